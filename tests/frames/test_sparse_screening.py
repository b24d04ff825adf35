"""Chance is never taken for a fault, however faint the light."""

import numpy as np
import pytest

from sparsecorr_cli.frames import repeats
from sparsecorr_cli.frames.chunks import BitFrames, DenseFrames, EventFrames, encode
from sparsecorr_cli.frames.filler import find_filler, mask_of
from sparsecorr_cli.frames.screening import frame_limits, judge_frames
from sparsecorr_cli.frames.tally import _weights, frame_hashes


def faint(rate, count=20_000, seed=0):
    """Frames of 8×8 pixels, of which one is hot and one is stuck if ``seed`` is odd."""
    chance = np.full((8, 8), rate / 64)
    if seed % 2:
        chance[1, 2], chance[5, 5] = 0.3, 1
    return (np.random.default_rng(seed).random((count, 8, 8)) < chance).astype(np.uint8)


def repeated(stack):
    hashes = frame_hashes(encode(stack))
    spans, _ = repeats.find_repeats(hashes, np.ones(len(stack), bool), stack.__getitem__)
    return mask_of(spans[:, :2], len(stack))


def test_a_hash_is_the_weighted_sum_in_every_form():
    stack = faint(9, 77)
    weights = [int(weight) for weight in _weights(64)]
    wanted = [sum(weights[at] for at in np.flatnonzero(frame)) % 2**64 for frame in stack]
    chunks = [encode(stack, form) for form in (EventFrames, BitFrames, DenseFrames)]
    for chunk in *chunks, DenseFrames(stack.astype(np.float32)):
        assert frame_hashes(chunk).tolist() == wanted
    # The first outputs of SplitMix64 from the seed 0, made odd.
    assert weights[:2] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4 | 1]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("rate", [0.03, 0.5, 5])
@pytest.mark.parametrize("stride", [1 << 19, 1 << 12])
def test_only_true_copies_of_faint_frames_are_repeats(monkeypatch, rate, seed, stride):
    monkeypatch.setattr(repeats, "_STRIDE", stride)
    stack = faint(rate, seed=seed)
    assert not repeated(stack).any()
    found = repeated(np.concatenate([stack, stack[3000:9000], stack[3000:9000]]))
    assert found[20_000:].all() and not found[:19_800].any()


def test_single_analog_frames_are_found_in_any_order():
    rng = np.random.default_rng(0)
    stack = rng.normal(500, 12, (300, 8, 10)).astype(np.uint16)
    order = rng.integers(300, size=700)
    first = np.isin(np.arange(700), np.unique(order, return_index=True)[1])
    assert np.array_equal(repeated(stack[order]), ~first)


@pytest.mark.parametrize("rate", [0.003, 0.1, 1, 5])
def test_empty_frames_are_filler_only_in_a_run_too_long_for_chance(rate):
    totals = np.random.default_rng(0).poisson(rate, 100_000)
    for added in 0, 200_000:
        padded = np.concatenate([totals, np.zeros(added, int)])
        filler = find_filler(padded, 0 * padded, np.minimum(padded, 1), 64)
        real = np.flatnonzero(totals)[-1] + 1 if added else len(totals)
        assert np.array_equal(filler, np.arange(len(padded)) >= real)


@pytest.mark.parametrize("photon", [1, 255])
def test_sparse_frames_are_not_rejected_for_having_light_but_a_flash_is(photon):
    rng = np.random.default_rng(0)
    totals = rng.geometric(1 / 15, 50_000) * (rng.random(50_000) < 0.03) * photon
    totals[777] = 4096 * photon
    peaks = np.minimum(totals, photon)
    limits = frame_limits(totals, peaks)
    assert np.flatnonzero(judge_frames(totals, peaks, limits)).tolist() == [777]
    assert limits.saturated_share == 0
