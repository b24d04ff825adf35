"""A small seeded part of the validation study, and the looks of ``watch``."""

import pytest

from sparsecorr_cli.analysis.certificate import last_look
from sparsecorr_cli.analysis.record import record_arm
from studies.scenes import NULL_SCENES, SCENES
from studies.trials import Outcome, Trial, run_trial
from studies.validate import plan, report


@pytest.mark.parametrize("scene", SCENES)
def test_each_scene_is_certified_below_its_truth(scene):
    outcome = run_trial(Trial(scene, 8192 if scene == "crosstalk" else 4096, 0, 0))
    assert outcome.entangled
    assert 0.25 < outcome.ratio < 1


@pytest.mark.parametrize("scene", NULL_SCENES)
def test_no_null_scene_is_certified(scene):
    assert not run_trial(Trial(scene, 2048, 0, 0)).entangled


def test_the_plan_is_large_enough_and_shares_no_seed():
    trials = plan(1, quick=False)
    single = [trial for trial in trials if trial.frames >= 500 and not trial.watched]
    assert sum(trial.scene in SCENES for trial in single) >= 1000
    assert sum(trial.scene in NULL_SCENES for trial in single) >= 500
    assert len({trial.seed for trial in trials}) == len(trials)


@pytest.mark.parametrize(("spoiled", "valid"), [(None, True), ("halo", False), ("dark", False)])
def test_the_study_fails_on_overclaims_or_a_certified_null(spoiled, valid):
    outcomes = [
        Outcome(trial, 1.1, True, True)
        if trial.scene == spoiled and trial.repeat < 2
        else Outcome(trial, 0.7, trial.scene in SCENES, False)
        for trial in plan(1, quick=False)
    ]
    assert report(outcomes)[1] == valid


def test_the_looks_never_spend_more_than_the_whole_risk():
    counts = [*range(5000), *(int(1.02**power) for power in range(400, 1400))]
    looks = dict(map(last_look, counts))
    assert all(count / 1.25 < last_look(count)[0] <= count for count in counts if count >= 256)
    assert 0.85 < sum(looks.values()) < 1


def test_a_look_uses_only_its_own_frames_and_a_smaller_share_lowers_it(pairs, judge):
    frames = {kind: pairs(kind) for kind in ("minus", "sum")}
    seen, share = last_look(1400)
    whole = [record_arm(data, kind=kind, looks=[seen]) for kind, data in frames.items()]
    alone = judge(*(data[:seen] for data in frames.values()))
    looked = judge(*whole, options={"frames": (seen, seen)})
    spent = judge(*whole, options={"frames": (seen, seen), "error_share": share})
    assert looked.dimension_per_axis == pytest.approx(alone.dimension_per_axis, rel=0.03)
    assert spent.ebits < looked.ebits
