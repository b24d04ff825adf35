"""The covariance matrix, a conditional image and the eigenvectors, raw beside regularised."""

import math

import numpy as np

from sparsecorr_cli.analysis.modes import TOLERANCE, Modes
from sparsecorr_cli.analysis.pictures import Comparison
from sparsecorr_cli.report import ticks
from sparsecorr_cli.report.canvas import WIDTH_IN, Axes, Sheet, notice, x_axis, y_axis
from sparsecorr_cli.report.content import ANALYSES, ArmContent, Content
from sparsecorr_cli.report.field import frame_axes
from sparsecorr_cli.report.images import Colours, colour_bar, fitted, scaled_ticks, show
from sparsecorr_cli.report.plots import curve

_SIGNED = Colours("RdBu_r", -1, 1)
_SIDE_IN, _MODE_IN = 1.85, 2.1
_CROSS = {"color": "#56e0ff", "marker": "+", "markersize": 9, "markeredgewidth": 1.4}


def covariances(content: Content) -> Sheet:
    sheet = Sheet(0.05 + 3.0 * len(content.arms))
    for row, (name, arm) in enumerate(content.arms.items()):
        top = 0.6 + 3.0 * row
        y, x = arm.matrices.reference_pixel
        sheet.heading(top - 0.42, f"{name.capitalize()}: covariance matrix")
        sheet.text(
            5.75,
            top - 0.42,
            f"Conditional image of pixel x = {x}, y = {y}",
            size=10.5,
            weight="bold",
        )
        _matrix(sheet, top, arm)
        _conditional(sheet, top, arm)
    return sheet


def _log_colours(view: Comparison) -> Colours:
    """From the largest entry down to below the noise, the same for both, so that they compare."""
    sizes = np.abs(np.stack([view.raw, view.regularized]))
    raw = sizes[0][sizes[0] > 0]
    high = float(sizes[sizes > 0].max(initial=0)) or 1.0
    noise = float(np.median(raw)) if raw.size else 0.0
    return Colours("magma", min(max(noise / 3, high / 1e4), high / 30), high, log=True)


def _pair(
    sheet: Sheet, left: float, top: float, view: Comparison, shape: tuple[int, ...], empty: str
) -> list[Axes]:
    width, height = fitted(shape, _SIDE_IN, _SIDE_IN)
    colours, panels = _log_colours(view), []
    for place, (word, image) in enumerate(
        {"raw": view.raw, "regularised": view.regularized}.items()
    ):
        panels.append(
            axes := sheet.panel(left + place * (_SIDE_IN + 0.08), top, width, height, word)
        )
        show(axes, image, colours)
        if not np.nan_to_num(image).any():
            notice(axes, empty if np.isnan(image).all() else "all zero")
    if np.nan_to_num(view.raw).any():
        colour_bar(sheet, left + _SIDE_IN + width + 0.16, top, height, colours, "|Σ| (counts²)")
    return panels


def _matrix(sheet: Sheet, top: float, arm: ArmContent) -> None:
    view, pixels = arm.matrices.thumbnail, arm.field.mean.size
    panels = _pair(sheet, 0.8, top, view, (1, 1), "no pairs")
    marks = scaled_ticks(panels[0].get_xlim(), -0.5, pixels / len(view.raw), 3)
    y_axis(panels[0], marks, "pixel number")
    for axes in panels:
        x_axis(
            axes,
            {at: text for at, text in marks.items() if at < 0.9 * len(view.raw)},
            "pixel number",
        )


def _conditional(sheet: Sheet, top: float, arm: ArmContent) -> None:
    view, (y, x) = arm.matrices.conditional, arm.matrices.reference_pixel
    rows, columns = np.nonzero(np.isfinite(view.raw))
    corner = 0, 0
    if 0 < len(rows) < view.raw.size / 20:  # a narrow band would be a speck in the frame
        corner = rows.min(), columns.min()
        part = slice(corner[0], rows.max() + 1), slice(corner[1], columns.max() + 1)
        view = Comparison(view.raw[part], view.regularized[part])
    empty = "no partner is kept" if arm.field.good[y, x] else "this pixel is masked"
    for place, axes in enumerate(_pair(sheet, 6.35, top, view, view.raw.shape, empty)):
        curve(axes, x - corner[1], y - corner[0], _CROSS)
        frame_axes(axes, arm, y=not place, corner=corner)


def eigenvectors(content: Content) -> Sheet | None:
    """Two modes to a row; None if there are none."""
    arms = content.arms
    count = max(len(m.eigenvalues) for arm in arms.values() for m in arm.matrices.modes.values())
    if not count:
        return None
    across, lines = min(count, 2), math.ceil(count / 2)
    sizes = {name: fitted(arm.field.mean.shape, _MODE_IN, _MODE_IN) for name, arm in arms.items()}
    sheet = Sheet(0.05 + sum(0.85 + lines * (height + 0.45) for _, height in sizes.values()))
    start, top = WIDTH_IN / 2 - across * (_MODE_IN + 0.12) - 0.15, 0.0
    for name, arm in arms.items():
        width, height = sizes[name]
        sheet.heading(top + 0.17, f"{name.capitalize()}: leading eigenvectors")
        for side, (analysis, modes) in enumerate(arm.matrices.modes.items()):
            for index in range(count):
                line, place = divmod(index, across)
                left = start + (side * across + place) * (_MODE_IN + 0.12) + 0.25 * side
                axes = sheet.panel(left, top + 0.75 + line * (height + 0.45), width, height)
                _mode(axes, modes, index, ANALYSES[analysis], arm)
                frame_axes(axes, arm, x=index + across >= count, y=not (side or place))
        right = start + 2 * across * (_MODE_IN + 0.12) + 0.25
        colour_bar(sheet, right, top + 0.75, height, _SIGNED, "v / max |v|")
        top += 0.85 + lines * (height + 0.45)
    return sheet


def _mode(axes: Axes, modes: Modes, index: int, word: str, arm: ArmContent) -> None:
    title = f"{word} {index + 1}"
    if index < len(modes.eigenvalues):
        vector = modes.eigenvectors[index]
        show(axes, np.where(arm.field.good, vector / vector.max(), np.nan), _SIGNED)
        title += f": {ticks.short(modes.eigenvalues[index])} counts²\n"
        title += f"over {modes.participation_px[index]:,.0f} pixels"
        title += ", not converged" * bool(modes.relative_residual[index] > TOLERANCE)
    else:
        show(axes, np.zeros(arm.field.mean.shape), _SIGNED)
        notice(axes, "no such mode:\ntoo few entries are left")
    axes.set_title(title, size=8.5)
