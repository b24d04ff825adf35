"""FITS files. Astropy reads the headers and compressed tiles; plain pixels are read directly."""

import math
from contextlib import ExitStack
from typing import Any

import numpy as np
from astropy.io import fits

from sparsecorr_cli.arrays import Array
from sparsecorr_cli.errors import ConfigError, TruncatedFileError
from sparsecorr_cli.readers.arrays import Axes, array_stack, name_axes
from sparsecorr_cli.readers.binary import File, RecordStack, check_holds
from sparsecorr_cli.readers.camera import describe_camera
from sparsecorr_cli.readers.choice import choose_arrays
from sparsecorr_cli.readers.faults import OptionNeededError, damaged, overlong, silence, truncated
from sparsecorr_cli.readers.formats import GZIP_MARK
from sparsecorr_cli.readers.options import Options
from sparsecorr_cli.readers.series import axis_warnings, kinds_in
from sparsecorr_cli.readers.stack import FrameStack, LoadedStack, closing_with, mapped
from sparsecorr_cli.readers.values import Meaning, blank_warning

_BLOCK_BYTES = 2880
_MAX_HEADER_BLOCKS = 1000
_LOWEST_LIKELY_COUNT = -16_384
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


class _Unit:
    """One header and its data."""

    def __init__(self, file: File, offset: int, number: int) -> None:
        text = _read_header_text(file, offset)
        self.header = header = fits.Header.fromstring(text.decode("ascii", "replace"))
        self.number, self.offset = number, offset + len(text)
        self.is_compressed = header.get("ZIMAGE") is True
        stored = self._shape(file, "NAXIS")
        if header.get("BITPIX") not in _TYPES:
            raise damaged(file.path, "its header has no valid BITPIX")
        self.dtype = np.dtype(_TYPES[header["BITPIX"]])
        values = (math.prod(stored) if stored else 0) + abs(int(header.get("PCOUNT", 0)))
        size_bytes = values * self.dtype.itemsize
        self.data_end = self.offset + size_bytes
        self.end = self.offset + size_bytes + -size_bytes % _BLOCK_BYTES
        self.shape = stored if header.get("XTENSION", "IMAGE") == "IMAGE" else ()
        if self.is_compressed:
            self.shape = self._shape(file, "ZNAXIS")
        self.name = str(header.get("EXTNAME", ""))
        self.scaling = header.get("BSCALE", 1), header.get("BZERO", 0)

    def _shape(self, file: File, key: str) -> tuple[int, ...]:
        count = self.header.get(key)
        if isinstance(count, int) and 0 <= count <= 999:
            sizes = tuple(self.header.get(f"{key}{axis}") for axis in range(count, 0, -1))
            if all(isinstance(size, int) and size >= 0 for size in sizes):
                return sizes
        raise damaged(file.path, "its header does not give the size of its data")


def _read_header_text(file: File, offset: int) -> bytes:
    blocks = []
    for index in range(_MAX_HEADER_BLOCKS):
        blocks.append(block := file.read(offset + index * _BLOCK_BYTES, _BLOCK_BYTES))
        if any(block.startswith(b"END     ", card) for card in range(0, _BLOCK_BYTES, 80)):
            return b"".join(blocks)
    raise damaged(file.path, "its header has no end")


def _list_units(file: File) -> list[_Unit]:
    # Astropy's own list stops, with only a warning, at an extension that is cut or damaged.
    units = [_Unit(file, 0, 0)]
    try:
        while start := file.peek(units[-1].end, _BLOCK_BYTES + 1):
            if len(start) <= _BLOCK_BYTES and not start.strip(b"\0 "):
                break  # One spare block of padding. More may be dark frames that were not counted.
            if not b"XTENSION".startswith(start[:8]):
                raise overlong(file.path, file.size - units[-1].end)
            units.append(_Unit(file, units[-1].end, len(units)))
        check_holds(file, units[-1].data_end)
    except TruncatedFileError as fault:
        if units[-1].data_end > file.size and len(units[-1].shape) < 3:
            units.pop()
        is_plain = not any(unit.is_compressed for unit in units)
        file.tolerate(fault, is_plain and any(len(unit.shape) >= 2 for unit in units))
    return units


def open_file(file: File, options: Options) -> FrameStack:
    if GZIP_MARK.startswith(file.peek(0, len(GZIP_MARK))):
        file.expect((GZIP_MARK,), "gzipped")
        file.gunzip()
    file.expect((b"SIMPLE  =",), "FITS")
    with silence:
        units = _list_units(file)
        images = [unit for unit in units if len(unit.shape) >= 2]
        if not images and len(units) == 1 and not units[0].shape:
            raise truncated(file.path, "it has a header and no image")
        if options.dataset is None and _are_frames(images):
            unit, warnings = images[0], list[str]()
            offsets = np.array([image.offset for image in images])
            shape = (len(images), unit.shape[0], unit.shape[1])
            stack = _scaled(file, unit, RecordStack(file, shape, unit.dtype, offset=offsets))
        else:
            names = [image.name for image in images]
            by_name = {
                u.name if u.name and names.count(u.name) == 1 else str(u.number): u for u in images
            }
            shapes = {name: image.shape for name, image in by_name.items()}
            name, members, warnings = choose_arrays(file.path, shapes, options.dataset)
            if len(members) > 1:
                raise OptionNeededError(
                    f"{file.path} holds several images that are stored in different ways. "
                    f"Set reader.dataset to one of: {', '.join(members)[:400]}.",
                    ["dataset"],
                )
            unit = by_name[name]
            axes = name_axes(file.path, unit.shape, options.axis_order)
            if axes.shape[0] > 1:
                label = unit.header.get(f"CTYPE{len(axes.names) - axes.names.index('n')}", "")
                warnings += axis_warnings(file.path, [str(label)])
            if unit.is_compressed:
                stack = _open_compressed(file, unit, axes)
            else:
                if axes.frame_by_frame:
                    frame_bytes = math.prod(axes.shape[1:]) * unit.dtype.itemsize
                    held = file.frames_held(unit.offset, frame_bytes, axes.shape[0])
                    axes = axes.with_frames(held)
                stack = _scaled(file, unit, array_stack(file, unit.offset, axes, unit.dtype))
        if options.dtype is not None or stack.dtype == np.int16:
            stack = _with_sign(file, stack, options.dtype)
        stack.metadata |= _describe(units[0].header) | _describe(unit.header)
        if isinstance(blank := unit.header.get("BLANK"), int):
            warnings.append(blank_warning(file.path, "BLANK", blank))
        stack.warnings += warnings
    return stack


def _are_frames(images: list[_Unit]) -> bool:
    """Tell one frame an extension from extensions of different meaning, which have names."""
    kinds = {(u.shape, u.dtype, u.scaling, u.name.rstrip("0123456789")) for u in images}
    plain = all(len(unit.shape) == 2 and not unit.is_compressed for unit in images)
    return len(images) > 1 and len(kinds) == 1 and plain and not kinds_in([u.name for u in images])


def _scaled(file: File, unit: _Unit, stored: FrameStack) -> FrameStack:
    scale, zero = unit.scaling
    if not all(isinstance(number, int | float) for number in unit.scaling) or not scale:
        raise damaged(file.path, "its BSCALE or BZERO is not a valid number")
    size = stored.dtype.itemsize
    # FITS has no unsigned types: it shifts them by half their range, which flips the top bit.
    if stored.dtype.kind != "i" or (scale, zero) != (1, 1 << (8 * size - 1)):
        return Meaning(scale, zero).applied(stored)
    dtype = np.dtype(f"u{size}")

    def flip(frames: Array) -> Array:
        frames = frames.view(dtype)
        frames ^= dtype.type(int(zero))
        return frames

    return mapped(stored, flip, dtype, xor=int(zero))


def _with_sign(file: File, stored: FrameStack, wanted: np.dtype[Any] | None) -> FrameStack:
    """Solis may write 16 bits without BZERO, so a count above 32,767 would read as negative."""
    if wanted is not None and wanted.name == stored.dtype.name:
        return stored
    if wanted is not None and (stored.dtype.name, wanted.name) != ("int16", "uint16"):
        stored.close()
        raise ConfigError(f"{file.path} holds {stored.dtype}, not {wanted}. Remove reader.dtype.")

    def convert(frames: Array) -> Array:
        if wanted is not None:
            return frames.view(np.uint16)
        if frames.min() < _LOWEST_LIKELY_COUNT:
            raise OptionNeededError(
                f"{file.path} holds the count {frames.min()}, probably a count above 32,767 that "
                "was saved as signed. Set reader.dtype to uint16, or to int16 if it is negative.",
                ["dtype"],
            )
        return frames

    dtype = stored.dtype if wanted is None else np.dtype(np.uint16)
    return mapped(stored, convert, dtype, xor=0)


def _open_compressed(file: File, unit: _Unit, axes: Axes) -> FrameStack:
    with ExitStack() as cleanup:
        section = cleanup.enter_context(fits.open(file.path, memmap=False))[unit.number].section

        def load(start: int, stop: int) -> Array:
            with file.still_whole():
                return axes.as_frames(section[axes.index(start, stop)])

        stack = LoadedStack(file.path, axes.shape, load(0, 1).dtype, load)
        return closing_with(stack, cleanup.pop_all().close)


def _describe(header: Any) -> dict[str, Any]:
    def first(*keys: str) -> Any:
        try:
            return next((header[key] for key in keys if key in header), None)
        except fits.VerifyError:
            return None

    return describe_camera(
        model=first("HEAD", "INSTRUME"),
        exposure_s=first("EXPOSURE", "EXPTIME"),
        gain=first("GAIN") if "HEAD" in header else None,  # Only Solis means the EM gain by it.
        binning=(first("VBIN", "YBINNING"), first("HBIN", "XBINNING")),
    )
