"""Σ x xᵀ over frames, by the kernel that suits their form."""

import numpy as np

from sparsecorr_cli.analysis.arrays import Array
from sparsecorr_cli.analysis.chunks import BitFrames, Chunk, DenseFrames, EventFrames, bounds_of
from sparsecorr_cli.analysis.layout import Layout
from sparsecorr_cli.analysis.threads import blas_threads, in_parts, thread_count
from sparsecorr_cli.kernels import gram

# Up to here the products are float64 too; above, float32 within a chunk and float64 across.
_FLOAT64_PIXELS = 1024
# Two image rows of this many values stay in a core's own cache.
_PANEL_VALUES = 65_536


def add_products(tiles: Array, layout: Layout, chunk: Chunk) -> None:
    """Add Σ_t x(t) x(t)ᵀ to ``tiles``."""
    if isinstance(chunk, EventFrames):
        ys, xs = np.divmod(chunk.pixels, np.int32(layout.width))
        in_parts(
            gram.add_event_products, tiles, layout.rows, layout.starts, chunk.bounds, ys, xs,
            chunk.values.astype(np.int16), size=10 * len(ys),
        )  # fmt: skip
    elif isinstance(chunk, BitFrames):
        _add_panels(tiles, layout, chunk.words, np.uint32)
    elif layout.band_px is None and (len(chunk) > 256 or layout.pixels <= _FLOAT64_PIXELS):
        _add_by_blas(tiles, layout, chunk.values)
    else:
        # BLAS has no band form, and for a few frames its P×P result costs more than the products.
        _add_panels(tiles, layout, chunk.values, np.float32)


def add_difference_products(tiles: Array, layout: Layout, chunk: Chunk) -> None:
    """Add Σ_t d(t) d(t)ᵀ with d(t) = x(t+1) - x(t), from which the next-frame term follows."""
    if len(chunk) < 2:
        return
    before, after = chunk.take(np.arange(len(chunk) - 1)), chunk.take(np.arange(1, len(chunk)))
    if isinstance(before, BitFrames) and isinstance(after, BitFrames):
        # (u - d)(u - d)ᵀ = 2 u uᵀ + 2 d dᵀ - (u + d)(u + d)ᵀ, and all three are 0/1.
        changed = before.words ^ after.words
        for words, weight in (changed & after.words, 2), (changed & before.words, 2), (changed, -1):
            _add_panels(tiles, layout, words, np.uint32, weight)
    elif isinstance(before, EventFrames) and isinstance(after, EventFrames):
        frames = np.concatenate([before.frame_of_event, after.frame_of_event])
        pixels = np.concatenate([before.pixels, after.pixels])
        values = np.concatenate([-before.values.astype(np.int16), after.values])
        order = np.argsort(frames * layout.pixels + pixels, kind="stable")
        bounds = bounds_of(np.diff(before.bounds) + np.diff(after.bounds))
        add_products(tiles, layout, EventFrames(bounds, pixels[order], values[order], after.shape))
    else:
        add_products(tiles, layout, DenseFrames(after.dense() - before.dense()))


def working_type(layout: Layout) -> type[np.floating]:
    """The type in which centred dense frames are multiplied."""
    return np.float64 if layout.pixels <= _FLOAT64_PIXELS else np.float32


def _add_panels(
    tiles: Array, layout: Layout, frames: Array, dtype: type[np.generic], weight: float = 1
) -> None:
    stride = -(-layout.width // 16) * 16
    most = int(np.clip(_PANEL_VALUES // stride, 64, 512))
    for piece in np.array_split(frames, -(-len(frames) // most)):
        size = layout.height * len(piece) * stride
        buffer = np.zeros(size + gram.OVERRUN + 16, dtype)
        panels = buffer[-buffer.ctypes.data % 64 // 4 :]  # aligned to a cache line
        by_row = panels[:size].reshape(layout.height, len(piece), stride)
        by_row[:, :, : layout.width] = piece.swapaxes(0, 1)
        in_parts(
            gram.add_panel_products, tiles, layout.rows, layout.starts, panels, len(piece), stride,
            float(weight), size=tiles.size,
        )  # fmt: skip


def _add_by_blas(tiles: Array, layout: Layout, frames: Array) -> None:
    from scipy.linalg.blas import get_blas_funcs

    columns = np.asarray(frames, working_type(layout)).reshape(len(frames), -1).T
    with blas_threads(thread_count()):
        square = get_blas_funcs("syrk", [columns])(1.0, columns, lower=True).T
    in_parts(gram.add_square, tiles, layout.rows, square, size=tiles.size)
