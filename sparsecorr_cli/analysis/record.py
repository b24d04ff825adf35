"""The covariance pass for frames in memory, for notebooks and studies."""

import numpy as np

from sparsecorr_cli.analysis.accumulate import Accumulation, spans
from sparsecorr_cli.analysis.arrays import Array, Kind
from sparsecorr_cli.analysis.certificate import ArmRecord
from sparsecorr_cli.analysis.chunks import DenseFrames, encode
from sparsecorr_cli.analysis.layout import Layout
from sparsecorr_cli.analysis.screening import find_bad_pixels


def record_arm(frames: Array, *, kind: Kind) -> ArmRecord:
    """What ``certify`` needs of (N, H, W) frames, with bad pixels masked.

    ``kind`` is ``"minus"`` for the position arm and ``"sum"`` for the momentum arm.
    """
    total, height, width = frames.shape
    chunk = encode(frames)
    assert chunk is not None
    mean = chunk.pixel_sums() / total
    variance = np.maximum(chunk.pixel_sums(2) / total - mean**2, 0)
    good = ~find_bad_pixels(mean, variance, total)
    layout = Layout(height, width, kind)
    reference = mean.astype(np.float32) if isinstance(chunk, DenseFrames) else None
    gathered = Accumulation.empty(layout, good=good, reference=reference)
    for start, stop in spans(0, total, total, longest=8192):
        gathered.add(chunk.take(np.arange(start, stop)), stop, total)
    return ArmRecord(layout, gathered.blocks, good, mean, variance)
