"""Passes over a tiled matrix: covariance from sums, layouts, products with a vector.

A *pair matrix* holds each off-diagonal pair of good pixels once, and NaN everywhere else.
"""

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.kernels.jit import kernel


@kernel
def combine(
    out: Array,
    rows: Array,
    starts: Array,
    sums: Array,
    scale: float,
    left: Array,
    right: Array,
    part: int,
    parts: int,
) -> None:
    """``out = scale * sums + Σ_r left[r] ⊗ right[r]``, and NaN for pairs outside the frame."""
    width, span = out.shape[1:]
    others = np.zeros(span)
    for y1 in range(part, len(rows), parts):
        for y2 in range(rows[y1, 1], rows[y1, 2]):
            tile = rows[y1, 0] + y2 - rows[y1, 1]
            for x1 in range(width):
                low = min(max(-starts[x1], 0), span)
                high = max(min(width - starts[x1], span), low)
                k0, x0, count = np.uint64(low), np.uint64(starts[x1] + low), np.uint64(high - low)
                for term in range(1, len(left)):
                    factor = left[term, y1, x1]
                    for k in range(count):
                        earlier = others[k] if term > 1 else 0.0
                        others[k] = earlier + factor * right[term, y2, x0 + k]
                factor = left[0, y1, x1]
                for k in range(count):
                    value = scale * sums[tile, x1, k0 + k] + factor * right[0, y2, x0 + k]
                    out[tile, x1, k0 + k] = value + others[k]
                for k in range(low):
                    out[tile, x1, k] = np.nan
                for k in range(high, span):
                    out[tile, x1, k] = np.nan


@kernel
def keep_pairs(
    tiles: Array, rows: Array, starts: Array, good: Array, part: int, parts: int
) -> tuple[float, float, float, int]:
    """Turn a covariance into a pair matrix; return its minimum, maximum, Σ|entry| and count."""
    width, span = tiles.shape[1:]
    flat, area, real = tiles.reshape(-1), np.uint64(width * span), tiles.dtype.type
    low, high, size, count = real(np.inf), real(-np.inf), 0.0, 0
    for y1 in range(part, len(rows), parts):
        for y2 in range(rows[y1, 1], rows[y1, 2]):
            tile = rows[y1, 0] + y2 - rows[y1, 1]
            for x in range(width):
                dropped = min(x + 1 - starts[x], span) * (y1 == y2) if good[y1, x] else span
                for k in range(dropped):
                    tiles[tile, x, k] = np.nan
                for x1 in range(0 if good[y2, x] else width):
                    if 0 <= x - starts[x1] < span:
                        tiles[tile, x1, x - starts[x1]] = np.nan
            first, beyond = np.uint64(tile) * area, False
            for k in range(area):
                value = flat[first + k]
                size += abs(value) if value == value else real(0)
                count += value == value
                beyond |= (value < low) | (value > high)
            # A minimum over NaN does not vectorise, and few tiles change it.
            for k in range(area if beyond else np.uint64(0)):
                value = flat[first + k]
                low, high = value if value < low else low, value if value > high else high
    return low, high, size, count


@kernel
def square_rows(out: Array, tiles: Array, rows: Array, y1: int) -> None:
    """The (W, P) rows of the full symmetric matrix that belong to image row ``y1``."""
    width = tiles.shape[1]
    for y2 in range(len(rows)):
        tile, first = rows[min(y1, y2), 0] + abs(y2 - y1), np.uint64(y2 * width)
        for x1 in range(width):
            if y2 < y1:
                for x2 in range(np.uint64(width)):
                    out[x1, first + x2] = tiles[tile, x2, x1]
            else:
                for x2 in range(np.uint64(width)):
                    out[x1, first + x2] = tiles[tile, x1, x2]


@kernel
def multiply(
    pairs: Array, rows: Array, starts: Array, image: Array, part: int, parts: int
) -> Array:
    """This part's share of the symmetric matrix times ``image``."""
    width, span = pairs.shape[1:]
    out = np.zeros_like(image)
    zero = out[0, 0]
    for y1 in range(part, len(rows), parts):
        for y2 in range(rows[y1, 1], rows[y1, 2]):
            tile, others, target = pairs[rows[y1, 0] + y2 - rows[y1, 1]], image[y2], out[y2]
            for x1 in range(width):
                low, high = max(-starts[x1], 0), min(width - starts[x1], span)
                k0, x0 = np.uint64(low), np.uint64(max(starts[x1], 0))
                line, own, total = tile[x1], image[y1, x1], zero
                for k in range(np.uint64(max(high - low, 0))):
                    value = line[k0 + k] if line[k0 + k] == line[k0 + k] else zero
                    total += value * others[x0 + k]
                    target[x0 + k] += value * own
                out[y1, x1] += total
    return out
