"""What the innermost loops are written with: LLVM's portable vector types.

Numba does not keep a block of accumulators in registers by itself. LLVM turns these types into
AVX-512, AVX2 or NEON, whichever the machine has.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sparsecorr_cli.arrays import Array

CACHE_LINE_BYTES = 64
I16, I32 = ir.IntType(16), ir.IntType(32)
_RUN_LANES = 8
_TO_DOUBLE = {"f": "fpext", "i": "sitofp", "u": "uitofp"}


def aligned_zeros(shape: tuple[int, ...], dtype: type[np.generic]) -> Array:
    """Starting on a cache line, so that no vector straddles two."""
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size_bytes + CACHE_LINE_BYTES, np.uint8)
    return buffer[-buffer.ctypes.data % CACHE_LINE_BYTES :][:size_bytes].view(dtype).reshape(shape)


def inline(function: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(function)


def pointers(context: Any, builder: Any, signature: Any, args: Any, *arrays: int) -> list[Any]:
    """For each of these arguments, the address of the element that the next argument numbers."""
    starts = (context.make_array(signature.args[k])(context, builder, args[k]).data for k in arrays)
    return [builder.gep(start, [args[k + 1]]) for start, k in zip(starts, arrays, strict=True)]


def ahead(builder: Any, pointer: Any, elements: Any) -> Any:
    return builder.gep(pointer, [I32(elements) if isinstance(elements, int) else elements])


def load(builder: Any, vector: Any, pointer: Any, at: Any = 0) -> Any:
    return builder.load(builder.bitcast(ahead(builder, pointer, at), vector.as_pointer()), align=1)


def store(builder: Any, value: Any, pointer: Any, at: Any = 0) -> None:
    target = builder.bitcast(ahead(builder, pointer, at), value.type.as_pointer())
    builder.store(value, target, align=1)


def spread(builder: Any, vector: Any, pointer: Any, at: Any = 0) -> Any:
    """One element in every lane."""
    scalar = builder.load(ahead(builder, pointer, at))
    first = builder.insert_element(vector(None), scalar, I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(I32, vector.count)(None))


def call(builder: Any, name: str, *operands: Any) -> Any:
    """One of LLVM's functions whose result has the type of its operands."""
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def zeroed(builder: Any, vector: Any, count: int) -> list[Any]:
    """Variables, which LLVM keeps in registers."""
    return [cgutils.alloca_once_value(builder, vector(None)) for _ in range(count)]


def carry_save(builder: Any, planes: Sequence[Any], term: Callable[[int], Any], at: int = 0) -> Any:
    """Add the bits of 2**len(planes) terms, from ``term(at)`` on; return what the planes carry.

    A count is kept as one plane for each binary digit, so an adder serves all bits at once.
    """
    if not planes:
        return term(at)
    *lower, plane = planes
    a, b = (carry_save(builder, lower, term, at + (half << len(lower))) for half in (0, 1))
    old, odd = builder.load(plane), builder.xor(a, b)
    builder.store(builder.xor(odd, old), plane)
    return builder.or_(builder.and_(a, b), builder.and_(odd, old))


@inline
def lowest_bit(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return word(word), generate


@inline
def count_bits(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return word(word), generate


@inline
def prefetch(_context: Any, array: Any, _at: Any) -> Any:
    """Start to fetch an element's cache line. It need not be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (place,) = pointers(context, builder, signature, args, 0)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [builder.bitcast(place, cgutils.voidptr_t), I32(0), I32(2), I32(1)])

    return types.void(array, types.intp), generate


@inline
def add_run(
    _context: Any, target: Any, _to: Any, source: Any, _at: Any, _count: Any, _weight: Any
) -> Any:
    """``target[to : to + count] += weight * source[at : at + count]``, in the target's type.

    The count must not be negative. Runs are short, so the set-up of a loop that LLVM vectorised
    would cost as much as the work.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sums, terms = pointers(context, builder, signature, args, 0, 2)
        wide, narrow = (context.get_value_type(array.dtype) for array in (target, source))
        weight = cgutils.alloca_once_value(
            builder, context.cast(builder, args[5], types.intp, target.dtype)
        )
        count, index = args[4], args[4].type
        whole = builder.and_(count, index(-_RUN_LANES))
        for start, stop, lanes in (index(0), whole, _RUN_LANES), (whole, count, 1):
            vector = ir.VectorType(wide, lanes)
            with cgutils.for_range_slice(builder, start, stop, index(lanes)) as (k, _):
                term = load(builder, ir.VectorType(narrow, lanes), terms, k)
                old, factor = load(builder, vector, sums, k), spread(builder, vector, weight)
                if target.dtype == types.int32:
                    new = builder.add(old, builder.mul(factor, builder.zext(term, vector)))
                else:
                    term = getattr(builder, _TO_DOUBLE[source.dtype.name[0]])(term, vector)
                    new = builder.fadd(old, builder.fmul(factor, term))
                store(builder, new, sums, k)

    return types.void(target, types.intp, source, types.intp, types.intp, types.intp), generate


@inline
def add_and_count(_context: Any, sums: Any, _at: Any, _value: Any) -> Any:
    """Add ``value`` to the float64 ``sums[at]`` and one to the next, with a single store."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (place,) = pointers(context, builder, signature, args, 0)
        vector = ir.VectorType(ir.DoubleType(), 2)
        both = builder.insert_element(vector([1.0, 1.0]), args[2], I32(0))
        store(builder, builder.fadd(load(builder, vector, place), both), place)

    return types.void(sums, types.intp, types.float64), generate


@inline
def add_each_bit(_context: Any, counts: Any, _at: Any, _word: Any) -> Any:
    """Add the 32 bits of a word to as many uint32 ``counts``, from ``at`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (place,), vector = pointers(context, builder, signature, args, 0), ir.VectorType(I32, 32)
        words = spread(builder, vector, cgutils.alloca_once_value(builder, args[2]))
        bits = builder.and_(builder.lshr(words, vector([*range(32)])), vector([1] * 32))
        store(builder, builder.add(load(builder, vector, place), bits), place)

    return types.void(counts, types.intp, types.uint32), generate
