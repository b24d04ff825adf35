"""From (frames, pixels) uint8 counts to lists of events, or to packed bits."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.kernels.jit import kernel

BLOCK = 64


@intrinsic
def _lit_in_block(_context: Any, counts: Any, at: Any) -> Any:
    """Bit k is set where ``counts[at + k]`` is not 0. Numba finds no vector form of this."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        vector = ir.VectorType(ir.IntType(8), BLOCK)
        block = builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())
        lit = builder.icmp_unsigned("!=", builder.load(block, align=1), vector(None))
        return builder.bitcast(lit, ir.IntType(BLOCK))

    return types.int64(counts, types.intp), generate


@intrinsic
def _bits_set(_context: Any, mask: Any) -> Any:
    return mask(mask), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@kernel
def find_lit(counts: Array, starts: Array, masks: Array) -> tuple[int, int]:
    """List the blocks of the flat ``counts`` that hold light. Returns their number and the events'.

    Nothing branches on the light, which no processor could predict.
    """
    blocks = events = 0
    for start in range(0, len(counts), BLOCK):
        mask = 0
        if start + BLOCK <= len(counts):
            mask = _lit_in_block(counts, start)  # type: ignore[call-arg]
        else:
            for at in range(start, len(counts)):
                mask |= (counts[at] != 0) << (at - start)
        starts[np.uint64(blocks)], masks[np.uint64(blocks)] = start, mask
        blocks += mask != 0
        events += _bits_set(mask)  # type: ignore[call-arg]
    return blocks, events


@kernel
def list_events(
    counts: Array, starts: Array, masks: Array, bounds: Array, pixels: Array, values: Array
) -> None:
    """From the blocks of ``find_lit``. ``bounds`` starts at zero."""
    size, event = np.uint64(len(counts) // max(len(bounds) - 1, 1)), 0
    for block in range(len(starts)):
        mask = masks[block]
        while mask:
            at = np.uint64(starts[block] + _bits_set(~mask & (mask - 1)))  # type: ignore[call-arg]
            mask &= mask - 1
            frame = at // size
            pixels[event], values[event] = at - frame * size, counts[at]
            event += 1
            bounds[np.int64(frame) + 1] = event
    for end in range(1, len(bounds)):
        bounds[end] = max(bounds[end], bounds[end - 1])


@kernel
def pack_bits(counts: Array, words: Array) -> int:
    """``words`` starts at zero. The result exceeds 1 if a count does, and then they are no use."""
    seen = np.uint32(0)
    for frame in range(counts.shape[0]):
        source, target, bit = counts[frame], words[frame // 32], np.uint32(frame % 32)
        for pixel in range(len(source)):
            target[pixel] |= np.uint32(source[pixel]) << bit
            seen = np.uint32(seen | source[pixel])
    return int(seen)
