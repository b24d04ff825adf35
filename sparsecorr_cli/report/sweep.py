"""The plot of ``sparsecorr sweep``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparsecorr_cli.report.canvas import FAINT, Sheet, house_style
from sparsecorr_cli.report.plots import UNSHRUNK, Style, column, curve, drawable, log_x, log_y

_ARMS: dict[str, Style] = {
    "position": {"color": "#0072b2", "marker": "o"},
    "momentum": {"color": "#d55e00", "marker": "s"},
}
_BOTH: Style = {"color": "#444444", "marker": "D"}
_AUTOMATIC: Style = {"linestyle": ":", "linewidth": 1.5}


def draw_sweep(rows: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    """SNR, width, sparsity and dimension against λ, by their paths in the output folder."""
    with house_style():
        return sweep_sheet(rows).files("sweep")


def sweep_sheet(rows: Sequence[Mapping[str, Any]]) -> Sheet:
    arms = {name: style for name, style in _ARMS.items() if f"snr_{name}" in rows[0]}
    weights = drawable(column(rows, "lambda"))
    unshrunk = {arm: rows[0][f"unshrunk_sigma_{arm}_px"] for arm in arms}
    unshrunk = {arm: width for arm, width in unshrunk.items() if width}
    panels = {
        "SNR (Eq. 3)": {arm: column(rows, f"snr_{arm}") for arm in arms},
        "fitted width (pixels)": {arm: column(rows, f"sigma_{arm}_px") for arm in arms},
        "entries left (%)": {arm: 100 - column(rows, f"sparsity_{arm}_percent") for arm in arms},
        "estimated dimension per axis": {"both": column(rows, "dimension")},
    }
    reasons = ("no finite SNR", "no fit at any λ", "no entry is left", "needs a fit in both arms")
    sheet = Sheet(5.9)
    for place, (label, series) in enumerate(panels.items()):
        axes = sheet.panel(0.85 + 5.4 * (place % 2), 0.45 + 2.65 * (place // 2), 4.5, 2.1)
        levels = unshrunk if "width" in label else {}
        log_x(axes, weights, "λ")
        shown = (values[np.isfinite(weights)] for values in series.values())
        if not log_y(axes, shown, label, empty=reasons[place], include=list(levels.values())):
            continue
        for name, values in series.items():
            curve(axes, weights, drawable(values), arms.get(name, _BOTH))
        for arm, width in levels.items():
            axes.axhline(width, **UNSHRUNK | {"color": arms[arm]["color"]})
        for arm, style in arms.items():
            for weight in weights[(column(rows, f"automatic_{arm}") == 1) & (weights > 0)]:
                axes.axvline(weight, color=style["color"], **_AUTOMATIC)
    marks = {"automatic λ": _AUTOMATIC | {"color": FAINT}}
    sheet.legend(0.2, arms | marks | ({"unshrunk width": UNSHRUNK} if unshrunk else {}))
    note = "A width below the unshrunk one is oversmoothed, and its dimension is too high."
    if np.isnan(weights).any():
        note += " λ = 0 is in sweep.csv only."
    sheet.text(0.1, 5.78, note, size=8, color=FAINT)
    return sheet
