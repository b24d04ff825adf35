"""From raw Timepix3 hits to the sums: ``python -m benchmarks.timepix``.

Five simulated seconds are repeated with later times, which is much quicker than simulating more.
The work is done in child processes, whose peak memory would else start from this one's.
"""

import importlib.util
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import datasets
from benchmarks.timing import Cost, row, sparsecorr, timed

ROOT = datasets.ROOT / "timepix"
SCRIPTS = Path(__file__).with_name("timepix_scripts.py")
COPIES = 3


def script(*arguments: object) -> Cost:
    return timed([sys.executable, SCRIPTS, *arguments])


def dataset(copies: int) -> tuple[Path, int]:
    """The folder, and its hits."""
    seed, folder = ROOT / "seed", ROOT / f"copies-{copies}"
    if not (seed / "config.yaml").exists():
        script("simulate", seed)
    if not (folder / "hits.txt").exists():
        script("repeat", seed, folder, copies)
    return folder, int((folder / "hits.txt").read_text())


def to_sums(folder: Path) -> tuple[Cost, Cost]:
    """Of the momentum arm, which also chooses the window and finds its band."""
    shutil.rmtree(folder / "results", ignore_errors=True)
    flags = folder / "config.yaml", "--quiet", "--set", "position=none"
    return sparsecorr("ingest", *flags), sparsecorr("covariance", *flags)


def race() -> Iterator[str]:
    (folder, hits), (longer, more) = dataset(COPIES), dataset(10 * COPIES)
    to_sums(ROOT / "seed")  # compiles the kernels
    yield f"| **Timepix3, 256×256, {hits:,} hits; rates are hits/s** | | | | |"
    yield row("NumPy: decode, sort and cluster", script("numpy", folder), hits, "no pairs")
    if importlib.util.find_spec("tpx3awkward"):
        script("awkward", folder, 10_000)  # compiles its kernels
        yield row("tpx3awkward: decode and cluster", script("awkward", folder), hits, "no pairs")
    else:
        yield "| tpx3awkward | | | | not installed |"
    ingest, covariance = to_sums(folder)
    short = ingest + covariance
    yield row("sparsecorr, to photons", ingest, hits)
    yield row("sparsecorr, to sums", short, hits)
    ingest, covariance = to_sums(longer)
    whole = ingest + covariance
    note = f"time {whole.wall_s / short.wall_s:.1f}×, memory {whole.peak_gb / short.peak_gb:.2f}×"
    yield row(f"sparsecorr, to sums, {more:,} hits", whole, more, note)


if __name__ == "__main__":
    print("| Work | Wall (s) | Hits/s | Peak (GB) | Note |\n|---|---|---|---|---|")
    for line in race():
        print(line, flush=True)
