"""Where a reader says that plain pixels lie, they do."""

import h5py
import numpy as np
import pytest

from sparsecorr_cli.readers import find_sources, open_source
from tests.readers.vendor_writers import write_spool
from tests.readers.writers import CONTAINERS, write_container

FRAMES = (np.random.default_rng(5).random((6, 32, 8)) < 0.3).astype(np.uint8)
PLAIN = {
    *("spc3", "spc3-split", "hermes", "sif", "spe2", "spe3", "fits", "fits-float", "raw"),
    *("tiff", "tiff-pages", "tiff-big", "tiff-folder", "imagej-one-page", "ome", "ome-set"),
    *("ndtiff", "mat5", "npy", "npz", "hdf5"),
}


def is_placed(path, **options):
    """If so, NumPy must find the frames at the offsets."""
    source = find_sources(path, **options)[0]
    with open_source(source, **options) as stack:
        frames, found = stack[:], stack.placement(0, len(stack))
    for frame, offset in zip(frames, found.offsets, strict=True) if found else ():
        values = np.fromfile(source.path, found.dtype, frame.size, offset=offset)
        values = values ^ found.xor if found.xor else values
        assert np.array_equal(values, (frame.T if found.transposed else frame).ravel())
    return found is not None


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_bytes_at_the_offsets_are_the_frames(name, tmp_path):
    path, options = write_container(name, tmp_path, FRAMES)
    assert is_placed(path, **options) == (name in PLAIN)


@pytest.mark.parametrize(
    ("chunks", "plain"), [(None, True), ((4, 32, 8), True), ((4, 8, 8), False)]
)
def test_hdf5_behind_a_header(tmp_path, chunks, plain):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.create_dataset("frames", data=FRAMES.astype(">u2"), chunks=chunks)
    assert is_placed(tmp_path / "a.h5") == plain


def test_spool_files_whose_rows_have_no_padding(tmp_path):
    write_spool(tmp_path, FRAMES, per_file=3, row_padding_bytes=0)
    assert is_placed(tmp_path)
