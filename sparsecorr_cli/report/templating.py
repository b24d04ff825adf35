"""Fills the templates."""

import base64
import re
from datetime import UTC, datetime
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sparsecorr_cli.report import numbers


def render(template: str, **values: Any) -> str:
    """Values are escaped in the HTML templates, and left as they are in the others."""
    written = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    found = _environment(".html" in template).get_template(f"{template}.j2")
    text = found.render(written=written, **values)
    return text.encode(errors="replace").decode()  # a file name need not be valid Unicode


@cache
def _environment(escaping: bool) -> Environment:
    """It keeps the templates that it has compiled."""
    environment = Environment(
        loader=PackageLoader("sparsecorr_cli.report"),
        autoescape=escaping,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=numbers.short,
        bound=numbers.bound,
        percent=numbers.percent,
        count="{:,}".format,
        levels=_levels,
        with_error=lambda value, error: numbers.with_error(value, error, "±") if value else "–",
        line=lambda text: " ".join(str(text).split()),
        tail=lambda path: "/".join(re.split(r"[/\\]", path)[-2:]),
        png=lambda data: f"data:image/png;base64,{base64.b64encode(data).decode()}",
    )
    return environment


def _levels(threshold: float | list[float] | None) -> str:
    levels = threshold if isinstance(threshold, list | tuple) else [threshold]
    return ", ".join("none" if level is None else f"{level:.6g}" for level in levels)
