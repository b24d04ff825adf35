"""Sums over a pair matrix, in tiles or in compressed rows, for the figures that show it."""

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.kernels.jit import kernel


@kernel
def add_blocks(
    totals: Array, pairs: Array, rows: Array, starts: Array, cells: Array, line: Array
) -> None:
    """Add each entry, and a count of 1, to ``totals[:, i, j]`` for its pixels' ``cells`` i and j.

    ``line`` is (2, W) and zero. It gathers a tile's lines for as long as their cell is the same.
    """
    width, span = pairs.shape[1:]
    for y1 in range(len(rows)):
        for y2 in range(rows[y1, 1], rows[y1, 2]):
            tile = pairs[rows[y1, 0] + y2 - rows[y1, 1]]
            for x1 in range(width):
                low, high = max(-starts[x1], 0), min(width - starts[x1], span)
                k0, x0 = np.uint64(low), np.uint64(max(starts[x1], 0))
                for k in range(np.uint64(max(high - low, 0))):
                    value = tile[x1, k0 + k]
                    line[0, x0 + k] += value if value == value else 0.0
                    line[1, x0 + k] += value == value
                if x1 + 1 == width or cells[y1, x1 + 1] != cells[y1, x1]:
                    for x2 in range(width):
                        for row in range(2):
                            totals[row, cells[y1, x1], cells[y2, x2]] += line[row, x2]
                            line[row, x2] = 0


@kernel
def add_rows(sums: Array, counts: Array, rows: Array) -> None:
    """Add up and count, in each column, the entries that are not NaN."""
    for row in rows:
        for k in range(len(row)):
            sums[k] += row[k] if row[k] == row[k] else 0.0
            counts[k] += row[k] == row[k]


@kernel
def add_sparse_blocks(
    sums: Array, bounds: Array, columns: Array, values: Array, cells: Array
) -> None:
    """Add each entry to ``sums[i, j]``, for the ``cells`` i and j of its row and its column."""
    for row in range(len(cells)):
        line = sums[cells[row]]
        for at in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            line[np.uint64(cells[np.uint32(columns[at])])] += values[at]


@kernel
def add_sparse_product(
    shares: Array,
    bounds: Array,
    columns: Array,
    values: Array,
    vector: Array,
    part: int,
    parts: int,
) -> None:
    """Add to ``shares[part]`` some rows of a triangle and of its mirror image, times a vector."""
    out = shares[part]
    for row in range(part, len(vector), parts):
        own, total = vector[row], 0.0
        for at in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            column, value = np.uint32(columns[at]), values[at]
            total += value * vector[column]
            out[column] += value * own
        out[row] += total
