"""What a lab would write: ``python baselines.py chunked|cov|read FOLDER OUTPUT``."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

CHUNK_FRAMES = 4096


def chunks(folder: Path) -> Iterator[np.ndarray]:
    for path in sorted(folder.glob("*.npy")):
        frames = np.load(path, mmap_mode="r")
        for start in range(0, len(frames), CHUNK_FRAMES):
            chunk = frames[start : start + CHUNK_FRAMES]
            yield chunk.reshape(len(chunk), -1)


def chunked(folder: Path, output: Path) -> None:
    products = sums = count = 0
    for chunk in chunks(folder):
        x = chunk.astype(np.float32)
        products += x.T @ x
        sums += x.sum(axis=0)
        count += len(x)
    mean = sums / count
    np.save(output, products / count - np.outer(mean, mean))


def cov(folder: Path, output: Path) -> None:
    np.save(output, np.cov(np.concatenate(list(chunks(folder))), rowvar=False, bias=True))


def read(folder: Path, _output: Path) -> None:
    buffer = bytearray(1 << 21)
    for path in sorted(folder.glob("*.npy")):
        with path.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass


if __name__ == "__main__":
    {"chunked": chunked, "cov": cov, "read": read}[sys.argv[1]](*map(Path, sys.argv[2:]))
