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


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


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
        order = _INDICES(list(range(LANES // 2, LANES // 2 + LANES)))
        return builder.shuffle_vector(args[0], builder.fneg(args[0]), order)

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
