"""Packing and tallying, against plain NumPy."""

import numpy as np
import pytest

from sparsecorr_cli.frames.chunks import BitFrames, DenseFrames, EventFrames, concatenate, encode
from sparsecorr_cli.frames.tally import Tally, _weights


@pytest.mark.parametrize(
    ("form", "most", "dtype"),
    [(EventFrames, 255, "u1"), (BitFrames, 1, "u1"), (DenseFrames, 65535, "u2")],
)
@pytest.mark.parametrize("shape", [(70, 7, 11), (1, 1, 3), (64, 8, 16)])
def test_every_form_gives_the_same_notes(form, most, dtype, shape):
    rng = np.random.default_rng(0)
    frames = (rng.integers(1, most + 1, shape) * (rng.random(shape) < 0.1)).astype(dtype)
    frames[5:9], frames[-1] = 0, most
    tally, chunk = Tally(shape[1:]), encode(frames, form)
    (totals, lows, peaks), hashes = tally.add(chunk)
    flat = frames.reshape(len(frames), -1).astype(np.uint64)
    assert np.array_equal(chunk.dense(), frames)
    assert np.array_equal([totals, lows, peaks], [flat.sum(1), flat.min(1), flat.max(1)])
    assert np.array_equal(hashes, flat @ _weights(flat.shape[1]))
    assert np.array_equal(tally.sums.ravel(), flat.sum(0))
    assert np.array_equal(tally.squares.ravel(), (flat**2).sum(0))


def test_the_weights_are_those_of_splitmix64():
    # Its first outputs from the seed 0. Hashes are stored, so these must never change.
    assert _weights(2).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4 | 1]


def test_a_count_above_one_is_not_packed_as_a_bit():
    frames = np.zeros((40, 3, 3), np.uint8)
    frames[-1, -1, -1] = 2
    assert encode(frames, BitFrames) is None


def test_bits_are_cut_and_joined_on_whole_words():
    frames = np.random.default_rng(1).integers(0, 2, (100, 2, 3), np.uint8)
    parts = [encode(frames, BitFrames).take(np.arange(*span)) for span in ((32, 96), (0, 5))]
    assert np.array_equal(concatenate(parts).dense(), np.concatenate([frames[32:96], frames[:5]]))
