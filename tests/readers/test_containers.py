"""The same frames come back from every container, however they are asked for."""

import numpy as np
import pytest

from sparsecorr_cli.readers import FORMAT_NAMES, open_frames
from tests.readers.writers import CONTAINERS, write_container

FRAMES = (np.random.default_rng(0).random((23, 32, 64)) < 0.2).astype(np.uint8)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("containers") / "März [2]"
    return {name: write_container(name, folder / name, FRAMES) for name in CONTAINERS}


@pytest.mark.parametrize("name", CONTAINERS)
def test_same_frames(name, written):
    path, options = written[name]
    with open_frames(path, **options) as stack:
        assert stack.shape == FRAMES.shape
        assert stack.warnings == []
        assert stack[:].dtype == stack.dtype
        assert stack.dtype.isnative
        for key in (slice(None), -1, 0, slice(20, 99), slice(None, None, -5), slice(4, 4)):
            np.testing.assert_array_equal(stack[key], FRAMES[key])


@pytest.mark.parametrize("name", CONTAINERS)
def test_ranges_in_any_order_through_one_buffer(name, written):
    path, options = written[name]
    rng = np.random.default_rng(1)
    with open_frames(path, **options) as stack:
        buffer = np.full(12 * FRAMES[0].size * stack.dtype.itemsize, 0xEE, np.uint8)
        for start, stop in np.sort(rng.integers(0, 24, (8, 2))).tolist():
            np.testing.assert_array_equal(stack.read(start, stop, buffer), FRAMES[start:stop])


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_folder_around_a_container_reads_alike(name, written):
    path, options = written[name]
    with open_frames(path.parent, **options) as stack:
        np.testing.assert_array_equal(stack[:], FRAMES)


def test_every_format_has_a_container(written):
    found = set()
    for path, options in written.values():
        with open_frames(path, **options) as stack:
            found.add(stack.format)
    assert found == set(FORMAT_NAMES)


@pytest.mark.parametrize(
    "name",
    ["spc3", "hermes", "sif", "spe2", "fits", "tiff", "mat7", "mat7.3", "npy", "npz", "hdf5"],
)
@pytest.mark.parametrize("new_name", ["run", "run.dat", "run.tif"])
def test_content_outranks_the_name(name, new_name, written, tmp_path):
    (tmp_path / new_name).write_bytes(written[name][0].read_bytes())
    with open_frames(tmp_path) as stack:
        np.testing.assert_array_equal(stack[:], FRAMES)
