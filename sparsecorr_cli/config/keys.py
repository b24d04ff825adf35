"""The keys of the schema as users spell them, and advice on one that is not among them."""

import difflib
from collections.abc import Iterator
from typing import get_args

from pydantic.fields import FieldInfo

from sparsecorr_cli.config.schema import Section


def keys_of(model: type[Section]) -> dict[str, FieldInfo]:
    return {info.serialization_alias or name: info for name, info in model.model_fields.items()}


def section_of(info: FieldInfo) -> type[Section] | None:
    """The section that a key holds, if it can hold one."""
    for kind in (info.annotation, *get_args(info.annotation)):
        if isinstance(kind, type) and issubclass(kind, Section):
            return kind
    return None


def dotted_keys(model: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every key below `model`, each section before its own keys."""
    for key, info in keys_of(model).items():
        yield prefix + key, info
        if section := section_of(info):
            yield from dotted_keys(section, f"{prefix}{key}.")


def advice_on_unknown(key: str, model: type[Section], root: type[Section]) -> str:
    """What to do about `key`, which `model` does not have."""
    siblings = list(keys_of(model))
    everywhere = [dotted for dotted, _ in dotted_keys(root)]
    spelt = key.lower().replace("-", "_").replace("λ", "lambda")
    if ":" in key or "=" in key:
        return "write a colon and a space after the key"
    if spelt in siblings:
        return f"did you mean '{spelt}'?"
    if "." in spelt and spelt in everywhere:
        return "dots are for --set; in a file, indent each key under its section"
    if homes := [dotted for dotted in everywhere if dotted.rpartition(".")[2] == spelt]:
        return f"it belongs at {' or '.join(homes)}; check its section and indentation"
    # A name typed without its unit, or with another, is further off than difflib allows.
    nearest = difflib.get_close_matches(spelt, siblings, n=1, cutoff=0.6) or [
        name for name in siblings if len(spelt) > 2 and spelt in name
    ]
    if not nearest:
        leaves = {dotted.rpartition(".")[2]: dotted for dotted in reversed(everywhere)}
        nearest = [leaves[leaf] for leaf in difflib.get_close_matches(spelt, leaves, 1, 0.75)]
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {', '.join(siblings)}"
