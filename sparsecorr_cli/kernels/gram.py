"""Sums of products of pixel values over frames, added into tiles."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from sparsecorr_cli.kernels.jit import kernel

Array = NDArray[Any]


def _host_lanes() -> int:
    try:
        return 16 if binding.get_host_cpu_features().get("avx512f") else 8
    except RuntimeError:
        return 8


LANES = _host_lanes()
PATCH_ROWS = 4
PATCH_COLUMNS = 2 * LANES
# A patch may read this far past the end of the panels; what it computes there is dropped.
OVERRUN = 32


@intrinsic  # type: ignore[untyped-decorator,unused-ignore]
def _patch(_context: Any, panels: Any, a: Any, b: Any, stride: Any, depth: Any, out: Any) -> Any:
    """Products of PATCH_ROWS pixels at ``a`` with PATCH_COLUMNS pixels at ``b``, over ``depth``.

    Written in LLVM's portable vector types because Numba does not keep a block of accumulators in
    registers by itself. uint32 panels hold 32 frames a word and use popcount; float32 use FMA.
    """
    bits = isinstance(panels.dtype, types.Integer)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        i32 = ir.IntType(32)
        vector = ir.VectorType(i32 if bits else ir.FloatType(), LANES)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        result = context.make_array(signature.args[5])(context, builder, args[5]).data
        name, arity = (f"llvm.ctpop.v{LANES}i32", 1) if bits else (f"llvm.fmuladd.v{LANES}f32", 3)
        operation = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * arity), name
        )
        zero, lane_zero = ir.Constant(vector, None), ir.Constant(ir.VectorType(i32, LANES), None)
        totals = [cgutils.alloca_once_value(builder, zero) for _ in range(2 * PATCH_ROWS)]

        def vector_at(pointer: Any, index: int) -> Any:
            return builder.bitcast(builder.gep(pointer, [i32(index * LANES)]), vector.as_pointer())

        with cgutils.for_range(builder, args[4]) as loop:
            step = builder.mul(loop.index, args[3])
            left = builder.gep(data, [builder.add(args[1], step)])
            right = builder.gep(data, [builder.add(args[2], step)])
            columns = [builder.load(vector_at(right, half), align=4) for half in range(2)]
            for row in range(PATCH_ROWS):
                scalar = builder.load(builder.gep(left, [i32(row)]))
                spread = builder.insert_element(zero, scalar, i32(0))
                spread = builder.shuffle_vector(spread, zero, lane_zero)
                for half, column in enumerate(columns):
                    slot = totals[2 * row + half]
                    if bits:
                        count = builder.call(operation, [builder.and_(spread, column)])
                        total = builder.add(builder.load(slot), count)
                    else:
                        total = builder.call(operation, [spread, column, builder.load(slot)])
                    builder.store(total, slot)
        for index, slot in enumerate(totals):
            builder.store(builder.load(slot), vector_at(result, index), align=4)

    return types.void(panels, types.intp, types.intp, types.intp, types.intp, out), generate


@kernel
def add_panel_products(
    tiles: Array, rows: Array, starts: Array, panels: Array, depth: int, stride: int,
    weight: float, part: int, parts: int,
) -> None:  # fmt: skip
    """``panels`` is a flat (height, depth, stride) array of float32 values or packed bits."""
    width, span = tiles.shape[1:]
    patch = np.empty(PATCH_ROWS * PATCH_COLUMNS, panels.dtype)
    for y1 in range(part, len(rows), parts):
        for y2 in range(rows[y1, 1], rows[y1, 2]):
            tile = tiles[rows[y1, 0] + y2 - rows[y1, 1]]
            for x0 in range(0, width, PATCH_ROWS):
                last = min(x0 + PATCH_ROWS, width) - 1
                begin = max(min(starts[x0], starts[last]), 0)
                end = min(max(starts[x0], starts[last]) + span, width)
                for column in range(begin, end, PATCH_COLUMNS):
                    left, right = y1 * depth * stride + x0, y2 * depth * stride + column
                    _patch(panels, left, right, stride, depth, patch)  # type: ignore[call-arg]
                    for x1 in range(x0, last + 1):
                        low = max(column, starts[x1])
                        high = min(column + PATCH_COLUMNS, starts[x1] + span, width)
                        # Unsigned indices skip the test for negatives, so the loop vectorises.
                        into = np.uint64(low - starts[x1])
                        source = np.uint64((x1 - x0) * PATCH_COLUMNS + low - column)
                        line = tile[x1]
                        for k in range(np.uint64(max(high - low, 0))):
                            line[into + k] += weight * patch[source + k]


@kernel
def add_event_products(
    tiles: Array, rows: Array, starts: Array, bounds: Array, ys: Array, xs: Array, values: Array,
    part: int, parts: int,
) -> None:  # fmt: skip
    """Frame t holds the events ``bounds[t]:bounds[t + 1]``, sorted by row."""
    span = tiles.shape[2]
    mine = np.arange(len(rows)) % parts == part
    for frame in range(len(bounds) - 1):
        end = bounds[frame + 1]
        partner = bounds[frame]
        for a in range(bounds[frame], end):
            y1, x1 = ys[a], xs[a]
            if not mine[y1]:
                continue
            first, low, high = rows[y1, 0], rows[y1, 1], rows[y1, 2]
            while partner < end and ys[partner] < low:
                partner += 1
            while partner > bounds[frame] and ys[partner - 1] >= low:
                partner -= 1
            for b in range(partner, end):
                if ys[b] >= high:
                    break
                k = xs[b] - starts[x1]
                if 0 <= k < span:
                    tiles[first + ys[b] - low, x1, k] += np.float64(values[a]) * values[b]


@kernel
def add_square(tiles: Array, rows: Array, square: Array, part: int, parts: int) -> None:
    """Add a full (P, P) matrix of which only the upper triangle is set."""
    width = tiles.shape[1]
    for y1 in range(part, len(rows), parts):
        for x1 in range(width):
            i = y1 * width + x1
            for x2 in range(width):
                j = y1 * width + x2
                tiles[rows[y1, 0], x1, x2] += square[min(i, j), max(i, j)]
            for y2 in range(y1 + 1, len(rows)):
                line = tiles[rows[y1, 0] + y2 - y1, x1]
                source = square[i, y2 * width : (y2 + 1) * width]
                for x2 in range(width):
                    line[x2] += source[x2]
