"""The figures against the number of frames."""

import numpy as np

from sparsecorr_cli.report.canvas import Axes, Sheet
from sparsecorr_cli.report.content import ANALYSES, ArmContent, Content
from sparsecorr_cli.report.numbers import percent
from sparsecorr_cli.report.plots import (
    STYLES,
    UNSHRUNK,
    column,
    curve,
    drawable,
    level,
    log_x,
    log_y,
)

_HOLLOW = STYLES["certified"] | {"markerfacecolor": "white", "linestyle": ""}
_UNBOUNDED = {
    "color": STYLES["regularized"]["color"],
    "marker": "*",
    "markersize": 8,
    "linestyle": "",
}


def witness(content: Content) -> Sheet | None:
    """EPR product and dimension; None if no number of frames gives either."""
    rows = content.curves
    if all(row[f"{name}_epr_product"] is None for row in rows for name in STYLES):
        return None
    sheet, frames = Sheet(3.3), column(rows, "frames")
    entangled = column(rows, "certified_entangled") == 1
    alike = all(row["frames_position"] == row["frames_momentum"] for row in rows)
    panels = (
        ("epr_product", "EPR product Δx·Δk", 0.5, "1/2"),
        ("dimension", "dimension per axis", 1.0, "1"),
    )
    for place, (key, label, limit, words) in enumerate(panels):
        axes = sheet.panel(0.75 + 5.45 * place, 0.4, 4.4, 2.35)
        series = {name: drawable(column(rows, f"{name}_{key}")) for name in STYLES}
        log_x(axes, frames, "frames in each arm" if alike else "frames in the longer arm")
        log_y(axes, series.values(), label, empty="", include=[limit])
        level(axes, limit, words)
        for name, values in series.items():
            curve(axes, frames, values, STYLES[name])
            if name in ANALYSES:
                error = column(rows, f"{name}_{key}_error")
                axes.vlines(
                    frames, values - error, values + error, color=STYLES[name]["color"], lw=1
                )
        curve(axes, frames[~entangled], series["certified"][~entangled], _HOLLOW)
    entries = {f"{word} estimate": STYLES[name] for name, word in ANALYSES.items()}
    if entangled.any():
        confidence = percent(content.result["certificate"]["confidence"])
        entries = {f"certified bound ({confidence})": STYLES["certified"], **entries}
    if np.isfinite(series["certified"][~entangled]).any():
        entries["bound that certifies nothing"] = _HOLLOW
    sheet.legend(0.17, entries)
    return sheet


def convergence(content: Content) -> Sheet:
    """Each arm's SNR and width."""
    sheet = Sheet(0.45 + 2.6 * len(content.arms))
    for row, (name, arm) in enumerate(content.arms.items()):
        top = 0.6 + 2.6 * row
        _snr(sheet.panel(0.75, top, 4.4, 1.85, f"{name.capitalize()}: SNR (Eq. 3)"), arm)
        _width(sheet.panel(6.2, top, 4.4, 1.85, f"{name.capitalize()}: fitted width (Eq. 9)"), arm)
    entries = {word: STYLES[name] for name, word in ANALYSES.items()}
    entries["unshrunk width"] = UNSHRUNK | {"marker": "."}
    if any(np.isinf(arm.growth.snr).any() for arm in content.arms.values()):
        entries["infinite SNR: no background left"] = _UNBOUNDED
    sheet.legend(0.17, entries)
    return sheet


def _snr(axes: Axes, arm: ArmContent) -> None:
    growth = arm.growth
    log_x(axes, growth.frames, "frames")
    log_y(axes, [growth.snr], "SNR", empty="no finite SNR")
    for name, values in zip(ANALYSES, growth.snr.T, strict=True):
        curve(axes, growth.frames, drawable(values), STYLES[name])
        if len(frames := growth.frames[np.isinf(values)]):
            style = _UNBOUNDED | {"color": STYLES[name]["color"], "clip_on": False}
            curve(axes, frames, 0.98 + 0 * frames, style, transform=axes.get_xaxis_transform())


def _width(axes: Axes, arm: ArmContent) -> None:
    growth = arm.growth
    widths, unshrunk = growth.sigma_px * arm.scale, growth.unshrunk_sigma_px * arm.scale
    label = f"Δ{arm.symbols[0][0]} ({arm.scale_unit})"
    log_x(axes, growth.frames, "frames")
    log_y(axes, [widths, unshrunk], label, empty="no fit at any number of frames")
    for name, values in zip(ANALYSES, widths.T, strict=True):
        curve(axes, growth.frames, values, STYLES[name])
    curve(axes, growth.frames, unshrunk, UNSHRUNK, marker=".")
