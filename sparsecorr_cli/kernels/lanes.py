"""Sixteen single-precision numbers that a kernel treats as one, in vector registers.

They are one pixel of sixteen frames, or eight complex numbers with their real parts first. The
operators +, - and * act on each number. LLVM turns them into AVX-512, AVX2 or NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes = Any  # such a value exists only inside a kernel
_VECTOR, _INDICES = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32)))


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(symbol, _LANES, _LANES)(
        lambda _context, builder, _signature, args: getattr(builder, instruction)(*args)
    )


for _symbol, _instruction in (operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"):
    _define(_symbol, _instruction)


def _inline(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


def _pick(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.VectorType(_INDICES.element, len(order))
    return builder.shuffle_vector(first, second, indices(order))


def _address(context: Any, builder: Any, signature: Any, args: Any, row: Any = _VECTOR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, row.as_pointer()), [args[1]])


@_inline
def get(_context: Any, points: Any, at: Any) -> Any:
    """Row ``at`` of a contiguous float32 array, seen as (any, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _LANES(points, types.intp), generate


@_inline
def put(_context: Any, points: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(points, types.intp, value), generate


@_inline
def spread(_context: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES(None))

    return _LANES(types.float32), generate


@_inline
def of_bits(_context: Any, word: Any) -> Any:
    """0 or 1 in each lane, by the word's lowest bits."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(ir.IntType(1), LANES))
        return builder.select(bits, _VECTOR([1.0] * LANES), _VECTOR(None))

    return _LANES(types.uint16), generate


@_inline
def turned(_context: Any, value: Any) -> Any:
    """The eight complex numbers times -i."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        order = list(range(LANES // 2, LANES // 2 + LANES))
        return _pick(builder, args[0], builder.fneg(args[0]), order)

    return _LANES(value), generate


@_inline
def total(_context: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR.element, [_VECTOR.element, _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        add = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(add, [_VECTOR.element(-0.0), args[0]], fastmath=("reassoc",))

    return types.float32(value), generate


@_inline
def woven(_context: Any, first: Any, second: Any) -> Any:
    """The lanes of the two in turn, as two vectors."""
    pair = types.UniTuple(_LANES, 2)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        order = [lane + side for lane in range(LANES) for side in (0, LANES)]
        halves = [_pick(builder, args[0], args[1], order[k : k + LANES]) for k in (0, LANES)]
        return context.make_tuple(builder, pair, halves)

    return pair(first, second), generate


@_inline
def add_totals(_context: Any, sums: Any, at: Any, four: Any) -> Any:
    """Add the sum of the lanes of each to row ``at`` of contiguous float64 (any, 4).

    Together they take little longer than one ``total``.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def folded(first: Any, second: Any) -> Any:
            """Each four lanes become two sums of each vector's, in turn."""
            order = [k + lane for k in range(0, LANES, 4) for lane in (0, LANES, 1, LANES + 1)]
            low, high = (_pick(builder, first, second, [k + up for k in order]) for up in (0, 2))
            return builder.fadd(low, high)

        a, b, c, d = cgutils.unpack_tuple(builder, args[2])
        found = folded(folded(a, c), folded(b, d))
        for count in LANES // 2, LANES // 4:
            halves = (list(range(start, start + count)) for start in (0, count))
            found = builder.fadd(*(_pick(builder, found, found, half) for half in halves))
        wide = ir.VectorType(ir.DoubleType(), 4)
        row = _address(context, builder, signature, args, wide)
        added = builder.fadd(builder.load(row, align=8), builder.fpext(found, wide))
        builder.store(added, row, align=8)

    return types.void(sums, types.intp, four), generate
