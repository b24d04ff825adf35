"""Arrays as panels with physical axes, and their colour bars."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sparsecorr_cli.analysis.arrays import Array
from sparsecorr_cli.report import ticks
from sparsecorr_cli.report.canvas import Axes, Sheet, mpl, x_axis, y_axis
from sparsecorr_cli.report.plots import Style, curve

_ABSENT = "#c9cdd3"
# Screen pixels for each inch of a panel, at the least: a finer image would lose single pixels.
_FINEST_PER_IN = 130


@dataclass(frozen=True)
class Colours:
    name: str  # of a colour map that reads the same to colour-blind eyes
    low: float
    high: float
    log: bool = False

    @classmethod
    def spanning(cls, values: Array) -> "Colours":
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        margin = 0.0 if high - low > 1e-6 * abs(high) else max(abs(high) * 1e-3, 0.5)
        return cls("viridis", low - margin, high + margin)

    def of(self, image: Array) -> Array:
        """RGB bytes. A log scale shows the size of a value, and gives zero its lowest colour."""
        low, high = self.low, self.high
        if self.log:
            image, low, high = np.log(np.maximum(np.abs(image), low)), np.log(low), np.log(high)
        shades = mpl.colormaps[self.name].with_extremes(bad=_ABSENT)
        return np.asarray(shades((image - low) / (high - low), bytes=True))[..., :3]


def fitted(shape: tuple[int, ...], width: float, height: float) -> tuple[float, float]:
    """The largest panel with square pixels in a box; a thin strip is stretched to stay legible."""
    ratio = min(max(shape[0] / shape[1], 0.4), 2.5)
    return min(width, height / ratio), min(height, width * ratio)


def show(
    axes: Axes, image: Array, colours: Colours, pool: Literal["mean", "extreme"] = "extreme"
) -> None:
    """Draw in pixel coordinates, with row 0 on top as a camera's viewer has it."""
    height, width = image.shape
    inches = axes.bbox.height / axes.figure.dpi, axes.bbox.width / axes.figure.dpi
    dy, dx = (
        math.ceil(n / (_FINEST_PER_IN * size)) for n, size in zip(image.shape, inches, strict=True)
    )
    small = pooled(image, dy, dx, pool)
    extent = (-0.5, small.shape[1] * dx - 0.5, small.shape[0] * dy - 0.5, -0.5)
    axes.imshow(colours.of(small), extent=extent, aspect="auto", interpolation="none")
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))


def pooled(image: Array, dy: int, dx: int, pool: Literal["mean", "extreme"]) -> Array:
    """Blocks of pixels as their mean, or as the value furthest from zero, without the NaN.

    >>> pooled(np.array([[1, -3, np.nan, 2, np.nan]]), 1, 2, "extreme")
    array([[-3.,  2., nan]])
    """
    if dy == dx == 1:
        return image

    def over_blocks(operation: np.ufunc, values: Array) -> Array:
        rows = operation.reduceat(values, np.arange(0, image.shape[0], dy), axis=0)
        return operation.reduceat(rows, np.arange(0, image.shape[1], dx), axis=1)

    if pool == "extreme":
        low, high = over_blocks(np.fmin, image), over_blocks(np.fmax, image)
        return np.where(high >= -low, high, low)
    counts = over_blocks(np.add, np.isfinite(image).astype(float))
    return np.asarray(over_blocks(np.add, np.nan_to_num(image)) / np.where(counts, counts, np.nan))


def scaled_ticks(
    limits: tuple[float, float], zero_px: float, scale: float, most: int
) -> ticks.Ticks:
    """Round physical values, at their places in pixels."""
    low, high = ((limit - zero_px) * scale for limit in limits)
    return {zero_px + at / scale: text for at, text in ticks.linear(low, high, most).items()}


def physical_axes(
    axes: Axes, zero_px: tuple[float, float], scale: float, x_label: str, y_label: str
) -> None:
    """``zero_px`` is (y, x). An axis with no label gets no ticks."""
    if x_label:
        x_axis(axes, scaled_ticks(axes.get_xlim(), zero_px[1], scale, 3), x_label)
    if y_label:
        y_axis(axes, scaled_ticks(axes.get_ylim(), zero_px[0], scale, 3), y_label)


def colour_bar(
    sheet: Sheet, left: float, top: float, height: float, colours: Colours, label: str
) -> None:
    axes = sheet.panel(left, top, 0.1, height)
    ramp = Colours(colours.name, 0, 1).of(np.linspace(1, 0, 128)[:, None])
    low, high = colours.low, colours.high
    if colours.log:
        marks = {math.log(at): text for at, text in ticks.logarithmic(low, high, 4).items()}
        low, high = math.log(low), math.log(high)
    else:
        marks = ticks.linear(low, high)
    axes.imshow(ramp, extent=(0, 1, low, high), aspect="auto", interpolation="none")
    y_axis(axes, marks, label, right=True)


def outline(axes: Axes, corner: tuple[int, int], shape: tuple[int, ...], style: Style) -> None:
    """Around a rectangle of pixels whose first is ``corner`` (y, x)."""
    y = corner[0] - 0.5 + shape[0] * np.array([0, 0, 1, 1, 0])
    x = corner[1] - 0.5 + shape[1] * np.array([0, 1, 1, 0, 0])
    curve(axes, x, y, style)
