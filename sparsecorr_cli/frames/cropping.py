"""From the sensor's frames to those of one beam, or of two beams one above the other."""

from collections.abc import Sequence

import numpy as np

from sparsecorr_cli.arrays import Array

# Whether each setting of ``flip`` reverses the rows' order, and the columns'.
MIRRORED = {None: (False, False), "x": (False, True), "y": (True, False), "both": (True, True)}


def cropped(
    cameras: Sequence[Array], windows: Sequence[tuple[slice, slice]], flip: str | None
) -> Array:
    """The signal's window of the first camera, above any idler's of the last, unmirrored."""
    signal = cameras[0][..., *windows[0]]
    if len(windows) == 1:
        return signal
    axes = tuple((np.flatnonzero(MIRRORED[flip]) - 2).tolist())
    return np.concatenate([signal, np.flip(cameras[-1][..., *windows[1]], axes)], axis=-2)
