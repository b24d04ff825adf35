"""One simulated experiment and its certificate."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsecorr_cli.analysis.certificate import (
    ArmRecord,
    Certificate,
    Treatments,
    certify,
    last_look,
)
from sparsecorr_cli.analysis.record import record_arm
from sparsecorr_cli.simulation import Scene, Spad, frames, truth
from studies.scenes import NULL_SCENES, SCENES


@dataclass(frozen=True)
class Trial:
    scene: str
    frames: int
    repeat: int
    study_seed: int
    watched: bool = False  # certified at every look on the way, as by ``watch``

    @property
    def seed(self) -> int:
        """No two trials share their random numbers."""
        name = f"{self.study_seed} {self.scene} {self.frames} {self.repeat} {self.watched}"
        return zlib.crc32(name.encode())


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    ratio: float  # bound ÷ truth of the dimension per axis, the highest of all looks; 0 if none
    entangled: bool
    axis_above: bool  # the bound for x alone or y alone is above its truth


def record_scene(
    scene: Scene, count: int, seed: int, **options: Any
) -> tuple[ArmRecord, ArmRecord]:
    """Both arms of ``count`` simulated frames each; ``options`` go to ``record_arm``."""
    position = np.concatenate(list(frames(scene, "position", count, seed=seed)))
    momentum = np.concatenate(list(frames(scene, "momentum", count, seed=seed)))
    return record_arm(position, kind="minus", **options), record_arm(
        momentum, kind="sum", **options
    )


def certify_scene(scene: Scene, arms: Sequence[ArmRecord], **options: Any) -> Certificate:
    """The certificate through the scene's optics; ``options`` go to ``certify``."""
    options.setdefault("treatments", Treatments(is_spad=isinstance(scene.camera, Spad)))
    optics = scene.optics
    return certify(
        arms[0], arms[1], um_per_px=optics.pixel_um, per_um_per_px=optics.pixel_per_um, **options
    )


def run_trial(trial: Trial) -> Outcome:
    scene = (SCENES | NULL_SCENES)[trial.scene]
    looks = {trial.frames: 1.0}
    if trial.watched:
        looks = dict(look for look in map(last_look, range(trial.frames + 1)) if look[0])
    arms = record_scene(scene, trial.frames, trial.seed, looks=list(looks))
    found = [
        certify_scene(
            scene, arms, frames=(seen, seen), error_share=share, per_axis=not trial.watched
        )
        for seen, share in looks.items()
    ]
    true = truth(scene)
    axes = (found[-1].ebits_x, true.ebits_x), (found[-1].ebits_y, true.ebits_y)
    return Outcome(
        trial,
        ratio=max(one.dimension_per_axis or 0.0 for one in found) / true.dimension_per_axis,
        entangled=any(one.entangled for one in found),
        axis_above=any(bound is not None and bound > real for bound, real in axes),
    )
