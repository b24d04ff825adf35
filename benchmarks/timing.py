"""Wall time and peak memory of whole processes. It needs a POSIX system."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_gb: float

    def __add__(self, later: "Cost") -> "Cost":
        return Cost(self.wall_s + later.wall_s, max(self.peak_gb, later.peak_gb))


def timed(command: Sequence[object]) -> Cost:
    # An installed package has its bytecode, whatever this shell prefers.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    os.sync()  # so that no process pays for the writes of the one before
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} ended with {process.returncode}")
    return Cost(wall_s, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def sparsecorr(*arguments: object) -> Cost:
    return timed([sys.executable, "-m", "sparsecorr_cli", *arguments])
