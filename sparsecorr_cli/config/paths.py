"""Paths as people type them: home folder, environment variables, either kind of slash."""

import os
import re
from pathlib import Path

from sparsecorr_cli.config.tree import shown

_VARIABLE = re.compile(
    r"(?P<doubled>\$\$|%%)|\$\{(?P<braced>\w+)\}|\$(?:env:)?(?P<bare>[A-Za-z_]\w*)"
    r"|%(?P<percent>[A-Za-z_]\w*)%",
    re.ASCII,
)
_WINDOWS_ROOT = re.compile(r"[A-Za-z]:[\\/]|\\\\")


class TypedText(str):
    """Text from a config or from --set, which knows the folder its relative paths start in."""

    folder: Path


def absolute_path(value: str | Path) -> str:
    """The absolute form of a path or glob. Only typed text is expanded, and only once."""
    text, folder = str(value), None
    if isinstance(value, TypedText):
        text, folder = _expand(text), value.folder
    if "\0" in text:
        raise ValueError(f"{shown(text)} holds a null character; retype the path")
    return os.path.normpath(Path(text).absolute() if folder is None else folder / text)


def escape_path(path: str | Path) -> str:
    """What to type so that no part of `path` is taken for a variable."""
    return str(path).replace("$", "$$").replace("%", "%%")


def _expand(text: str) -> str:
    if os.name != "nt" and not text.startswith("/"):
        if _WINDOWS_ROOT.match(text):
            raise ValueError(
                f"{shown(text)} is a Windows path (a drive letter or leading backslashes), and "
                "this is not Windows; give the path on this computer, with forward slashes"
            )
        text = text.replace("\\", "/")
    expanded = _VARIABLE.sub(_variable, text)
    if not text.startswith("~"):
        return expanded
    try:
        return str(Path(expanded).expanduser())
    except RuntimeError:
        raise ValueError(
            f"no home folder is known for {shown(text)}; write the full path, "
            "or start with ./ if the ~ is part of a name"
        ) from None


def _variable(match: re.Match[str]) -> str:
    if match["doubled"]:
        return match[0][0]
    name = match["braced"] or match["bare"] or match["percent"]
    if value := os.environ.get(name):
        return value
    if match["percent"] and match.string[: match.start()][-1:] not in ("", "/", "\\"):
        return match[0]  # a name such as pump_50%_gain_10%
    sign = match[0][0]
    raise ValueError(
        f"the environment variable {name} is not set, or is empty; "
        f"set it, or write {sign * 2} for a {sign} that is part of a name"
    )
