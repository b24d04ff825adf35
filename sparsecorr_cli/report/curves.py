"""The figures against the number of frames."""

import numpy as np

from sparsecorr_cli.report.content import ANALYSES, ArmContent, Content
from sparsecorr_cli.report.mpl import FAINT
from sparsecorr_cli.report.numbers import percent
from sparsecorr_cli.report.panel import Panel
from sparsecorr_cli.report.plots import LIMIT, STYLES, UNSHRUNK, column, level, log_x, log_y
from sparsecorr_cli.report.sheet import Sheet, Style

_HOLLOW = STYLES["certified"] | {"markerfacecolor": "white", "linestyle": ""}
_INFINITE: Style = {"marker": "*", "markersize": 8, "linestyle": ""}
_UNSHRUNK = UNSHRUNK | {"marker": "."}


def witness(content: Content) -> Sheet | None:
    """EPR product and dimension; None if no number of frames gives either."""
    rows = content.curves
    if all(row[f"{name}_epr_product"] is None for row in rows for name in STYLES):
        return None
    sheet, frames = Sheet(3.3), column(rows, "frames")
    entangled = column(rows, "certified_entangled") == 1
    alike = all(row["frames_position"] == row["frames_momentum"] for row in rows)
    quantities = (
        ("epr_product", "EPR product Δx·Δk", 0.5, "1/2"),
        ("dimension", "dimension per axis", 1.0, "1"),
    )
    for place, (key, label, limit, words) in enumerate(quantities):
        panel = Panel(sheet, 0.75 + 5.45 * place, 0.4, 4.4, 2.35, boxed=False)
        series = {name: column(rows, f"{name}_{key}") for name in STYLES}
        log_x(panel, frames, "frames in each arm" if alike else "frames in the longer arm")
        log_y(panel, series.values(), label, empty="", include=[limit])
        level(panel, limit, LIMIT)
        panel.text(1.01, float(panel.y.share(limit)), words, size=8, color=FAINT)
        for name, values in series.items():
            panel.curve(frames, values, STYLES[name])
            if name in ANALYSES:
                error = column(rows, f"{name}_{key}_error")
                bars = np.maximum(values[:, None] + error[:, None] * [-1, 1, np.nan], panel.y.start)
                panel.curve(np.repeat(frames, 3), bars.ravel(), STYLES[name], marker="")
        panel.curve(frames[~entangled], series["certified"][~entangled], _HOLLOW)
    fitted = [name for name in ANALYSES if np.isfinite(series[name]).any()]
    entries = {f"{ANALYSES[name]} estimate": STYLES[name] for name in fitted}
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
        top, title = 0.6 + 2.6 * row, name.capitalize()
        _snr(Panel(sheet, 0.75, top, 4.4, 1.85, f"{title}: SNR (Eq. 3)", boxed=False), arm)
        _width(Panel(sheet, 6.2, top, 4.4, 1.85, f"{title}: width (Eq. 9)", boxed=False), arm)
    entries = {word: STYLES[name] for name, word in ANALYSES.items()}
    entries["unshrunk width"] = _UNSHRUNK
    if any(np.isinf(arm.growth.snr).any() for arm in content.arms.values()):
        entries["infinite SNR: a background of zeros"] = STYLES["regularized"] | _INFINITE
    sheet.legend(0.17, entries)
    return sheet


def _snr(panel: Panel, arm: ArmContent) -> None:
    growth = arm.growth
    log_x(panel, growth.frames, "frames")
    log_y(panel, [growth.snr], "SNR", empty="no finite SNR")
    for name, values in zip(ANALYSES, growth.snr.T, strict=True):
        panel.curve(growth.frames, values, STYLES[name])
        if len(across := panel.x.share(growth.frames[np.isinf(values)])):
            panel.line(across, np.full(len(across), 0.98), STYLES[name] | _INFINITE)


def _width(panel: Panel, arm: ArmContent) -> None:
    growth = arm.growth
    widths, unshrunk = growth.sigma_px * arm.scale, growth.unshrunk_sigma_px * arm.scale
    label = f"{'Δx' if arm.kind == 'minus' else 'Δk'} ({arm.unit})"
    log_x(panel, growth.frames, "frames")
    log_y(panel, [widths, unshrunk], label, empty="no fit at any number of frames")
    for name, values in zip(ANALYSES, widths.T, strict=True):
        panel.curve(growth.frames, values, STYLES[name])
    panel.curve(growth.frames, unshrunk, _UNSHRUNK)
