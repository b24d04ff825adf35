"""Finding filler: frames with one value in every pixel, which the camera never recorded.

Software that makes its array beforehand leaves them when a run is stopped early. Beside real
frames they would correlate every pixel with every other.
"""

import numpy as np

from sparsecorr_cli.arrays import Array

# Real data lose a run of empty frames in one acquisition of a million.
_FALSE_ALARM = 1e-6
# Noise does not give this many pixels one value, unless it is that of an empty or a full pixel.
_LEAST_PIXELS = 16
# Frames of this many photons are empty once in exp(60 / 2) = 1e13, since photons come in pairs.
_NEVER_EMPTY_PHOTONS = 60
# Where more of the lit frames are followed by an empty one, gaps are the nature of the data, and
# so many of them show how long they get.
_GAPPED_SHARE = 0.2
_ENOUGH_GAPS = 20
# Real events come in bursts, which leave longer gaps than steady light does.
_BURST_MARGIN = 2
_SAMPLE_FRAMES = 1 << 16
# Products of larger values would overflow single precision.
LARGEST_COUNT = 1e15


def find_filler(totals: Array, lows: Array, peaks: Array, pixels: int) -> Array:
    """Tell filler of any value and any share from the empty frames that faint light leaves.

    Parameters
    ----------
    totals : array (N,)
        Each frame's sum, in photons or counts.
    lows, peaks : array (N,)
        Its dimmest and its brightest pixel, as recorded.
    pixels : int
        The number of pixels in a frame.

    Returns
    -------
    array (N,) of bool
        True for filler. If all frames are constant, none is.

    Notes
    -----
    A constant frame is filler if its value is not that of an empty or a full pixel, or if it lies
    in a run too long for chance. If a share q of the L other frames is followed by a constant
    one, that is a run longer than log(1e-6 / L) / log(q).

    Examples
    --------
    >>> lows, peaks = np.array([[460, 455, 7, 470, 7], [900, 1200, 7, 850, 7]])
    >>> find_filler(np.array([52e3, 53e3, 700, 51e3, 700]), lows, peaks, pixels=100)
    array([False, False,  True, False,  True])
    """
    constant = lows == peaks
    lit = len(constant) - int(np.count_nonzero(constant))
    if lit in (0, len(constant)):
        return np.zeros(len(constant), bool)
    total, low, peak = (_typical(column[~constant]) for column in (totals, lows, peaks))
    filler: Array = constant.copy()
    for value in {low, peak} if pixels >= _LEAST_PIXELS else np.unique(peaks[constant]):
        same = constant & (peaks == value)
        starts, stops = spans_of(same).T
        lengths = stops - starts
        long = lengths > _longest_by_chance(lengths, lit, total if value == 0 else 0.0)
        filler[same] = False
        for start, length in zip(starts[long], lengths[long], strict=True):
            filler[start : start + length] = True
    return filler


def _typical(values: Array) -> float:
    sample = np.sort(values[:: len(values) // _SAMPLE_FRAMES + 1])
    return float(sample[len(sample) // 2])


def _longest_by_chance(gaps: Array, lit: int, photons: float) -> float:
    """``gaps`` are the lengths of the runs of one constant frame among ``lit`` others."""
    share, decades = (len(gaps) + 1) / (lit + 1), np.log10(lit / _FALSE_ALARM)
    if share >= _GAPPED_SHARE and len(gaps) >= _ENOUGH_GAPS:
        # The tenth of the gaps that is longest begins one decade into their exponential tail.
        sample = gaps[:: len(gaps) // _SAMPLE_FRAMES + 1]
        return float(_BURST_MARGIN * decades * np.quantile(sample, 0.9))
    if photons >= _NEVER_EMPTY_PHOTONS:
        return 0.0
    chance = max(share, np.exp(-photons / 2) if photons > 0 else 0.0)
    return np.inf if share > 0.5 else float(decades / -np.log10(chance))


def with_filler_zeroed(frames: Array) -> Array:
    """An array of real numbers made beforehand may be filled with NaN, or with a huge number."""
    first = frames[:, :1, :1]
    constant = np.all((frames == first) | (np.isnan(frames) & np.isnan(first)), axis=(1, 2))
    no_count = ~(np.abs(first.astype(np.float64)) < LARGEST_COUNT)
    return np.where(constant[:, None, None] & no_count, 0, frames)


def spans_of(mask: Array) -> Array:
    """Rows of (start, stop), one for each run of True.

    >>> spans_of(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Array | None, frames: int) -> Array:
    """True within the rows (start, stop) of ``spans``."""
    mask = np.zeros(frames, bool)
    for start, stop in () if spans is None else spans:
        mask[start:stop] = True
    return mask
