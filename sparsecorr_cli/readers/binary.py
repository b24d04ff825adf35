"""Bytes by offset, and frames that are stored as records among them.

Files are read, never mapped: a mapping kills the process when its file shrinks, and its pages
count as resident memory.
"""

import gzip
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.errors import DataError, TruncatedFileError
from sparsecorr_cli.readers.faults import damaged, overlong, truncated
from sparsecorr_cli.readers.placement import Placement
from sparsecorr_cli.readers.stack import FrameStack, Shape, scratch

_BLOCK_BYTES = 1 << 19
# Reading through a gap this long costs about as much as one more system call.
_LONG_GAP_BYTES = 1 << 14


class Bytes(Protocol):
    """A file, or a compressed stream inside one."""

    path: Path
    size: int

    def read_into(self, offset: int, buffer: Array) -> None:
        """Fill a contiguous uint8 array, or raise."""


class File:
    """An open file whose reads are whole or raise."""

    def __init__(self, path: Path, *, partial: bool = False) -> None:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is not an ordinary file. Name a file of frames.")
        self.path = path
        self.size = status.st_size
        self.resources = ExitStack()  # What closes with the file.
        self.handle: Any = self.resources.enter_context(path.open("rb", buffering=0))
        self._stored_bytes = self.size
        self.is_gzipped = False
        self.partial = partial
        self.fault: TruncatedFileError | None = None

    def tolerate(self, fault: TruncatedFileError, whole_frames: int = 1) -> None:
        """Raise, unless the frames so far are wanted and there are some."""
        if not self.partial or whole_frames < 1:
            raise fault
        self.fault = self.fault or fault

    def frames_held(self, offset: int, frame_bytes: int, counted: int) -> int:
        """Return how many of the frames that a header counts are there, from ``offset`` on."""
        held = (self.size - offset) // frame_bytes
        if held < counted:
            cause = f"its header counts {counted:,} frames and it holds {max(held, 0):,}"
            self.tolerate(truncated(self.path, cause), held)
        return min(held, counted)

    def frames_to_end(self, offset: int, frame_bytes: int, counted: int) -> tuple[int, list[str]]:
        """The same, with warnings, where frames fill the file and may be ahead of their count."""
        held, rest = divmod(self.size - offset, frame_bytes)
        if not counted:
            self.tolerate(truncated(self.path, "its header counts no frames"), held)
        elif held > counted:
            self.tolerate(overlong(self.path, (held - counted) * frame_bytes + rest))
        elif self.frames_held(offset, frame_bytes, counted) == counted and rest:
            return held, [f"{self.path}: the last {rest:,} bytes are not part of a frame."]
        return held, []

    def gunzip(self) -> None:
        """From here on, read the unpacked bytes. Learning their number also checks them."""
        self.handle.seek(0)
        self.handle = self.resources.enter_context(gzip.GzipFile(fileobj=self.handle))
        self.size, self.is_gzipped = self.handle.seek(0, os.SEEK_END), True

    def peek(self, offset: int, size_bytes: int) -> bytes:
        """Return up to that many bytes."""
        if offset >= self.size:
            return b""
        self.handle.seek(offset)
        data: bytes = self.handle.read(min(size_bytes, self.size - offset))
        return data

    def read(self, offset: int, size_bytes: int) -> bytes:
        data = self.peek(offset, size_bytes)
        if len(data) < size_bytes:
            raise self._ends_before(offset + size_bytes)
        return data

    def read_into(self, offset: int, buffer: Array) -> None:
        self.handle.seek(offset)
        view, done = buffer.data.cast("B"), 0
        while done < len(view):
            count = self.handle.readinto(view[done:])
            if not count:
                raise self._ends_before(offset + len(view))
            done += count

    def expect(self, signatures: tuple[bytes, ...], kind: str) -> None:
        """Check the first bytes, telling a file cut inside them from one of another kind."""
        head = self.peek(0, max(map(len, signatures)))
        if head.startswith(signatures):
            return
        if any(signature.startswith(head) for signature in signatures):
            raise truncated(self.path, "it ends inside its header")
        if not head.strip(b"\0"):
            raise truncated(self.path, "its header is blank")
        raise damaged(self.path, f"it does not start as {kind} files do")

    @contextmanager
    def still_whole(self) -> Iterator[None]:
        """Guard a library's read, which may take a missing end for zeros or for damage."""
        try:
            yield
        finally:
            if os.fstat(self.handle.fileno()).st_size < self._stored_bytes:
                raise truncated(self.path, "it shrank while it was read")

    def close(self) -> None:
        self.resources.close()

    def _ends_before(self, offset: int) -> DataError:
        return truncated(self.path, f"it ends before byte {offset:,}")


def check_holds(data: Bytes, end: int) -> None:
    if end > data.size:
        raise truncated(data.path, f"its header needs {end:,} bytes and it has {data.size:,}")


def check_surplus(data: Bytes, end: int, frame_bytes: int) -> list[str]:
    """For formats that end with their pixels: refuse frames that the header does not count."""
    surplus = data.size - end
    if surplus >= frame_bytes:
        raise overlong(data.path, surplus)
    return [f"{data.path}: the last {surplus:,} bytes are not part of a frame."] if surplus else []


class RecordStack(FrameStack):
    """One record of bytes for each frame, at even steps or at listed offsets.

    A record holds plain pixels, by rows or (``transposed``) by columns, unless ``decode`` turns
    records of shape (frames, record_bytes) into pixels.
    """

    def __init__(
        self,
        data: Bytes,
        shape: Shape,
        dtype: np.dtype[Any],
        *,
        offset: int | Array,
        stride_bytes: int | None = None,
        transposed: bool = False,
        record_bytes: int | None = None,
        decode: Callable[[Array], Array] | None = None,
    ) -> None:
        super().__init__(data.path, shape, dtype)
        frames, height, width = self.shape
        self._data, self._stored, self._decode, self._transposed = data, dtype, decode, transposed
        self._record_bytes = record_bytes or height * width * dtype.itemsize
        self._stride_bytes = stride_bytes or self._record_bytes
        self._offsets: Array | None = None
        if isinstance(offset, np.ndarray):
            steps = np.diff(offset)
            if len(steps) and steps.min() == steps.max() >= self._record_bytes:
                self._stride_bytes = int(steps[0])
            elif len(steps):
                if np.diff(np.sort(offset)).min() < self._record_bytes:
                    raise damaged(data.path, "two of its frames share the same bytes")
                self._offsets = offset
            self._offset = int(offset[0]) if frames else 0
            last = int(offset.max(initial=0))
        else:
            self._offset = offset
            last = offset + (frames - 1) * self._stride_bytes
        if frames < 0 or self._stride_bytes < self._record_bytes:
            raise damaged(data.path, "the sizes in its header contradict each other")
        if frames:
            check_holds(data, last + self._record_bytes)

    def placement(self, start: int, stop: int) -> Placement | None:
        if self._decode or not isinstance(self._data, File) or self._data.is_gzipped:
            return None
        if self._offsets is None:
            offsets = self._offset + self._stride_bytes * np.arange(start, stop)
        else:
            offsets = self._offsets[start:stop]
        return Placement(offsets, self._stored.str[0] + self.dtype.str[1:], self._transposed)

    def _read(self, start: int, stop: int, out: Array | None) -> Array:
        count, (_, height, width) = stop - start, self.shape
        records = scratch(out, count * self._record_bytes).reshape(count, -1)
        self._fill(start, records)
        if self._decode:
            pixels = self._decode(records)
        else:
            pixels = records.view(self.dtype)
            if not self._stored.isnative:
                # In place, and several times faster than ndarray.byteswap.
                np.copyto(pixels.reshape(-1), records.reshape(-1).view(self._stored))
        if self._transposed:
            return pixels.reshape(count, width, height).transpose(0, 2, 1)
        return pixels.reshape(count, height, width)

    def _fill(self, start: int, records: Array) -> None:
        count, stride = len(records), self._stride_bytes
        if self._offsets is None:
            read_records(self._data, self._offset + start * stride, stride, records)
            return
        offsets = self._offsets[start : start + count]
        edges = np.flatnonzero(np.diff(offsets) != self._record_bytes) + 1
        for first, end in pairwise([0, *edges.tolist(), count]):
            self._data.read_into(int(offsets[first]), records[first:end])


def read_records(data: Bytes, offset: int, stride_bytes: int, records: Array) -> None:
    """Fill the rows of a uint8 array from evenly spaced places."""
    count, size = records.shape
    if stride_bytes == size:
        data.read_into(offset, records)
    elif stride_bytes - size > _LONG_GAP_BYTES or 2 * stride_bytes > _BLOCK_BYTES:
        for index, record in enumerate(records):
            data.read_into(offset + index * stride_bytes, record)
    else:
        block = np.empty((min(count, _BLOCK_BYTES // stride_bytes), stride_bytes), np.uint8)
        for first in range(0, count, len(block)):
            rows = block[: count - first]
            # The gap after the last record need not exist.
            span = rows.reshape(-1)[: rows.size - stride_bytes + size]
            data.read_into(offset + first * stride_bytes, span)
            records[first : first + len(rows)] = rows[:, :size]
