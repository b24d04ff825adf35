"""Where the frames of an HDF5 dataset lie, if it is in one piece or in plain chunks of frames."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.readers.arrays import Axes
from sparsecorr_cli.readers.placement import Placement


@dataclass
class Placer:
    dataset: Any
    axes: Axes

    def placement(self, start: int, stop: int) -> Placement | None:
        if self._chunk_offsets is None:
            return None
        dataset, names = self.dataset, self.axes.names.replace("-", "")
        chunk_frames = dataset.chunks[0] if dataset.chunks else self.axes.shape[0]
        chunk, within = np.divmod(np.arange(start, stop), chunk_frames)
        frame_bytes = math.prod(self.axes.shape[1:]) * dataset.dtype.itemsize
        offsets = self._chunk_offsets[chunk] + within * frame_bytes
        return Placement(offsets, dataset.dtype.str, transposed=names[-1] == "y")

    @cached_property
    def _chunk_offsets(self) -> Array | None:
        """An array in one piece counts as one chunk."""
        dataset, dtype = self.dataset, self.dataset.dtype
        is_plain = dtype.kind in "uif" and dataset.id.get_type() == h5py.h5t.py_create(dtype)
        if not is_plain or dataset.id.get_create_plist().get_nfilters():
            return None
        if not dataset.chunks:
            offset = dataset.id.get_offset()
            by_frame = self.axes.frame_by_frame or "n" not in self.axes.names
            return np.array([offset]) if by_frame and offset is not None else None
        if self.axes.names[0] != "n" or dataset.chunks[1:] != dataset.shape[1:]:
            return None
        found: dict[int, int] = {}
        dataset.id.chunk_iter(
            lambda chunk: found.update({chunk.chunk_offset[0]: chunk.byte_offset})
        )
        return np.array([found[at] for at in range(0, self.axes.shape[0], dataset.chunks[0])])
