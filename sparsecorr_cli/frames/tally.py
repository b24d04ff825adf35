"""What is noted of frames as they pass: a few numbers for each frame, and each pixel's sums.

The kernels are imported where they are called: Numba takes a while to load, and `check` never
needs it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.frames.chunks import WORD, BitFrames, Chunk, DenseFrames, EventFrames, as_counts


class Statistics(NamedTuple):
    """One number for each frame."""

    totals: Array  # its sum, as stored
    lows: Array  # its dimmest pixel, as recorded; for photon counts 0 unless it is constant
    peaks: Array  # its brightest pixel, as recorded

    @classmethod
    def joined(cls, parts: "list[Statistics]") -> "Statistics":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def narrowed(self) -> "Statistics":
        """Whole numbers in the smallest type that holds them."""
        return Statistics(
            *(
                column.astype(np.min_scalar_type(column.max()))
                if column.dtype.kind in "iu" and column.min() >= 0
                else column
                for column in self
            )
        )


def lows_of_counts(totals: Array, peaks: Array, pixels: int) -> Array:
    """``Statistics.lows`` without a look at the pixels."""
    return np.where(totals == peaks.astype(np.float64) * pixels, peaks, 0)


class Tally:
    """The (H, W) sums of the pixels, and of their squares, over the frames added so far."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.sums: Array = np.zeros(shape)
        self.squares: Array = np.zeros(shape)

    def add(self, chunk: Chunk) -> tuple[Statistics, Array]:
        """Returns the frames' statistics and hashes, those of dense ones as `value_hashes`."""
        if isinstance(chunk, DenseFrames):
            return self._add_values(chunk.values), value_hashes(chunk.values)
        add = self._add_bits(chunk) if isinstance(chunk, BitFrames) else self._add_events(chunk)
        totals, peaks, hashes = add
        return Statistics(totals, lows_of_counts(totals, peaks, self.sums.size), peaks), hashes

    def _add_values(self, frames: Array) -> Statistics:
        from sparsecorr_cli.kernels.tallies import tally_values

        values, totals = (
            np.ascontiguousarray(frames).reshape(len(frames), -1),
            np.empty(len(frames)),
        )
        # Each type costs a compilation, so the rare ones share that of float64.
        common = values.dtype in (np.uint8, np.uint16, np.float32)
        compiled = values if common else values.astype(np.float64, copy=False)
        tally_values(compiled, totals, self.sums.ravel(), self.squares.ravel())
        whole = values.dtype.kind != "f" and np.abs(totals).max() < 2.0**63
        return Statistics(
            totals.astype(np.int64) if whole else totals, values.min(axis=1), values.max(axis=1)
        )

    def _add_bits(self, chunk: BitFrames) -> tuple[Array, Array, Array]:
        from sparsecorr_cli.kernels.tallies import tally_bits

        words = np.ascontiguousarray(chunk.words).reshape(len(chunk.words), -1)
        totals, hashes = (np.zeros(WORD * len(words), kind) for kind in (np.int64, np.uint64))
        tally_bits(words, _weights(self.sums.size), totals, hashes)
        lit = chunk.pixel_sums()
        self.sums += lit
        self.squares += lit
        totals = totals[: len(chunk)]
        return totals, (totals > 0).astype(np.uint8), hashes[: len(chunk)]

    def _add_events(self, chunk: EventFrames) -> tuple[Array, Array, Array]:
        from sparsecorr_cli.kernels.tallies import tally_events

        totals, peaks, hashes = (np.empty(len(chunk), k) for k in (np.int64, np.uint8, np.uint64))
        events, images = (chunk.bounds, chunk.pixels, chunk.values), (self.sums, self.squares)
        tally_events(
            *events, _weights(self.sums.size), totals, peaks, hashes, *map(np.ravel, images)
        )
        return totals, peaks, hashes


def frame_hashes(chunk: Chunk) -> Array:
    """Give each frame a number that stands for its content, whatever form it is stored in.

    Parameters
    ----------
    chunk : Chunk
        N frames.

    Returns
    -------
    array (N,) of uint64
        The sum of value × weight over the pixels, modulo 2**64. An empty frame gives 0.
    """
    if isinstance(chunk, DenseFrames):
        counts = as_counts(chunk.values) if chunk.values.dtype.kind == "f" else None
        return value_hashes(chunk.values if counts is None else counts)
    shape = chunk.shape if isinstance(chunk, EventFrames) else chunk.words.shape[1:]
    return Tally(shape).add(chunk)[1]


def value_hashes(frames: Array) -> Array:
    """The hashes of (N, H, W) values. A real number counts as its bits in single precision."""
    from sparsecorr_cli.kernels.tallies import hash_values

    if frames.dtype.kind == "f":
        frames = np.asarray(frames, np.float32).view(np.uint32)
    hashes, pixels = np.empty(len(frames), np.uint64), math.prod(frames.shape[1:])
    hash_values(np.ascontiguousarray(frames).reshape(-1, pixels), _weights(pixels), hashes)
    return hashes


@lru_cache(maxsize=1)
def _weights(pixels: int) -> Array:
    return mixed(np.arange(1, pixels + 1, dtype=np.uint64)) | np.uint64(1)


def mixed(values: Array) -> Array:
    """SplitMix64 (Steele, Lea and Flood, 2014). Hashes are stored, so it must never change."""
    values = values * np.uint64(0x9E3779B97F4A7C15)
    values ^= values >> np.uint64(30)
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values
