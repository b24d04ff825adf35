"""PyYAML's parser, made to take paths and pasted text at face value."""

import re
from typing import Any

import yaml

# The escapes that YAML and JSON writers put in a path. Any other backslash separates folders.
_ESCAPED = re.compile(
    r'"(?:[^"\\]|\\(?:[\\"/ \n]|x[A-F][0-9A-F]|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}))*+"'
    r"(?=\s*[#,:\]}\n\0])"
)
_QUOTED = re.compile(r'"([^"\n]*)"')
_NAME = re.compile(r"[*&]([\w-]+)(?=[\s,\]}\0])")
_BRACKETED_NAME = re.compile(r"""\[[^\[\]\n"',]*\][ ]*[^\s#\0]""")
_BIG_ENDIAN = re.compile(r">[a-zA-Z]")
BLANKS = " \t\u00a0\u202f\u3000"


class Scanner(yaml.BaseLoader):
    """Used for its events only, so no Python object is ever built from the text."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.anchor_names: set[str] = set()

    def take(self) -> Any:
        """The next event."""
        return self.get_event()  # type: ignore[no-untyped-call]

    def peek(self, index: int = 0) -> str:
        # A tab or no-break space separates like a space; inside a value it stays as typed.
        character: str = self.buffer[self.pointer + index]
        return " " if character in BLANKS else character

    def check_plain(self) -> bool:
        return self.peek() in "%@" or bool(super().check_plain())  # %DATA%\near

    def fetch_anchor(self) -> None:
        if anchor := self._ahead(_NAME):
            self.anchor_names.add(anchor[1])
        super().fetch_anchor()

    def fetch_alias(self) -> None:
        alias = self._ahead(_NAME)
        if alias and alias[1] in self.anchor_names:
            super().fetch_alias()
        else:
            self.fetch_plain()  # *.tif

    def fetch_flow_sequence_start(self) -> None:
        if not self.flow_level and self._ahead(_BRACKETED_NAME):
            self.fetch_plain()  # [2024] run/near
        else:
            super().fetch_flow_sequence_start()

    def fetch_folded(self) -> None:
        if self._ahead(_BIG_ENDIAN):
            self.fetch_plain()  # >u2
        else:
            super().fetch_folded()

    def scan_flow_scalar(self, style: str) -> yaml.ScalarToken:
        literal = None if self._ahead(_ESCAPED) else self._ahead(_QUOTED)
        if literal is None:
            token: yaml.ScalarToken = super().scan_flow_scalar(style)
            # JSON writes a character beyond U+FFFF as two escapes.
            token.value = token.value.encode("utf-16", "surrogatepass").decode(
                "utf-16", "surrogatepass"
            )
            return token
        start = self.get_mark()
        self.forward(len(literal[0]))
        return yaml.ScalarToken(literal[1], False, start, self.get_mark(), style)

    def _ahead(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.buffer, self.pointer)
