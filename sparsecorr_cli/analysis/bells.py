"""Where a Gaussian fit starts: the best of a set of round bells, of every width and place."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparsecorr_cli.arrays import Array

_WIDTHS = 8
# Beyond this many widths a bell is below 1e-21, and adds nothing to a sum.
_REACH = 10
# A narrow bell meets few bins, so the bells of an axis are applied in groups of neighbours.
_GROUP = 32


class Bell(NamedTuple):
    amplitude: float
    y_px: float
    x_px: float
    sigma_px: float
    offset: float


class _Axis:
    """Bells of one width along one axis, about half a width apart or only in its middle."""

    def __init__(self, size: int, sigma_px: float, centred: bool) -> None:
        step = max(int(sigma_px / 2), 1)
        self.centres = np.array([size // 2]) if centred else np.arange(0, size, step)
        self._groups, reach = [], int(_REACH * sigma_px)
        for first in range(0, len(self.centres), _GROUP):
            centres = self.centres[first : first + _GROUP]
            bins = slice(max(centres[0] - reach, 0), centres[-1] + reach + 1)
            away = (np.arange(size)[bins] - centres[:, None]) / sigma_px
            self._groups.append((bins, np.exp(-0.5 * np.minimum(away**2, _REACH**2))))
        self.sums = [self.times(np.ones(size), squared) for squared in (False, True)]

    def times(self, image: Array, squared: bool = False) -> Array:
        """Each bell, or its square, applied along the first axis."""
        parts = [(bells**2 if squared else bells) @ image[bins] for bins, bells in self._groups]
        return np.concatenate(parts)


@lru_cache(8)
def _bells(shape: tuple[int, ...], centred: bool) -> list[tuple[float, _Axis, _Axis]]:
    return [
        (sigma, _Axis(shape[0], sigma, centred), _Axis(shape[1], sigma, centred))
        for sigma in np.geomspace(0.7, max(shape) / 4, _WIDTHS).tolist()
    ]


def _overlaps(y: _Axis, x: _Axis, image: Array, squared: bool = False) -> Array:
    return y.times(x.times(image.T, squared).T, squared)


def best_bell(projection: Array, usable: Array, *, centred: bool) -> Bell:
    """The round Gaussian that explains most: a narrow and a broad peak are separate minima."""
    count, level = usable.sum(), float(projection[usable].mean())
    excess = np.where(usable, projection - level, 0)
    weights = None if count == usable.size else usable.astype(np.float64)
    candidates = []
    for sigma, y, x in _bells(projection.shape, centred):
        overlap = _overlaps(y, x, excess)
        if weights is None:
            area, squares = map(np.outer, y.sums, x.sums)
        else:
            area, squares = (_overlaps(y, x, weights, squared) for squared in (False, True))
        power = np.maximum(squares - area**2 / count, 1e-3)
        score = overlap / np.sqrt(power)
        at = divmod(int(score.argmax()), len(x.centres))
        amplitude = overlap[at] / power[at]
        place = float(y.centres[at[0]]), float(x.centres[at[1]])
        offset = level - amplitude * area[at] / count
        candidates.append((score[at], Bell(amplitude, *place, sigma, offset)))
    return max(candidates, key=lambda candidate: candidate[0])[1]
