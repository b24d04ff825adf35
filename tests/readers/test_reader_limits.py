"""Absurd files are refused cheaply, and large ones are streamed."""

import io
import re
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from sparsecorr_cli.errors import ConfigError, DataError, TruncatedFileError
from sparsecorr_cli.readers import FORMAT_NAMES, binary, open_frames
from sparsecorr_cli.readers.formats import FORMATS
from sparsecorr_cli.readers.stack import MAX_FRAME_PIXELS, MAX_SIDE_PX
from tests.readers.reading import COUNTS, SPAD_COUNTS, memory_below, saved
from tests.readers.vendor_writers import sif_header, spc3_bytes, spe_bytes
from tests.readers.writers import write_container, write_tiff

MANY = 2_000_000_000


def npy_header(*shape):
    stream = io.BytesIO()
    header = {"descr": "<u2", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def fits_header(*shape):
    cards = {"SIMPLE": "T", "BITPIX": 16, "NAXIS": 3}
    cards |= {f"NAXIS{axis}": size for axis, size in enumerate(shape[::-1], 1)}
    text = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items())
    return (text + "END").ljust(2880).encode()


def spe_header(frames, height, width):
    header = bytearray(spe_bytes(COUNTS, version=2)[:4100])
    for kind, offset, value in (("<i", 1446, frames), ("<H", 656, height), ("<H", 42, width)):
        struct.pack_into(kind, header, offset, value)
    return bytes(header)


def imagej_header(frames):
    stream = io.BytesIO()
    write_tiff(stream, COUNTS[0], description=f"ImageJ=1.53\nimages={frames}\n", metadata=None)
    return stream.getvalue()


CLAIMS = {
    "a.npy": npy_header(MANY, 512, 512),
    "a.fits": fits_header(MANY, 512, 512),
    "a.spe": spe_header(MANY, 512, 512),
    "a.spc3": spc3_bytes(SPAD_COUNTS, claimed_frames=MANY),
    "a.sif": sif_header(1, [(2, 2)]).replace(b" 1 1 4 4\n", b" %d 1 %d 4\n" % (MANY, 4 * MANY)),
    "a.tif": imagej_header(MANY),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_that_claims_more_than_the_file_holds(name, tmp_path):
    path = saved(tmp_path / name, CLAIMS[name] + bytes(10_000))
    with pytest.raises(TruncatedFileError):
        open_frames(path)  # This loads the reader's libraries, which are not to be measured.
    with memory_below(1), pytest.raises(TruncatedFileError):
        open_frames(path)


@pytest.mark.parametrize("name", ["a.npy", "a.spe", "a.sif", "a.h5", "a.tif"])
@pytest.mark.parametrize("size", [(MAX_SIDE_PX + 1, 2), (8193, 8192)])
def test_an_absurd_frame(name, size, tmp_path):
    path = tmp_path / name
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("frames", (1, *size), "u1", chunks=True)
    elif name == "a.tif":
        write_tiff(path, COUNTS[0], compression="zlib", metadata=None)
        with tifffile.TiffFile(path, mode="r+") as tiff:
            for tag, value in zip(("ImageLength", "ImageWidth"), size, strict=True):
                tiff.pages[0].tags[tag].overwrite(value)
    else:
        headers = {"a.npy": npy_header(1, *size), "a.spe": spe_header(1, *size)}
        saved(path, headers.get(name) or sif_header(1, [size]))
    with memory_below(4), pytest.raises(DataError, match="the limits are"):
        open_frames(path)


def test_an_absurd_option(tmp_path):
    with pytest.raises(ConfigError, match=r"reader\.height"):
        open_frames(saved(tmp_path / "a.dat", b"\1"), height=10**9, width=1, dtype="uint8")


def test_a_wrong_offset_does_not_load_the_pixels_as_text(tmp_path):
    data = bytearray(spe_bytes(np.ones((1000, 32, 64), np.uint16)))
    struct.pack_into("<Q", data, 678, 4100)
    path = saved(tmp_path / "a.spe", data)
    with memory_below(1), pytest.raises(DataError, match="not where its header says"):
        open_frames(path)


@pytest.mark.parametrize(
    "name",
    ["fits", "fits-rice", "npz-compressed", "npz", "npy", "mat7", "mat5", "mat7.3", "spc3", "tiff"],
)
def test_a_large_file_is_streamed(name, tmp_path):
    frames = np.zeros((512, 32, 1024), np.uint8)  # 16 MB, and twice that as uint16.
    if name == "spc3":
        frames = frames.reshape(-1, 32, 64)
    frames[:, 3, 5] = np.arange(len(frames)) % 251
    path, options = write_container(name, tmp_path, frames)
    open_frames(path, axis_order="yxn" if "mat" in name else "nyx", **options).close()
    with memory_below(6), open_frames(path, axis_order="yxn" if "mat" in name else "nyx") as stack:
        for start in range(0, len(frames), len(frames) // 4):
            assert (stack[start : start + 8] == frames[start : start + 8]).all()
        assert (stack[-1] == frames[-1]).all()


@pytest.mark.parametrize("name", ["tiff", "imagej-one-page", "npy", "spc3", "raw", "sif"])
def test_plain_pixels_take_one_read_into_the_callers_buffer(name, tmp_path, monkeypatch):
    frames = (np.random.default_rng(0).random((50, 32, 64)) < 0.2).astype(np.uint8)
    path, options = write_container(name, tmp_path, frames)
    buffer, sizes, read_into = np.empty(4 * frames.size, np.uint8), [], binary.File.read_into

    def counted(file, offset, target):
        sizes.append(target.nbytes)
        read_into(file, offset, target)

    with open_frames(path, **options) as stack:
        monkeypatch.setattr(binary.File, "read_into", counted)
        result = stack.read(5, 45, buffer)
    np.testing.assert_array_equal(result, frames[5:45])
    assert sizes == [result.nbytes]
    assert np.shares_memory(result, buffer)


def test_libraries_load_only_for_their_own_format(tmp_path):
    names = ("tiff", "hdf5", "fits", "mat7", "spool", "npy")
    paths = [write_container(name, tmp_path / name, COUNTS)[0] for name in names]
    script = (
        "import sys; from sparsecorr_cli.readers import find_sources, open_frames\n"
        "find_sources(sys.argv[1:]); [open_frames(path)[:] for path in sys.argv[-3:]]\n"
        "print(*{'h5py', 'tifffile', 'astropy', 'scipy', 'imagecodecs'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, check=True)
    assert done.stdout.split() == []


def test_the_manual_lists_every_format_option_and_limit():
    text = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    for name in FORMAT_NAMES:
        (row,) = re.findall(rf"^\| `{name}` \|.*", text, re.MULTILINE)
        assert set(re.findall(r"`(\w+)`", row.split("|")[4])) == set(FORMATS[name].options.split())
    assert f"{MAX_SIDE_PX:,}" in text
    assert f"{MAX_FRAME_PIXELS:,}" in text
