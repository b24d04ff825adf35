"""The result as a physicist reads it in a terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from sparsecorr_cli.cli.terminal import say
from sparsecorr_cli.report.extent import Extent
from sparsecorr_cli.report.numbers import bound, number, with_error
from sparsecorr_cli.report.verdict import forecast_words, matrix_words

_ANALYSES = {"raw": "raw", "windowed": "windowed", "regularized": "regularised"}


def table(rows: Sequence[Sequence[str]]) -> str:
    """Plain columns: they read the same in a pipe, a mail and any console."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(f"  {line}" for line in lines)


def _wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def frame_counts(result: dict[str, Any]) -> str:
    extent = Extent.of(result)
    said = extent.count if extent.unit == "frames" else extent.words
    return ", ".join(f"{said(count)} {arm}" for arm, count in result["frames"].items() if count)


def _details(certificate: dict[str, Any]) -> Iterator[str]:
    if certificate["verdict"] == "none":
        yield certificate["reason"]
        return
    if certificate["condition"]:
        yield certificate["condition"]
    elif certificate["schmidt_number"] > certificate["strict"]["schmidt_number"]:
        yield (
            f"If broad correlations are noise: at least {certificate['schmidt_number']:,}, or "
            f"{bound(certificate['schmidt_per_axis'])} per axis."
        )
    if (certificate["ebits"] or 0) > 0:
        yield (
            f"By entropy, if broad correlations are noise: at least {bound(certificate['ebits'])} "
            f"ebits, a dimension of {bound(certificate['dimension_per_axis'])} per axis, and an "
            f"EPR product of at most {bound(certificate['epr_product'], upper=True)}."
        )


def show_result(result: dict[str, Any], output: Path, *, err: bool = False) -> None:
    certificate = result["certificate"]
    colour = "green" if certificate["verdict"] == "certified" else "yellow"
    say(f"\n{_wrapped(certificate['statement'])}", err=err, colour=colour)
    for text in _details(certificate):
        say(_wrapped(f"  {text}"), err=err)
    if forecast := forecast_words(result):
        say(_wrapped(f"  Forecast: {forecast}"), err=err)
    rows = [["", "width x (px)", "width k (px)", "SNR x", "SNR k", "EPR product", "dimension"]]
    shrunk = {name: arm for name, arm in result["arms"].items() if arm.get("matrix", True)}
    for key in _ANALYSES if shrunk else ["raw"]:
        found = result["estimates"][key]
        plain = ("sigma_position_px", "sigma_momentum_px", "snr_position", "snr_momentum")
        errors = (with_error(found[c], found[f"{c}_error"]) for c in ("epr_product", "dimension"))
        rows.append([_ANALYSES[key], *(number(found[column]) for column in plain), *errors])
    say("\nThe paper's estimates, per axis. They are not bounds:", err=err)
    say(table(rows), err=err)
    weights = ", ".join(f"{arm['lambda']:.3g} {name}" for name, arm in shrunk.items())
    what = "Frames" if Extent.of(result).unit == "frames" else "Time"
    say(f"  {what}: {frame_counts(result)}.{weights and f' Lambda: {weights}.'}\n", err=err)
    if lacking := matrix_words(result):
        say(_wrapped(lacking), err=err)
    for text in result["warnings"]:
        say(_wrapped(f"Warning: {text}"), colour="yellow")
    page = output / "report.html"
    say(f"Report: {page}" if page.exists() else f"Result: {output / 'result.json'}", err=err)
