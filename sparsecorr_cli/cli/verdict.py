"""The result as a physicist reads it in a terminal."""

import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sparsecorr_cli.cli.terminal import say
from sparsecorr_cli.report.numbers import bound, number, percent, with_error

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
    return ", ".join(f"{count:,} {arm}" for arm, count in result["frames"].items() if count)


def show_result(result: dict[str, Any], output: Path, *, err: bool = False) -> None:
    certificate = result["certificate"]
    if certificate["entangled"]:
        headline = (
            f"Entanglement certified at {percent(certificate['confidence'])} confidence: dimension "
            f"at least {bound(certificate['dimension_per_axis'])} per axis."
        )
        detail = (
            f"  EPR product at most {bound(certificate['epr_product'], upper=True)} (below 0.5 is "
            f"entangled).\n  Both axes together: at least {bound(certificate['ebits'])} ebits, "
            f"Schmidt number at least {certificate['schmidt_number']:,}."
        )
    else:
        headline, detail = "No entanglement certified.", _wrapped(f"  {certificate['reason']}")
    say(f"\n{headline}", err=err, colour="green" if certificate["entangled"] else "yellow")
    say(detail, err=err)
    rows = [["", "width x (px)", "width k (px)", "SNR x", "SNR k", "EPR product", "dimension"]]
    for key, name in _ANALYSES.items():
        found = result["estimates"][key]
        plain = ("sigma_position_px", "sigma_momentum_px", "snr_position", "snr_momentum")
        errors = (with_error(found[c], found[f"{c}_error"]) for c in ("epr_product", "dimension"))
        rows.append([name, *(number(found[column]) for column in plain), *errors])
    say("\nThe paper's estimates, per axis. They are not bounds:", err=err)
    say(table(rows), err=err)
    weights = ", ".join(f"{arm['lambda']:.3g} {name}" for name, arm in result["arms"].items())
    say(f"  Frames: {frame_counts(result)}. Lambda: {weights}.\n", err=err)
    for text in result["warnings"]:
        say(_wrapped(f"Warning: {text}"), colour="yellow")
    page = output / "report.html"
    say(f"Report: {page}" if page.exists() else f"Result: {output / 'result.json'}", err=err)
