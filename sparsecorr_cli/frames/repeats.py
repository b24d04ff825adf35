"""Finding frames that are there twice, by their content.

Faint frames repeat by chance: of a million frames with one photon on 32×32 pixels, nearly all have
a twin. So a repeat counts only where chance cannot explain it, which is so for a long run of
frames, and for a single frame that holds enough information.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.frames.tally import mixed

# A content that more than this share of the lit frames have, such as one hot pixel, tells nothing.
_COMMON_SHARE = 1 / 32
# So many telling frames in a row match by chance less than once in 32**16 = 1e24 pairs of places.
RUN_FRAMES = 16
# Photons come in pairs, so half of a frame's bits are independent: chance is 2**-64 for each pair.
_DISTINCT_BITS = 128
# A frame's information is measured against this many others, which shows up to 4 bits a pixel.
_OTHERS = 16
LEAST_DISTINCT_PIXELS = 32
# If this many repeated frames from all over are distinct, the rest are taken to be so.
_EXAMINED = 64
# Memory: frames are handled this many at a time, and about as many runs are compared. Beyond it,
# runs are chosen by content, so a copy keeps the same ones as its original.
_STRIDE = 1 << 19
_SKETCH_RUNS = 1024


def find_repeats(hashes: Array, bright: Array, read: Callable[[int], Array]) -> tuple[Array, Array]:
    """Find the frames that repeat earlier ones.

    Parameters
    ----------
    hashes : array (N,) of uint64
        From `frame_hashes`, and 0 for frames that are not to be compared.
    bright : array (N,) of bool
        The frames that may have enough lit pixels to be told apart singly.
    read : callable
        Gives the (H, W) frame of a number. It is called fewer than a hundred times.

    Returns
    -------
    repeats : array (K, 3)
        Rows of (start, stop, original), by start: frames ``start:stop`` equal those from
        ``original`` on.
    sketch : array of uint64
        A few of the runs' hashes. Two series that share one share frames.
    """
    runs, starts = _runs(hashes)
    found = _repeated_runs(hashes, runs, starts)
    left = bright & (hashes != 0)
    for start, stop, _ in found:
        left[start:stop] = False
    repeats = np.concatenate([found, _repeated_singly(hashes, left, read)])
    return repeats[np.argsort(repeats[:, 0])], np.unique(np.sort(runs)[:_SKETCH_RUNS])


def _runs(hashes: Array) -> tuple[Array, Array]:
    """The hashes of runs of telling frames, with their spacing, and where each run starts."""
    lit = int(np.count_nonzero(hashes))
    sample = hashes[:: lit // (_STRIDE // 8) + 1]
    contents, counts = np.unique(sample[sample != 0], return_counts=True)
    common = np.append(contents[counts > max(_COMMON_SHARE * counts.sum(), 2)], np.uint64(0))
    highest = np.uint64((2**64 - 1) // (lit // _STRIDE + 1))
    runs, starts, places = [], [], np.zeros(0, np.int64)
    for first in range(0, len(hashes), _STRIDE):
        telling = np.flatnonzero(~np.isin(hashes[first : first + _STRIDE], common))
        places = np.concatenate([places[-RUN_FRAMES:], first + telling])
        keys = mixed(hashes[places[:-1]] + np.diff(places).astype(np.uint64))
        for doubling in range(RUN_FRAMES.bit_length() - 1):
            keys = mixed(keys[: -(1 << doubling)]) + keys[1 << doubling :]
        chosen = np.flatnonzero(keys <= highest)
        runs.append(keys[chosen])
        starts.append(places[chosen])
    return np.concatenate(runs), np.concatenate(starts)


def _twins(keys: Array, places: Array) -> tuple[Array, Array]:
    """The rising ``places`` whose key came before, and where it came first."""
    ordered = np.sort(keys)
    if not np.any(ordered[1:] == ordered[:-1]):
        return places[:0], places[:0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    originals = places[first[inverse]]
    return places[originals != places], originals[originals != places]


def _repeated_runs(hashes: Array, runs: Array, starts: Array) -> Array:
    """Widen each run that came before for as long as the two places agree."""
    later, originals = _twins(runs, starts)
    found, done, index = [], 0, 0
    while index < len(later):
        at, lag = int(later[index]), int(later[index] - originals[index])
        low = max(done, lag)
        start = at - _agreeing(hashes[low:at][::-1], hashes[low - lag : at - lag][::-1])
        done = at + _agreeing(hashes[at:], hashes[at - lag : -lag])
        found.append((start, done, start - lag))
        index = max(int(np.searchsorted(later, done)), index + 1)
    return np.array(found, np.int64).reshape(-1, 3)


def _agreeing(one: Array, other: Array) -> int:
    """How many of the first elements are equal."""
    start, size = 0, 256
    while start < len(one):
        differ = one[start : start + size] != other[start : start + size]
        if differ.any():
            return start + int(differ.argmax())
        start, size = start + size, min(2 * size, _STRIDE)
    return len(one)


def _repeated_singly(hashes: Array, among: Array, read: Callable[[int], Array]) -> Array:
    parts = (np.flatnonzero(among & part) for part in _shares(hashes, int(among.sum())))
    pairs = [_twins(hashes[places], places) for places in parts]
    later, originals = (np.concatenate(column) for column in zip(*pairs, strict=True))
    if len(later):
        pool = _spread(np.flatnonzero(among), 64 * _OTHERS)
        unlike = pool[np.unique(hashes[pool], return_index=True)[1][:_OTHERS]]
        others = np.array([read(number) for number in np.sort(unlike)])
        examined = _spread(np.unique(originals), _EXAMINED)
        distinct = np.array([_bits(read(n), others) >= _DISTINCT_BITS for n in examined])
        if not distinct.all():
            sure = np.isin(originals, examined[distinct])
            later, originals = later[sure], originals[sure]
    return np.stack([later, later + 1, originals], axis=1)


def _shares(hashes: Array, count: int) -> Iterator[Array]:
    """Masks that split the frames by content, so that each part sorts in little memory."""
    parts = count // (2 * _STRIDE) + 1
    for part in range(parts):
        low, high = (part << 64) // parts, (part + 1 << 64) // parts - 1
        yield (hashes >= np.uint64(low)) & (hashes <= np.uint64(high))


def _spread(values: Array, most: int) -> Array:
    return values[:: -(-len(values) // most)]


def _bits(frame: Array, others: Array) -> float:
    """The surprise of a frame's values, pixel by pixel, among those of other frames."""
    matches = np.sum(others == frame, axis=0)
    return float(np.log2((len(others) + 1) / (matches + 1)).sum())
