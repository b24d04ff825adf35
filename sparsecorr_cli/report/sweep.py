"""The plot of ``sparsecorr sweep``."""

from collections.abc import Mapping, Sequence
from typing import Any

from sparsecorr_cli.report.mpl import FAINT, house_style
from sparsecorr_cli.report.panel import Panel
from sparsecorr_cli.report.plots import BLUE, UNSHRUNK, VERMILION, column, level, log_x, log_y
from sparsecorr_cli.report.sheet import Sheet, Style

_ARMS: dict[str, Style] = {
    "position": {"color": BLUE, "marker": "o"},
    "momentum": {"color": VERMILION, "marker": "s"},
}
_BOTH: Style = {"color": "#444444", "marker": "D"}
_AUTOMATIC: Style = {"color": FAINT, "linestyle": ":", "linewidth": 1.5}


def draw_sweep(rows: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    """SNR, width, sparsity and dimension against λ, by their paths in the output folder."""
    with house_style():
        return sweep_sheet(rows).files("sweep")


def sweep_sheet(rows: Sequence[Mapping[str, Any]]) -> Sheet:
    arms = {name: style for name, style in _ARMS.items() if f"snr_{name}" in rows[0]}
    weights = column(rows, "lambda")
    unshrunk = {arm: width for arm in arms if (width := rows[0][f"unshrunk_sigma_{arm}_px"])}
    automatic = {arm: weights[column(rows, f"automatic_{arm}") == 1] for arm in arms}
    quantities = {
        "SNR (Eq. 3)": {arm: column(rows, f"snr_{arm}") for arm in arms},
        "fitted width (pixels)": {arm: column(rows, f"sigma_{arm}_px") for arm in arms},
        "entries left (%)": {arm: 100 - column(rows, f"sparsity_{arm}_percent") for arm in arms},
        "estimated dimension per axis": {"both": column(rows, "dimension")},
    }
    reasons = ("no finite SNR", "no fit at any λ", "no entry is left", "needs a fit in both arms")
    sheet = Sheet(5.9)
    for place, (label, series) in enumerate(quantities.items()):
        left, top = 0.85 + 5.4 * (place % 2), 0.45 + 2.65 * (place // 2)
        panel, levels = (
            Panel(sheet, left, top, 4.5, 2.1, boxed=False),
            unshrunk if place == 1 else {},
        )
        log_x(panel, weights, "λ", whole=False)
        shown = (values[weights > 0] for values in series.values())
        log_y(panel, shown, label, empty=reasons[place], include=list(levels.values()))
        for name, values in series.items():
            panel.curve(weights, values, arms.get(name, _BOTH))
        for turn, (arm, style) in enumerate(arms.items()):
            # The arms' dashes take turns, so that both show where their lines coincide.
            if arm in levels:
                dashes = {"color": style["color"], "linestyle": (6 * turn, (5, 7))}
                level(panel, levels[arm], UNSHRUNK | dashes)
            dots = {"color": style["color"], "linestyle": (2 * turn, (1, 3))}
            for weight in automatic[arm]:
                panel.curve([weight, weight], [panel.y.start, panel.y.end], _AUTOMATIC | dots)
    marks = {"automatic λ": _AUTOMATIC} | ({"unshrunk width": UNSHRUNK} if unshrunk else {})
    sheet.legend(0.2, arms | marks)
    notes = ["A width below the unshrunk one is oversmoothed, and its dimension is too high."]
    if 0 in weights:
        chosen = " and ".join(arm for arm in arms if 0 in automatic[arm])
        notes.append(f"λ = 0{chosen and f', automatic for {chosen},'} is in sweep.csv only.")
    sheet.text(0.1, 5.78, " ".join(notes), size=8, color=FAINT)
    return sheet
