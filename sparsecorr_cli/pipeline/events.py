"""What a run tells whoever started it. The base class tells nobody."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], None]


class Listener:
    def note(self, text: str) -> None:
        """A step starts, or a choice was made."""

    @contextmanager
    def frames(self, label: str, total: int, done: int = 0) -> Iterator[Advance]:
        """A pass over frames; the function that it yields takes the number just finished."""
        yield lambda count: None
