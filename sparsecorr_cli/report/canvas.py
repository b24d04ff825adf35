"""Sheets of panels, placed in inches.

Matplotlib spends most of its time on ticks and on measuring text for automatic layouts, so
everything here has a fixed place. Import Matplotlib only through this module, which quiets it.
"""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Without a home folder Matplotlib logs about its cache as it is imported.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())

import matplotlib as mpl  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.axis import Axis  # noqa: E402
from matplotlib.backends.backend_agg import FigureCanvasAgg  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.lines import Line2D  # noqa: E402
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator  # noqa: E402
from PIL import Image  # noqa: E402

from sparsecorr_cli.report.ticks import Ticks  # noqa: E402

__all__ = ["Axes", "Sheet", "mpl"]

WIDTH_IN = 11.0
INK, FAINT = "#1c2430", "#5d6775"
_DPI = 140
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "none",
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    **{f"{axis}tick.color": FAINT for axis in "xy"},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.pad": 2 for axis in "xy"},
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this. It sets aside the user's matplotlibrc, and restores it."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


class Sheet:
    """One figure. Places are in inches from its top left corner."""

    def __init__(self, height_in: float, width_in: float = WIDTH_IN) -> None:
        self.width_in, self.height_in = width_in, height_in
        self.figure = Figure((width_in, height_in), dpi=_DPI)

    def panel(self, left: float, top: float, width: float, height: float, title: str = "") -> Axes:
        """Axes with no ticks yet."""
        x, y = self._share(left, top + height)
        axes = self.figure.add_axes((x, y, width / self.width_in, height / self.height_in))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_visible(False)
        if title:
            axes.set_title(title)
        return axes

    def text(self, left: float, top: float, words: str, **style: Any) -> None:
        self.figure.text(*self._share(left, top), words, **{"va": "center", **style})

    def heading(self, top: float, words: str) -> None:
        self.text(0.1, top, words, size=10.5, weight="bold")

    def legend(self, top: float, entries: dict[str, dict[str, Any]]) -> None:
        """One centred row, from labels and the styles of their lines."""
        self.figure.legend(
            [Line2D([], [], **style) for style in entries.values()], list(entries), loc="center",
            bbox_to_anchor=self._share(self.width_in / 2, top), ncols=len(entries),
            columnspacing=1.6, handlelength=2.4,
        )  # fmt: skip

    def files(self, name: str, stamp: str = "") -> dict[str, bytes]:
        """The PNG and the PDF, by their paths in the output folder."""
        if stamp:
            self.text(
                self.width_in - 0.06, self.height_in - 0.09, stamp, ha="right", size=7, color=FAINT
            )
        png, pdf, canvas = io.BytesIO(), io.BytesIO(), FigureCanvasAgg(self.figure)
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
        picture = Image.frombuffer("RGBA", size, pixels).convert("RGB")
        picture.save(png, "png", compress_level=2, dpi=(_DPI, _DPI))
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return {f"figures/{name}.png": png.getvalue(), f"figures/{name}.pdf": pdf.getvalue()}

    def _share(self, left: float, top: float) -> tuple[float, float]:
        return left / self.width_in, 1 - top / self.height_in


def x_axis(axes: Axes, ticks: Ticks, label: str = "") -> None:
    _mark(axes.xaxis, ticks, label)
    axes.xaxis.set_label_coords(0.5, -0.22 * _DPI / axes.bbox.height)


def y_axis(axes: Axes, ticks: Ticks, label: str = "", *, right: bool = False) -> None:
    _mark(axes.yaxis, ticks, label)
    # Digits are at most 0.072 inch wide, so the labels need not be measured.
    gap = (0.11 + 0.072 * max(map(len, ticks.values()), default=0)) * _DPI / axes.bbox.width
    if right:
        axes.yaxis.tick_right()
        axes.yaxis.set_label_position("right")
    axes.yaxis.set_label_coords(1 + gap if right else -gap, 0.5)


def _mark(axis: Axis, ticks: Ticks, label: str) -> None:
    axis.set_visible(True)
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda place, _: ticks.get(place, "")))
    axis.set_label_text(label)


def notice(axes: Axes, words: str) -> None:
    """Say why a panel is empty."""
    axes.text(
        0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=FAINT, zorder=9,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 3},
    )  # fmt: skip
