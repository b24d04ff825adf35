"""Compilation with a disk cache, where one can be had."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call. Sums may be reordered, so that they vectorise; NaN keeps its rules."""
    options: Any = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # A read-only install with no home folder has nowhere to cache.
        return cast(F, numba.njit(**options)(function))
