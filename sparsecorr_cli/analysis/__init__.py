"""The physics: arrays in, frozen dataclasses out. Nothing here knows a file, config or console.

Import from the modules themselves; they load Numba and SciPy only where they need them.
"""
