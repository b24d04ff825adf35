import errno
import os

import pytest

from sparsecorr_cli.errors import DataError
from sparsecorr_cli.store import atomic


def test_a_loss_that_only_an_early_sync_is_told_of_keeps_the_old_file(tmp_path, monkeypatch):
    losses = [OSError(errno.ENOSPC, "No space left on device")]

    def sync(_):
        if losses:
            raise losses.pop()

    path = tmp_path / "stage.h5"
    atomic.write_bytes(path, b"old")
    monkeypatch.setattr(atomic, "_SYNC_BYTES", 4)
    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(DataError, match="Free some space"):
        atomic.write_bytes(path, b"newer")
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]
