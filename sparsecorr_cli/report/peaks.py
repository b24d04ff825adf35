"""The projections at several frame counts, and the cuts through their peaks."""

import textwrap

import numpy as np

from sparsecorr_cli.analysis.arrays import Array
from sparsecorr_cli.analysis.layout import Box
from sparsecorr_cli.report import ticks
from sparsecorr_cli.report.canvas import FAINT, WIDTH_IN, Axes, Sheet, notice, x_axis, y_axis
from sparsecorr_cli.report.content import ANALYSES, ArmContent, Content, Peak
from sparsecorr_cli.report.images import Colours, colour_bar, fitted, physical_axes, show
from sparsecorr_cli.report.plots import LIMIT, Style, curve

_RELATIVE = Colours("viridis", -0.2, 1)
_SIDE_IN, _GAP_IN, _ZOOM_GAP_IN = 1.62, 0.08, 0.78
_ALONG_X: Style = {"color": "#0072b2", "marker": "o", "markersize": 3, "linestyle": "-"}
_ALONG_Y: Style = {"color": "#d55e00", "marker": "^", "markersize": 3, "linestyle": "--"}


def _coordinate(arm: ArmContent, symbol: str) -> str:
    return f"{symbol}₁ {'−' if arm.kind == 'minus' else '+'} {symbol}₂ ({arm.scale_unit})"


def projections(name: str, arm: ArmContent) -> Sheet:
    """Raw above regularised. The last column is a closer view of the one before it."""
    last, count = arm.projections[-1], len(arm.projections)
    width, height = fitted(last.raw.shape, _SIDE_IN, _SIDE_IN)
    height = max(height, 1.0) if last.raw.shape[0] < 0.4 * last.raw.shape[1] else height
    zoom = Box.around(*arm.origin, arm.reach_px).overlap(Box(0, 0, *last.raw.shape))
    columns = [(shown, False) for shown in arm.projections]
    columns += [(last, True)] * (0 < zoom.rows * zoom.columns < last.raw.size / 2)
    sheet = Sheet(1.25 + 2 * height)
    sheet.heading(0.16, f"{name.capitalize()}: {arm.kind} projection")
    used = len(columns) * (_SIDE_IN + _GAP_IN) + _ZOOM_GAP_IN * (len(columns) - count)
    start = (WIDTH_IN - used) / 2 + 0.15
    for row, word in enumerate(("raw", "regularised")):
        top = 0.58 + row * (height + _GAP_IN)
        sheet.text(start - 0.84, top + height / 2, word, rotation=90, ha="center", weight="bold")
        for place, (shown, close) in enumerate(columns):
            left = start + place * (_SIDE_IN + _GAP_IN) + close * _ZOOM_GAP_IN
            title = "the peak, closer" if close else f"{shown.frames:,} frames"
            size = fitted((zoom.rows, zoom.columns), _SIDE_IN, height) if close else (width, height)
            axes = sheet.panel(left, top, *size, "" if row else title)
            image, snr = ((shown.raw, shown.snr_raw), (shown.regularized, shown.snr_regularized))[
                row
            ]
            _projection(axes, image, last.raw.shape, None if close else snr)
            if close:
                axes.set_xlim(zoom.left - 0.5, zoom.left + zoom.columns - 0.5)
                axes.set_ylim(zoom.top + zoom.rows - 0.5, zoom.top - 0.5)
            x, y = (_coordinate(arm, symbol) for symbol in arm.symbols)
            # A low panel has no room for the label twice.
            y = y if height > 1.2 else " "
            physical_axes(axes, arm.origin, arm.scale, x * row, y * (close or not place))
    if height <= 1.2:
        label = _coordinate(arm, arm.symbols[1])
        sheet.text(start - 0.6, 0.62 + height, label, rotation=90, ha="center")
    colour_bar(
        sheet, left + size[0] + 0.1, 0.58, 2 * height + _GAP_IN, _RELATIVE, "share of the maximum"
    )
    return sheet


def _projection(axes: Axes, image: Array | None, shape: tuple[int, ...], snr: float | None) -> None:
    largest = 0.0 if image is None else float(np.abs(np.nan_to_num(image)).max())
    show(axes, np.full(shape, np.nan) if image is None else image / (largest or 1), _RELATIVE)
    if not largest:
        notice(axes, "not stored\nfor this λ" if image is None else "all zero")
    elif snr is not None:
        axes.text(
            0.04, 0.96, f"SNR {ticks.short(snr)}", transform=axes.transAxes, va="top", size=8,
            color="white", bbox={"facecolor": "black", "alpha": 0.45, "lw": 0, "pad": 1.5},
        )  # fmt: skip


def cuts(content: Content) -> Sheet:
    sheet = Sheet(0.4 + 3.0 * len(content.arms))
    for row, (name, arm) in enumerate(content.arms.items()):
        for place, (analysis, word) in enumerate(ANALYSES.items()):
            peak, left, top = arm.peaks[analysis], 0.85 + 3.52 * place, 0.62 + 3.0 * row
            found = "no fit"
            if peak.sigma_px:
                found = f"σ = {ticks.short(peak.sigma_px * arm.scale)} {arm.scale_unit}"
            upper = sheet.panel(left, top, 2.85, 1.6, f"{name.capitalize()}, {word}: {found}")
            lower = sheet.panel(left, top + 1.67, 2.85, 0.55)
            _cut(upper, lower, peak, arm, labelled=not place)
    sheet.legend(0.17, {"along x: bins and fit": _ALONG_X, "along y: bins and fit": _ALONG_Y})
    return sheet


def _cut(upper: Axes, lower: Axes, peak: Peak, arm: ArmContent, *, labelled: bool) -> None:
    heights, misses, offsets = [np.zeros(1)], [np.zeros(1)], [np.ones(1)]
    for cut, style in ((peak.along_y, _ALONG_Y), (peak.along_x, _ALONG_X)):
        curve(upper, cut.offset_px * arm.scale, cut.values, style, linestyle="")
        heights.append(cut.values)
        offsets.append(cut.offset_px)
        if cut.curve is not None and cut.curve_offset_px is not None and cut.residuals is not None:
            curve(upper, cut.curve_offset_px * arm.scale, cut.curve, style, marker="", linewidth=1)
            curve(lower, cut.offset_px * arm.scale, cut.residuals, style, linestyle="")
            heights.append(cut.curve)
            misses.append(cut.residuals)
    reach = 1.04 * arm.scale * float(np.abs(np.concatenate(offsets)).max())
    values, miss = np.concatenate(heights), 1.25 * float(np.abs(np.concatenate(misses)).max())
    pad = 0.06 * float(np.ptp(values)) or 1.0
    upper.set(xlim=(-reach, reach), ylim=(values.min() - pad, values.max() + pad))
    y_axis(upper, ticks.linear(*upper.get_ylim()), "projection (counts²)" * labelled)
    lower.set(xlim=(-reach, reach), ylim=(-miss or -1, miss or 1))
    x_axis(lower, ticks.linear(-reach, reach, 5), f"distance from the peak ({arm.scale_unit})")
    if miss:
        lower.axhline(0, **LIMIT)
        y_axis(lower, ticks.linear(-miss, miss, 3), "residual" * labelled)
    else:
        why = textwrap.fill(peak.failure or "", 40)
        lower.text(0, 0, why, ha="center", va="center", size=8, color=FAINT)
