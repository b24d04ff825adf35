"""TIFF in its dialects."""

import shutil
import struct

import numpy as np
import pytest
import tifffile

from sparsecorr_cli.errors import ConfigError, DataError, TruncatedFileError
from sparsecorr_cli.readers import open_frames
from tests.readers.reading import COUNTS, assert_reads, saved
from tests.readers.writers import write_ndtiff, write_ome_set, write_pages, write_tiff


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def overwrite(path, offset, data):
    with path.open("r+b") as stream:
        stream.seek(offset)
        stream.write(data)


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("dialect", [{"imagej": True}, {}])
def test_a_stack_with_a_single_page_gives_all_its_frames(byteorder, dialect, path):
    write_tiff(
        path, COUNTS, truncate=True, byteorder=byteorder, metadata={"axes": "TYX"}, **dialect
    )
    with tifffile.TiffFile(path) as tiff:
        assert len(tiff.pages) == 1
    assert_reads(path, COUNTS)


def test_a_single_page_that_lost_its_count_says_so(path):
    write_tiff(path, COUNTS, imagej=True, truncate=True, metadata={"axes": "TYX"})
    saved(path, path.read_bytes().replace(b"ImageJ=", b"Editor="))
    assert_reads(path, COUNTS[:1], warning="bytes that are not read")


@pytest.mark.parametrize("dialect", [{"imagej": True}, {}])
@pytest.mark.parametrize("batch", [1, 4])
def test_a_stack_that_tifffile_has_not_closed(dialect, batch, path):
    with tifffile.TiffWriter(path, **dialect) as tiff:
        for start in range(0, 12, batch):
            tiff.write(COUNTS[start : start + batch].squeeze(), contiguous=True, photometric=1)
        tiff.filehandle.flush()
        with pytest.raises(TruncatedFileError):
            open_frames(path)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "f4", "f8"])
@pytest.mark.parametrize(
    "storage",
    [{"rowsperstrip": 4}, {"tile": (16, 16)}, {"compression": "zlib", "predictor": True}],
    ids=str,
)
def test_strips_tiles_and_predictors(dtype, storage, path):
    write_tiff(path, COUNTS.astype(dtype), byteorder=">", **storage)
    assert_reads(path, COUNTS.astype(dtype))


@pytest.mark.parametrize("bigtiff", [False, True])
def test_many_pages_at_even_and_uneven_steps(bigtiff, path):
    frames = np.arange(4500 * 6, dtype=np.uint16).reshape(-1, 2, 3)
    with tifffile.TiffWriter(path, bigtiff=bigtiff) as tiff:
        tiff.write(frames[:4400], metadata=None, photometric="minisblack")
        for number, frame in enumerate(frames[4400:]):
            tiff.write(frame, metadata=None, description="x" * (number // 7 * 5))
    assert_reads(path, frames)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_thumbnails_are_not_frames(compression, path):
    with tifffile.TiffWriter(path) as tiff:
        for frame in COUNTS:
            tiff.write(frame[::2, ::2], subfiletype=1, metadata=None)
            tiff.write(frame, metadata=None, compression=compression)
    assert_reads(path, COUNTS)


@pytest.mark.parametrize("odd", [COUNTS[0].T, COUNTS[0].astype("i2")], ids=["shape", "type"])
def test_a_page_unlike_the_first(odd, path):
    write_pages(path, [*COUNTS[:7], odd, *COUNTS[7:]])
    with pytest.raises(DataError, match="page 8"):
        open_frames(path)


def test_a_chain_of_pages_in_a_circle(path):
    write_pages(path, COUNTS)
    with tifffile.TiffFile(path) as tiff:
        last, second = tiff.pages[12], tiff.pages[1]
    overwrite(path, last.offset + 2 + 12 * len(last.tags), struct.pack("<I", second.offset))
    with pytest.raises(DataError, match="circle"):
        open_frames(path)


def test_pages_that_share_their_pixels(path):
    write_pages(path, COUNTS)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[5].tags["StripOffsets"].overwrite(tiff.pages[2].dataoffsets)
    with pytest.raises(DataError, match="share the same bytes"):
        open_frames(path)


def test_pixels_that_start_among_the_tags(path):
    write_tiff(path, COUNTS, imagej=True, truncate=True, metadata={"axes": "TYX"})
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tags = tiff.pages[0].tags
        tags["StripOffsets"].overwrite(tags["ImageDescription"].valueoffset + 4)
    with pytest.raises(DataError, match="overlap its tag ImageDescription"):
        open_frames(path)


def test_a_tile_that_was_never_written_is_not_zeros(path):
    tiles = iter([np.ones((16, 16), "u1"), None])
    tifffile.imwrite(path, tiles, shape=(16, 32), dtype="u1", tile=(16, 16), compression="zlib")
    with pytest.raises(TruncatedFileError, match="never written"):
        open_frames(path)


def test_a_cut_description_is_noticed(path):
    write_tiff(path, COUNTS, ome=True, metadata={"axes": "TYX"})
    with pytest.raises(TruncatedFileError):
        open_frames(saved(path, path.read_bytes()[:-20]))


def test_three_frames_that_tifffile_saved_as_colours(path):
    tifffile.imwrite(path, COUNTS[:3], photometric="rgb", planarconfig="separate")
    assert_reads(path, COUNTS[:3])


def test_colour_needs_a_choice(path):
    colours = np.stack([COUNTS, COUNTS + 1000, COUNTS + 2000], axis=-1)
    tifffile.imwrite(path, colours, photometric="rgb")
    with pytest.raises(ConfigError, match=r"reader\.channel"):
        open_frames(path)
    assert_reads(path, COUNTS + 1000, channel=2)


@pytest.mark.parametrize(
    ("dialect", "axes"),
    [({"imagej": True}, "TCYX"), ({"ome": True}, "TCYX"), ({"ome": True}, "CTYX"), ({}, "CTYX")],
)
def test_channels(dialect, axes, path):
    both = np.stack([COUNTS, COUNTS + 1000], axis=axes.index("C"))
    write_tiff(path, both, metadata={"axes": axes}, **dialect)
    assert_reads(path, both.reshape(-1, 6, 10), warning="reader.channel")
    assert_reads(path, COUNTS + 1000, channel=2)


def test_jpeg_is_warned_of(path):
    write_tiff(path, np.zeros((5, 16, 16), np.uint8), compression="jpeg")
    assert_reads(path, np.zeros((5, 16, 16)), warning="JPEG")


def test_a_whole_ome_set_is_not_counted_twice(tmp_path):
    paths = write_ome_set(tmp_path, COUNTS)
    # Each member alone describes every frame, which is what leads readers astray.
    assert tifffile.imread(paths[1]).shape == COUNTS.shape
    for entry in (tmp_path, tmp_path / "*.ome.tif", paths):
        assert_reads(entry, COUNTS)
    assert_reads(paths[0], COUNTS[:5], warning="2 of 3 files are left out")


@pytest.mark.parametrize(
    ("lost", "error"), [(0, DataError), (1, DataError), (2, TruncatedFileError)]
)
@pytest.mark.parametrize("write", [write_ome_set, write_ndtiff])
def test_a_set_with_a_missing_file_is_never_padded(write, lost, error, tmp_path):
    write(tmp_path, COUNTS, files=3)
    missing = sorted(tmp_path.glob("*.tif"))[lost]
    missing.unlink()
    with pytest.raises(error, match=f"{missing.name} is missing") as caught:
        open_frames(tmp_path)
    assert caught.type is error


@pytest.mark.parametrize("has_identifier", [True, False])
def test_a_renamed_ome_file(has_identifier, tmp_path):
    (path,) = write_ome_set(tmp_path, COUNTS, files=1)
    if not has_identifier:
        saved(path, path.read_bytes().replace(b" UUID=", b" Note="))
    assert_reads(shutil.move(path, tmp_path / "near.tif"), COUNTS)


def test_ome_xml_may_not_declare_entities(path):
    description = '<!DOCTYPE OME [<!ENTITY a "aaaa">]><OME >&a;</OME>'
    write_tiff(path, COUNTS, description=description, metadata=None)
    with pytest.raises(DataError, match="document type"):
        open_frames(path)
