"""Projections of Σ x xᵀ straight from the frames, by Fourier transform or from lists of events.

``work`` is (rows, period, LANES): sixteen frames side by side, padded with zeros along x. Two real
frames make one complex one.
"""

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.kernels.fourier import Plan, transform
from sparsecorr_cli.kernels.jit import kernel
from sparsecorr_cli.kernels.lanes import LANES, Lanes, get, of_bits, put, spread, total, turned


@kernel
def load_values(work: Array, frames: Array, reference: Array) -> None:
    """Up to LANES frames less the reference; the other lanes are zero."""
    count, height, width = frames.shape
    for y in range(height):
        for frame in range(count):
            for x in range(width):
                work[y, x, frame] = frames[frame, y, x] - reference[y, x]
        work[y, :width, count:] = 0
        for x in range(width, work.shape[1]):
            put(work, y * work.shape[1] + x, spread(0))


@kernel
def load_bits(work: Array, words: Array, first: int) -> None:
    """The LANES frames from bit ``first`` of (H, W) words."""
    height, width = words.shape
    for y in range(height):
        for x in range(work.shape[1]):
            word = words[y, x] >> first if x < width else 0
            put(work, y * work.shape[1] + x, of_bits(word))


@kernel
def add_moments(moments: Array, work: Array, good: Array) -> None:
    """Add Σ x and Σ x² to (2, H, W), and then clear the pixels that are not ``good``."""
    for y in range(good.shape[0]):
        for x in range(good.shape[1]):
            at = y * work.shape[1] + x
            value = get(work, at)
            moments[0, y, x] += total(value)
            moments[1, y, x] += total(value * value)
            if not good[y, x]:
                put(work, at, spread(0))


@kernel
def sum_in_bins(binned: Array, work: Array, beams: int, width: int, side: int) -> None:
    height, binned_height = len(work) // beams, len(binned) // beams
    binned[:] = 0
    for y in range(len(work)):
        row = y // height * binned_height + y % height // side
        for first in range(0, width, side):
            at = row * binned.shape[1] + first // side
            found = get(binned, at)
            for x in range(first, min(first + side, width)):
                found = found + get(work, y * work.shape[1] + x)
            put(binned, at, found)


@kernel
def add_near(near: Array, work: Array, top: int, left: int, width: int) -> None:
    """Add the sum projection of the pixels within two of each other, and of each with itself.

    ``near`` is a box of it. The pairs of bin (2y, 2x) lie on either side of pixel (y, x), and those
    of an odd bin on either side of its next edge or corner.
    """
    height, period = work.shape[:2]
    bottom, right, zero = top + near.shape[0], left + near.shape[1], spread(0)

    def pixel(y: int, x: int) -> Lanes:
        return get(work, y * period + x) if 0 <= y < height and 0 <= x < width else zero

    def add(row: int, column: int, products: Lanes) -> None:
        if top <= row < bottom and left <= column < right:
            near[np.uint64(row - top), np.uint64(column - left)] += total(products)

    for y in range(top // 2, (bottom + 1) // 2):
        x = left // 2
        b, e, h = pixel(y - 1, x - 1), pixel(y, x - 1), pixel(y + 1, x - 1)
        c, f, i = pixel(y - 1, x), pixel(y, x), pixel(y + 1, x)
        for x in range(left // 2, (right + 1) // 2):
            # The 3×3 pixels around (y, x), in reading order.
            a, d, g, b, e, h = b, e, h, c, f, i
            c, f, i = pixel(y - 1, x + 1), pixel(y, x + 1), pixel(y + 1, x + 1)
            add(2 * y, 2 * x, e * e + spread(2) * (a * i + b * h + c * g + d * f))
            add(2 * y, 2 * x + 1, spread(2) * (b * i + e * f + h * c))
            add(2 * y + 1, 2 * x, spread(2) * (d * i + e * h + f * g))
            add(2 * y + 1, 2 * x + 1, spread(2) * (e * i + f * h))


@kernel
def add_spectra(spectra: Array, work: Array, beams: int, along_y: Plan, along_x: Plan) -> None:
    """Add twice Σ S I* and twice Σ S I over the frames, for the transforms S and I of the beams.

    ``spectra`` is (period_x / 2 + 1, period_y, 4): the real and imaginary part of each.
    """
    height, period_y, period_x = len(work) // beams, len(along_y.roots), len(along_x.roots)
    for y in range(len(work)):
        transform(work[y], along_x.radices, along_x.roots)
    # For each beam, the columns of the frequencies kx and -kx.
    columns = np.empty((2 * beams, period_y, LANES), np.float32)
    idler = (2 * beams - 2) * period_y
    for kx in range(len(spectra)):
        for index in range(2 * beams):
            x = along_x.places[period_x - kx if index % 2 else kx]
            for y in range(period_y):
                at = (index // 2 * height + y) * period_x + x
                put(columns, index * period_y + y, get(work, at) if y < height else spread(0))
            transform(columns[index], along_y.radices, along_y.roots)
        for ky in range(period_y):
            ahead, behind = along_y.places[ky], period_y + along_y.places[period_y - ky]
            # At k and at -k. Between them, they part the two real frames of each complex one.
            s, t = get(columns, ahead), get(columns, behind)
            u, v = get(columns, idler + ahead), get(columns, idler + behind)
            spectra[kx, ky, 0] += total(s * u + t * v)
            if beams == 2:
                spectra[kx, ky, 1] += total(turned(s) * u - turned(t) * v)
            spectra[kx, ky, 2] += total(s * v + t * u)
            spectra[kx, ky, 3] += total(turned(s) * v - turned(t) * u)


@kernel
def project_events(
    bounds: Array,
    ys: Array,
    xs: Array,
    values: Array,
    height: int,
    width: int,
    near_px: int,
    part: int,
    parts: int,
) -> Array:
    """(3, 2H-1, 2W-1): the minus and the sum projection, and the part of the sum that is near.

    Frame t holds the events ``bounds[t]:bounds[t + 1]``, by row. Each pair of two events counts
    once. With ``near_px`` below zero there are two beams, and a pair has an event in each.
    """
    out = np.zeros((3, 2 * height - 1, 2 * width - 1))
    top = height if near_px < 0 else 0
    frames = len(bounds) - 1
    for frame in range(frames * part // parts, frames * (part + 1) // parts):
        first = end = bounds[frame + 1]
        while first > bounds[frame] and ys[first - 1] >= top:
            first -= 1
        for a in range(bounds[frame], first if top else end):
            y1, x1 = ys[a], xs[a]
            for b in range(max(first, a + 1), end):
                y2, x2, product = ys[b] - top, xs[b], values[a] * values[b]
                out[0, np.uint64(y1 - y2 + height - 1), np.uint64(x1 - x2 + width - 1)] += product
                out[1, np.uint64(y1 + y2), np.uint64(x1 + x2)] += product
                if abs(y2 - y1) <= near_px and abs(x2 - x1) <= near_px:
                    out[2, y1 + y2, x1 + x2] += product
    return out
