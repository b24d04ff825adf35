"""Splitting a compiled loop over threads."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

# Below this many entries, starting threads costs more than it saves.
_SMALL = 200_000
_limit: int | None = None


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def set_threads(count: int | None) -> None:
    """Use ``count`` threads from now on; None means one per core."""
    global _limit
    _limit = count


def thread_count() -> int:
    return _limit or available_cores()


def in_parts(loop: Callable[..., T], *arguments: Any, size: int) -> list[T]:
    """Call ``loop(*arguments, part, parts)`` for every part at once."""
    parts = thread_count() if size >= _SMALL else 1
    if parts == 1:
        return [loop(*arguments, 0, 1)]
    with ThreadPoolExecutor(parts - 1) as pool:
        others = [pool.submit(loop, *arguments, part, parts) for part in range(1, parts)]
        return [loop(*arguments, 0, parts), *(other.result() for other in others)]


def in_turn(task: Callable[[int], T], count: int, *, size: int) -> list[T]:
    """``task(0)`` to ``task(count - 1)``, each on the next free thread. Put long ones first."""
    threads = min(thread_count(), count) if size >= _SMALL else 1
    if threads <= 1:
        return [task(index) for index in range(count)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, range(count)))


@cache
def _blas() -> Any:
    # SciPy has a BLAS of its own, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    with _blas().limit(limits=count, user_api="blas"):
        yield
