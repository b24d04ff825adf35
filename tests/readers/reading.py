"""What the tests of the readers share."""

import tracemalloc
from contextlib import contextmanager

import numpy as np

from sparsecorr_cli.readers import open_frames

# Not square, and every pixel differs from every other.
COUNTS = np.arange(1000, 1000 + 13 * 6 * 10, dtype=np.uint16).reshape(13, 6, 10)
SPAD_COUNTS = np.arange(5 * 32 * 64, dtype=np.uint16).reshape(5, 32, 64)


def read(path, **options):
    with open_frames(path, **options) as stack:
        return stack[:]


def assert_reads(path, frames, *, warning=None, **options):
    """Require these frames, and either no warning or one that holds the given words."""
    with open_frames(path, **options) as stack:
        assert stack.shape == frames.shape
        np.testing.assert_array_equal(stack[:], frames)
        if warning is None:
            assert stack.warnings == []
        else:
            assert any(warning in text for text in stack.warnings), stack.warnings


def saved(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


@contextmanager
def memory_below(limit_mb):
    tracemalloc.start()
    try:
        yield
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < limit_mb * 2**20
