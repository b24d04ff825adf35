"""Measures the figures of docs/performance.md: ``python -m benchmarks.run [CASE...]``.

This process stays small, because a child's peak memory starts from its parent's.
"""

import json
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks import cluster, timepix
from benchmarks.datasets import NO_MATRIX, ONE_ARM, ROOT, baseline, dataset, stages
from benchmarks.timing import median, row, sparsecorr

REPEATS = 3
RACES = {
    "bits": ("0/1, 90×90, 10 % lit, 100,000 frames an arm", 100_000),
    "spad": ("SPAD, 32×64, 6 counts, 1,000,000 frames an arm", 1_000_000),
    "analog": ("Analog, 90×90, 50,000 frames an arm", 50_000),
}


def output_of(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout


def race(name: str, title_end: str = "") -> Iterator[str]:
    """The contenders take turns, so that a slow spell of the machine is shared."""
    (title, frames), folder = RACES[name], dataset(name)
    reads, scripts, runs, direct, later = [], [], [], [], []
    for _ in range(REPEATS):
        direct.append(stages(folder, "run", *NO_MATRIX))
        bound = _certificate(folder)["schmidt_per_axis"]
        runs.append(stages(folder, "run"))
        later.append(_after_covariance_s(folder))
        reads.append(baseline("read", folder))
        scripts.append(baseline("chunked", folder))
    size_gb = sum(p.stat().st_size for p in (folder / "results").rglob("*")) / 1e9
    apart = abs(bound / _certificate(folder)["schmidt_per_axis"] - 1)
    yield f"| **{title}{title_end}** | | | | |"
    for label, costs, note in (
        ("reading the files", reads, ""),
        ("the script", scripts, f"; BLAS kernels: {_blas_kernels()}"),
        (
            "`run`",
            runs,
            f"; {statistics.median(later):.1f} s after the covariance; {size_gb:.2f} GB",
        ),
        ("`run` without the matrix", direct, f"; bound differs by {apart:.0e}"),
    ):
        ratio = median(scripts).wall_s / median(costs).wall_s
        yield row(label, median(costs), 2 * frames, f"{ratio:.1f}×{note}")


def _blas_kernels() -> str:
    """OpenBLAS may pick those of an older processor, which slows the script."""
    script = (
        "import numpy, threadpoolctl;"
        "print(*(blas.get('architecture') for blas in threadpoolctl.threadpool_info()))"
    )
    return output_of("-c", script).strip()


def _certificate(folder: Path) -> dict:
    return json.loads((folder / "results" / "result.json").read_text())["certificate"]


def _after_covariance_s(folder: Path) -> float:
    times = re.findall(r"(\w+): done in ([\d.]+) s", (folder / "results" / "run.log").read_text())
    return sum(float(taken) for stage, taken in times if stage not in ("ingest", "covariance"))


def _wider_than_avx2() -> list[str]:
    """The extensions that NumPy uses on this machine, by its own names."""
    script = (
        "import numpy as np; print(*np.show_config('dicts')['SIMD Extensions'].get('found', []))"
    )
    return [name for name in output_of("-c", script).split() if re.match("AVX512|X86_V4", name)]


def held_to_avx2() -> Iterator[str]:
    limits = {
        "NUMBA_CPU_NAME": "x86-64-v3",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "OPENBLAS_CORETYPE": "Haswell",
        "NPY_DISABLE_CPU_FEATURES": " ".join(_wider_than_avx2()),
    }
    with patch.dict(os.environ, limits):
        warm_up()
        for name in RACES:
            yield from race(name, ", both held to AVX2")


def precision() -> Iterator[str]:
    """``np.cov`` would need 16 GB for the SPAD frames alone."""
    script = (
        "import sys, h5py, numpy as np; a = np.load(sys.argv[1]);"
        "b = h5py.File(sys.argv[2])['covariance'][()]; print(abs(a - b).max() / abs(a).max())"
    )
    yield "| **One arm's matrix, beside float64** | | | | |"
    for name, label in ("bits", "0/1"), ("analog", "analog"):
        folder, frames = dataset(name), RACES[name][1]
        cost = stages(folder, "ingest covariance", *ONE_ARM)
        yield row(f"{label}, `np.cov`", baseline("cov", folder, ("position",)), frames)
        off = float(
            output_of("-c", script, ROOT / "cov.npy", folder / "results/position/covariance.h5")
        )
        note = f"off by {off:.0e} of the largest entry"
        yield row(f"{label}, `ingest` and `covariance`", cost, frames, note)


def whole_run(name: str, label: str, frames: int, *flags: str) -> Iterator[str]:
    folder = dataset(name)
    cost, result = stages(folder, "run", *flags), _certificate(folder)
    truth = json.loads((folder / "truth.json").read_text())["window_schmidt_per_axis"]
    note = f"{result['verdict']}; {result['schmidt_per_axis'] or 0:.3g} of {truth:.3g} per axis"
    yield row(label, cost, 2 * frames, note)


def sensor(side: int) -> Iterator[str]:
    yield f"| **0/1, {side}×{side}, 4,000 frames an arm** | | | | |"
    yield from whole_run(str(side), "`run`, on a band", 4000)
    yield from whole_run(str(side), "`run` without the matrix", 4000, *NO_MATRIX)


def start_up() -> Iterator[str]:
    folder = dataset("warm-up")
    stages(folder, "run")
    yield "| **Start-up, median of 9** | | | | |"
    for label, arguments in (
        ("`--help`", ["--help"]),
        ("an up-to-date `run`", ["run", folder / "config.yaml", "--quiet"]),
    ):
        yield row(label, median([sparsecorr(*arguments) for _ in range(9)]))


def scaling(name: str, title: str, frames: int, *flags: str) -> Iterator[str]:
    folder = dataset(name)
    limits = [f"--set={arm}.max_frames={frames // 10}" for arm in ("position", "momentum")]
    tenth, whole = stages(folder, "run", *flags, *limits), stages(folder, "run", *flags)
    note = f"time {whole.wall_s / tenth.wall_s:.1f}×, memory {whole.peak_gb / tenth.peak_gb:.2f}×"
    yield row(f"{title}, {frames // 10:,} to {frames:,}", whole, 2 * frames, note)


def ten_times() -> Iterator[str]:
    yield "| **`run` on ten times the frames** | | | | |"
    yield from scaling("bits", "0/1", 100_000)
    yield from scaling("spad", "SPAD", 1_000_000)
    yield from scaling("analog", "analog", 50_000)
    yield from scaling("analog", "the same without the matrix", 50_000, *NO_MATRIX)


CASES: dict[str, Callable[[], Iterator[str]]] = {
    **{name: lambda name=name: race(name) for name in RACES},
    "avx2": held_to_avx2,
    "precision": precision,
    "sensor-512": lambda: sensor(512),
    "ten-times": ten_times,
    "start-up": start_up,
    "timepix": timepix.race,
    "kernels": lambda: iter(["", output_of("-m", "benchmarks.kernels")]),
    "cluster": cluster.traffic,
}
LARGE_CASES: dict[str, Callable[[], Iterator[str]]] = {
    "spad-10m": lambda: scaling("spad-10m", "SPAD", 10_000_000),
    "sensor-1024": lambda: sensor(1024),
}


def warm_up() -> None:
    """Compile every kernel, which a machine does once."""
    for flags in (), NO_MATRIX:
        for name in RACES:
            limits = (f"--set={arm}.max_frames=1500" for arm in ("position", "momentum"))
            stages(dataset(name), "run", *flags, *limits)
    stages(dataset("warm-up"), "run", "--set=camera.threshold=540", "--set=covariance.band_px=8")


def main(names: list[str]) -> None:
    cases = CASES | LARGE_CASES
    if unknown := set(names) - set(cases):
        raise SystemExit(f"No case {', '.join(unknown)}. There are: {', '.join(cases)}.")
    warm_up()
    print("| Work | Wall (s) | Frames/s | Peak (GB) | Note |\n|---|---|---|---|---|")
    for name in names or [name for name in CASES if name != "avx2" or _wider_than_avx2()]:
        for line in cases[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
