"""The simulated frames, made once in build/bench or in the folder that BENCH_DIR names."""

import os
import shutil
import sys
from pathlib import Path

from benchmarks.timing import Cost, sparsecorr, timed

ROOT = Path(os.environ.get("BENCH_DIR", "build/bench"))
ARMS = "position", "momentum"
ONE_ARM = "--set", "momentum=none"
NO_MATRIX = "--set", "covariance.matrix=false"

_DATASETS = {
    "warm-up": "--frames 600 --size 40x40",
    "bits": "--frames 100000 --size 90x90 --photons 980 --beam-px 40 --threshold 540",
    "spad": "--camera spad --frames 1000000 --photons 5 --hot-pixels 0",
    "analog": "--frames 50000 --size 90x90 --photons 200 --beam-px 20",
    "spad-10m": "--camera spad --frames 10000000 --photons 5 --hot-pixels 0",
    "512": "--frames 4000 --size 512x512 --photons 6000 --beam-px 110 --threshold 540",
    "1024": "--frames 4000 --size 1024x1024 --photons 24000 --beam-px 220 --threshold 540",
}


def dataset(name: str) -> Path:
    folder = ROOT / name
    if not (folder / "config.yaml").exists():
        sparsecorr("simulate", folder, "--format", "npy", "--quiet", *_DATASETS[name].split())
    return folder


def baseline(method: str, folder: Path, arms: tuple[str, ...] = ARMS) -> Cost:
    """Leaves the last arm's matrix in METHOD.npy."""
    script = sys.executable, Path(__file__).with_name("baselines.py"), method
    costs = [timed([*script, folder / arm, ROOT / f"{method}.npy"]) for arm in arms]
    return sum(costs[1:], costs[0])


def stages(folder: Path, names: str, *flags: object) -> Cost:
    """Into an empty output folder, from frames that are in the page cache."""
    shutil.rmtree(folder / "results", ignore_errors=True)
    baseline("read", folder)
    costs = [sparsecorr(name, folder / "config.yaml", "--quiet", *flags) for name in names.split()]
    return sum(costs[1:], costs[0])
