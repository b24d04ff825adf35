"""Curves on logarithmic axes, in one style for each analysis."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsecorr_cli.analysis.arrays import Array
from sparsecorr_cli.report import ticks
from sparsecorr_cli.report.canvas import FAINT, INK, Axes, notice, x_axis, y_axis

Style = dict[str, Any]

# Okabe and Ito's colours; the markers differ too.
STYLES: dict[str, Style] = {
    "raw": {"color": "#7f7f7f", "marker": "s"},
    "windowed": {"color": "#e69f00", "marker": "^"},
    "regularized": {"color": "#0072b2", "marker": "o"},
    "certified": {"color": "#009e73", "marker": "D", "linewidth": 2.6, "markersize": 5},
}
UNSHRUNK: Style = {"color": INK, "linestyle": "--", "linewidth": 1}
LIMIT: Style = {"color": FAINT, "linestyle": ":", "linewidth": 1.1}


def column(rows: Sequence[Mapping[str, Any]], key: str) -> Array:
    """NaN where a row has no value."""
    return np.array([row.get(key) for row in rows], np.float64)


def drawable(values: Array) -> Array:
    """NaN for what a logarithmic axis has no place for."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def log_limits(series: Iterable[Array], margin: float = 0.08) -> tuple[float, float] | None:
    values = drawable(np.concatenate([np.ravel(values) for values in series]))
    if np.isnan(values).all():
        return None
    low, high = np.log10([np.nanmin(values), np.nanmax(values)])
    pad = max(margin * (high - low), 0.06)
    return 10.0 ** max(low - pad, -305), 10.0 ** min(high + pad, 305)


def log_x(axes: Axes, values: Array, label: str) -> None:
    limits = log_limits([values], 0.05) or (0.5, 2)
    axes.set(xscale="log", xlim=limits)
    x_axis(axes, ticks.logarithmic(limits[0], limits[1], most=5), label)


def log_y(
    axes: Axes, series: Iterable[Array], label: str, *, empty: str, include: Sequence[float] = ()
) -> bool:
    """Span the series. If they hold nothing, write ``empty`` and return False."""
    series = list(series)
    axes.spines[["top", "right"]].set_visible(False)
    limits = log_limits(series) and log_limits([*series, np.array(include)])
    if limits:
        axes.set(yscale="log", ylim=limits)
    else:
        notice(axes, empty)
    y_axis(axes, ticks.logarithmic(*limits) if limits else {}, label)
    return bool(limits)


def curve(axes: Axes, x: ArrayLike, y: ArrayLike, style: Style, **changes: Any) -> None:
    """Draw within the limits that the axes have."""
    axes.plot(x, y, scalex=False, scaley=False, **(style | changes))


def level(axes: Axes, height: float, words: str) -> None:
    """A labelled horizontal line."""
    axes.axhline(height, **LIMIT)
    axes.text(
        1.01, height, words, transform=axes.get_yaxis_transform(), va="center", size=8, color=FAINT
    )
