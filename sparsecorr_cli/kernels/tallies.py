"""What one look at frames gives: each frame's total and hash, and each pixel's sums.

A hash is the sum of value × weight over the pixels, modulo 2**64.
"""

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.kernels.jit import kernel


@kernel
def hash_values(values: Array, weights: Array, hashes: Array) -> None:
    """``values`` is (frames, pixels), of whole numbers."""
    for frame in range(values.shape[0]):
        total = np.uint64(0)
        for pixel in range(values.shape[1]):
            total += np.uint64(np.int64(values[frame, pixel])) * weights[pixel]
        hashes[frame] = total


@kernel
def tally_values(values: Array, totals: Array, sums: Array, squares: Array) -> None:
    """``values`` is (frames, pixels). ``sums`` and ``squares`` are added to."""
    for frame in range(values.shape[0]):
        total = 0.0
        for pixel in range(values.shape[1]):
            value = np.float64(values[frame, pixel])
            total += value
            sums[pixel] += value
            squares[pixel] += value * value
        totals[frame] = total


@kernel
def tally_bits(words: Array, weights: Array, totals: Array, hashes: Array) -> None:
    """``words`` is (frames / 32, pixels). ``totals`` and ``hashes`` start at zero, 32 to a row.

    Pixels are pooled by the value of each byte, which serves eight frames at once.
    """
    pools = np.empty((4, 256, 2), np.uint64)
    for row in range(words.shape[0]):
        pools[:] = 0
        for pixel in range(words.shape[1]):
            word, weight = words[row, pixel], weights[pixel]
            for byte in range(4):
                value = np.uint8(word >> 8 * byte)
                pools[byte, value, 0] += np.uint64(1)
                pools[byte, value, 1] += weight
        for byte in range(4):
            # The upper half of the pools has the top bit set. Folded down, it leaves the next.
            for bit in range(7, -1, -1):
                frame, half = 32 * row + 8 * byte + bit, 1 << bit
                for lower in range(half):
                    count, weight = pools[byte, half + lower, 0], pools[byte, half + lower, 1]
                    totals[frame] += np.int64(count)
                    hashes[frame] += weight
                    pools[byte, lower, 0] += count
                    pools[byte, lower, 1] += weight


@kernel
def tally_events(
    bounds: Array,
    pixels: Array,
    values: Array,
    weights: Array,
    totals: Array,
    peaks: Array,
    hashes: Array,
    sums: Array,
    squares: Array,
) -> None:
    """``sums`` and ``squares`` are added to."""
    for frame in range(len(bounds) - 1):
        total, peak, content = 0, 0, np.uint64(0)
        for event in range(bounds[frame], bounds[frame + 1]):
            pixel, value = np.uint32(pixels[np.uint64(event)]), values[np.uint64(event)]
            total, peak = total + value, max(peak, value)
            content += np.uint64(value) * weights[pixel]
            sums[pixel] += value
            squares[pixel] += np.float64(value) * value
        totals[frame], peaks[frame], hashes[frame] = total, peak, content
