"""Cuts through each peak, with the fit and its residuals."""

import textwrap

import numpy as np

from sparsecorr_cli.report import ticks
from sparsecorr_cli.report.content import ANALYSES, ArmContent, Content, Peak
from sparsecorr_cli.report.panel import Panel, Scale
from sparsecorr_cli.report.plots import BLUE, LIMIT, VERMILION, level
from sparsecorr_cli.report.sheet import Sheet, Style

_ALONG_X: Style = {"color": BLUE, "marker": "o", "markersize": 3, "linewidth": 1}
_ALONG_Y: Style = _ALONG_X | {"color": VERMILION, "marker": "^", "linestyle": "--"}


def cuts(content: Content) -> Sheet:
    sheet = Sheet(0.4 + 3.0 * len(content.arms))
    for row, (name, arm) in enumerate(content.arms.items()):
        for place, (analysis, word) in enumerate(ANALYSES.items()):
            peak, left, top = arm.peaks[analysis], 0.9 + 3.55 * place, 0.62 + 3.0 * row
            found = "no fit"
            if peak.sigma_px:
                found = f"σ = {ticks.short(peak.sigma_px * arm.scale)} {arm.unit}"
            upper = Panel(sheet, left, top, 2.8, 1.6)
            upper.title(f"{name.capitalize()}, {word}: {found}", size=8.5)
            _cut(upper, Panel(sheet, left, top + 1.67, 2.8, 0.55), peak, arm, labelled=not place)
    sheet.legend(0.17, {"along x: bins and fit": _ALONG_X, "along y: bins and fit": _ALONG_Y})
    return sheet


def _cut(upper: Panel, lower: Panel, peak: Peak, arm: ArmContent, *, labelled: bool) -> None:
    both = peak.along_y, peak.along_x
    reach = 1.04 * arm.scale * max(np.abs(cut.offset_px).max(initial=1) for cut in both)
    drawn = [part for cut in both for part in (cut.values, cut.curve) if part is not None]
    heights = np.concatenate([[0], *drawn])
    misses = [np.abs(cut.residuals).max() for cut in both if cut.residuals is not None]
    pad, miss = 0.06 * np.ptp(heights) or 1.0, 1.25 * max(misses, default=0) or 1.0
    upper.x = lower.x = Scale(-reach, reach)
    upper.y, lower.y = Scale(heights.min() - pad, heights.max() + pad), Scale(-miss, miss)
    upper.y_axis(ticks.linear(upper.y.start, upper.y.end), "projection (counts²)" * labelled)
    lower.x_axis(ticks.linear(-reach, reach, 5), f"distance from the centre ({arm.unit})")
    for cut, style in zip(both, (_ALONG_Y, _ALONG_X), strict=True):
        upper.curve(cut.offset_px * arm.scale, cut.values, style, linestyle="")
        if cut.curve is not None and cut.curve_offset_px is not None and cut.residuals is not None:
            upper.curve(cut.curve_offset_px * arm.scale, cut.curve, style, marker="")
            lower.curve(cut.offset_px * arm.scale, cut.residuals, style, linestyle="")
    if misses:
        level(lower, 0, LIMIT)
        lower.y_axis(ticks.around_zero(miss), "residual" * labelled)
    else:
        lower.notice(textwrap.fill(peak.failure or "the fitted peak lies elsewhere", 40))
