"""The mean images, with the ROI, the window and the masked pixels."""

import numpy as np

from sparsecorr_cli.report import ticks
from sparsecorr_cli.report.canvas import FAINT, WIDTH_IN, Axes, Sheet, x_axis, y_axis
from sparsecorr_cli.report.content import ArmContent, Content
from sparsecorr_cli.report.images import Colours, colour_bar, fitted, outline, physical_axes, show
from sparsecorr_cli.report.plots import Style, curve

_ROI = {"color": "#d55e00", "linewidth": 1.6}
_WINDOW = {"color": "#e69f00", "linewidth": 1.6, "linestyle": "--"}
_MASKED = {"color": "#d55e00", "marker": "o", "markerfacecolor": "none", "markersize": 7, "ls": ""}
# More rings than this would hide the image; the pixels are grey in any case.
_MOST_RINGS = 200
_BOX_IN = 3.4, 2.7


def mean_images(content: Content) -> Sheet:
    """The arms side by side, and under each its whole sensor if an ROI was cut from it."""
    fields = [arm.field for arm in content.arms.values()]
    upper = max(fitted(field.mean.shape, *_BOX_IN)[1] for field in fields)
    sensors = [fitted(f.sensor.shape, *_BOX_IN)[1] for f in fields if f.sensor is not None]
    sheet = Sheet(1.3 + upper + (max(sensors) + 0.9 if sensors else 0))
    for place, (name, arm) in enumerate(content.arms.items()):
        middle = WIDTH_IN * (place + 0.5) / len(fields) - 0.1
        _region(sheet, middle, name, arm)
        if (sensor := arm.field.sensor) is not None:
            width, height = fitted(sensor.shape, *_BOX_IN)
            left, top = middle - width / 2, upper + 1.6
            axes = sheet.panel(left, top, width, height, "whole sensor, first frames")
            # A few hot pixels must not take the whole colour scale.
            finite = sensor[np.isfinite(sensor)]
            colours = Colours.spanning(
                np.quantile(finite, [0.001, 0.995]) if finite.size else finite
            )
            show(axes, sensor, colours, "mean")
            outline(axes, arm.field.roi_corner, arm.field.mean.shape, _ROI)
            _pixel_axes(axes)
            colour_bar(sheet, left + width + 0.1, top, height, colours, "counts")
    entries = {"window": _WINDOW} | ({"ROI": _ROI} if sensors else {})
    if masked := [count for field in fields if (count := np.count_nonzero(~field.good))]:
        many: Style = {"color": "#c9cdd3", "marker": "s", "ls": ""}
        entries["masked pixel"] = _MASKED if min(masked) <= _MOST_RINGS else many
    sheet.legend(0.15, entries)
    return sheet


def _region(sheet: Sheet, middle: float, name: str, arm: ArmContent) -> None:
    field = arm.field
    (rows, columns), (width, height) = field.mean.shape, fitted(field.mean.shape, *_BOX_IN)
    left, top = middle - width / 2, 0.72
    axes = sheet.panel(left, top, width, height)
    sheet.text(middle, top - 0.3, f"{name.capitalize()}: mean image", ha="center", size=9.5)
    size = f"{columns} wide, {rows} high; a pixel is {ticks.short(arm.scale)} {arm.scale_unit}"
    sheet.text(middle, top - 0.12, size, ha="center", size=8, color=FAINT)
    colours = Colours.spanning(field.mean[field.good])
    show(axes, np.where(field.good, field.mean, np.nan), colours, "mean")
    outline(axes, field.window_corner, (field.window_px, field.window_px), _WINDOW)
    y, x = np.nonzero(~field.good)
    if len(y) <= _MOST_RINGS:
        curve(axes, x, y, _MASKED)
    frame_axes(axes, arm)
    colour_bar(sheet, left + width + 0.1, top, height, colours, "counts per frame")


def frame_axes(
    axes: Axes, arm: ArmContent, *, x: bool = True, y: bool = True, corner: tuple[int, int] = (0, 0)
) -> None:
    """Physical coordinates from the middle of the ROI, for an image that starts at ``corner``."""
    rows, columns = arm.field.mean.shape
    middle = (rows - 1) / 2 - corner[0], (columns - 1) / 2 - corner[1]
    labels = [f"{symbol} ({arm.scale_unit})" for symbol in arm.symbols]
    physical_axes(axes, middle, arm.scale, labels[0] * x, labels[1] * y)


def _pixel_axes(axes: Axes) -> None:
    x_axis(axes, ticks.linear(*axes.get_xlim(), whole=True), "column")
    y_axis(axes, ticks.linear(*axes.get_ylim(), whole=True), "row")
