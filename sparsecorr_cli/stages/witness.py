"""Both arms' fits and blocks to the paper's estimates and the certificate."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from sparsecorr_cli import __version__
from sparsecorr_cli.analysis.certificate import (
    ArmRecord,
    Certificate,
    Treatments,
    certify,
    joint_look,
)
from sparsecorr_cli.analysis.certificate.result import Strict
from sparsecorr_cli.analysis.witness import Estimate, estimate
from sparsecorr_cli.config import Config
from sparsecorr_cli.config.schema import ARM_NAMES
from sparsecorr_cli.pipeline.checks import about_optics
from sparsecorr_cli.pipeline.job import Job
from sparsecorr_cli.pipeline.results import Outcome, strict
from sparsecorr_cli.stages import advice
from sparsecorr_cli.stages.arms import ArmResults, optics, scale_error, scales
from sparsecorr_cli.stages.statement import statement
from sparsecorr_cli.store.contents import (
    ANALYSES,
    Point,
    WindowViews,
    load_blocks,
)
from sparsecorr_cli.store.groups import write_record
from sparsecorr_cli.store.hdf5 import FORMAT_VERSION

_CERTIFICATE_FIELDS = (
    "verdict",
    "condition",
    "schmidt_per_axis",
    "broad_share",
    "entangled",
    "confidence",
    "epr_product",
    "dimension_per_axis",
    "ebits",
    "ebits_x",
    "ebits_y",
    "schmidt_number",
    "assumptions",
    "reason",
    "treatments",
)
_STRICT_FIELDS = "entangled", "schmidt_number", "schmidt_per_axis", "reason"


def compute(job: Job) -> None:
    config = job.config
    arms = {name: ArmResults.load(job.run, name) for name in config.arms}
    judge = _Judge(job, arms)
    stages = _checkpoints(arms)
    earlier = [
        _row(points, _estimates(points, config), judge.at([p.seen for p in points.values()]))
        for points in stages[:-1]
    ]
    estimates, certificate = _estimates(stages[-1], config), judge.final()
    treatments = certificate.treatments | _screening(config, arms) | _lacking(arms)
    certificate = replace(certificate, treatments=treatments)
    warnings = [
        *([judge.shared] if judge.shared else []),
        *about_optics(config),
        *certificate.warnings,
        *advice.about_estimates(estimates, certificate),
        *(f"{name}: {text}" for name, arm in arms.items() for text in arm.checks.warnings),
        *(text for name, arm in arms.items() for text in advice.about_arm(name, arm)),
    ]
    result = {
        "format_version": FORMAT_VERSION,
        "frames": dict.fromkeys(ARM_NAMES) | {n: arm.covariance.frames for n, arm in arms.items()},
        "estimates": {name: asdict(value) for name, value in estimates.items()},
        "certificate": _certificate_fields(certificate) | {"look_frames": judge.look_frames},
        "optics": optics(config),
        "warnings": warnings,
        "left_out": advice.left_out(arms),
        "arms": {name: _arm_fields(arm) for name, arm in arms.items()},
        "sparsecorr_version": __version__,
        "fingerprint": job.stamp.fingerprint,
    }
    rows = strict([*earlier, _row(stages[-1], estimates, certificate)])
    units = {"frames": "frames", "certified_dimension": "1"}
    with job.output(signal="certified_dimension", units=units) as file:
        write_record(file, Outcome(strict(result), rows))
        write_record(file, WindowViews(certificate.views))
        for column in rows[0]:
            file[column] = np.array([row[column] for row in rows], np.float64)
    for text in warnings:
        job.run.log(f"warning: {text}")


class _Judge:
    """Certifies the first so many frames of each arm."""

    def __init__(self, job: Job, arms: dict[str, ArmResults]) -> None:
        self._config, self._treatments = job.config, _treatments(job.config)
        self.shared = self._obstacle = advice.shared_frames(arms)
        for arm in arms.values():
            self._obstacle = self._obstacle or arm.checks.obstacle
        if timings := [arm.checks.timing for arm in arms.values() if arm.checks.timing]:
            merge_px = max(timing.merge_px for timing in timings)
            self._treatments = replace(self._treatments, merge_px=merge_px)
        self._seen = [arm.manifest.frames for arm in arms.values()]
        self._watching = job.run.watching
        self.look_frames: dict[str, int] | None = None
        for absent in set(ARM_NAMES) - set(arms):
            self._obstacle = (
                f"The config has no {absent} arm, and a witness needs both arms. Add a "
                f"'{absent}' section."
            )
        self._records = [
            _record(job.run.path("covariance", name), arm)
            for name, arm in arms.items()
            if not self._obstacle
        ]

    def _declined(self, reason: str) -> Certificate:
        confidence, assumptions = self._config.witness.confidence, self._treatments.assumptions
        return Certificate(confidence, assumptions, reason, strict=Strict(reason=reason))

    def at(self, seen: list[int], *, share: float = 1.0, per_axis: bool = False) -> Certificate:
        if self._obstacle:
            return self._declined(self._obstacle)
        um_per_px, per_um_per_px = scales(self._config)
        return certify(
            self._records[0],
            self._records[1],
            um_per_px=um_per_px,
            per_um_per_px=per_um_per_px,
            confidence=self._config.witness.confidence,
            treatments=self._treatments,
            frames=(seen[0], seen[1]),
            error_share=share,
            per_axis=per_axis,
            scale_error=scale_error(self._config),
        )

    def final(self) -> Certificate:
        if self._obstacle or not self._watching:
            return self.at(self._seen, per_axis=True)
        frames, share = joint_look(*self._seen)
        self.look_frames = dict(zip(ARM_NAMES, frames, strict=True))
        if not share:
            return self._declined("An arm has too few frames for a first look. Record more.")
        found = self.at(list(frames), share=share, per_axis=True)
        note = f"the confidence holds across all looks; this one spends {share:.2%} of the risk"
        return replace(found, treatments=found.treatments | {"looks": note})


def _record(path: Path, arm: ArmResults) -> ArmRecord:
    checks, covariance = arm.checks, arm.covariance
    dark, good = checks.darks, covariance.good
    return ArmRecord(
        covariance.layout,
        load_blocks(path),
        good,
        covariance.mean,
        covariance.variance,
        checks.totals,
        ArmRecord(dark.layout, dark.blocks, good, dark.mean, dark.variance) if dark else None,
        two_cameras=arm.manifest.idler_files > 0,
        timed=checks.timing is not None,
        near_peak=checks.near_peak,
    )


def _treatments(config: Config) -> Treatments:
    camera, witness = config.camera, config.witness
    return Treatments(
        smear="auto" if camera.type == "timepix" else camera.smear,
        crosstalk=camera.crosstalk is not None,
        pixel_limit=witness.pixel_limit is not None,
        tails=witness.tails is not None,
        edges=witness.edges is not None,
        ellipse=witness.ellipse is not None,
        is_spad=camera.type != "emccd",
    )


def _screening(config: Config, arms: dict[str, ArmResults]) -> dict[str, str]:
    """What was left out before the certificate saw the data."""
    kept = {name: arm.covariance for name, arm in arms.items()}
    pixels = "; ".join(f"{name}: {c.bad_pixels:,} masked" for name, c in kept.items())
    frames = "; ".join(f"{n}: {sum(c.rejections.values()):,} rejected" for n, c in kept.items())
    return {
        "bad_pixels": pixels if config.camera.bad_pixels else "off",
        "bad_frames": frames if config.camera.reject_frames else "off",
    }


def _lacking(arms: dict[str, ArmResults]) -> dict[str, str]:
    """The treatments whose input an arm's source does not hold."""
    texts: dict[str, list[str]] = {}
    for arm in arms.values():
        for name, text in arm.checks.lacking.items():
            texts.setdefault(name, []).append(text)
    return {name: "; ".join(dict.fromkeys(found)) for name, found in texts.items()}


def _checkpoints(arms: dict[str, ArmResults]) -> list[dict[str, Point]]:
    """For each frame count that an arm has a point at, every arm's latest point."""
    series = {name: arm.fits.checkpoints for name, arm in arms.items()}
    longest = max(series.values(), key=lambda points: points[-1].seen)
    first = max(points[0].seen for points in series.values())
    return [
        {name: [p for p in points if p.seen <= mark.seen][-1] for name, points in series.items()}
        for mark in longest
        if mark.seen >= first
    ]


def _estimates(points: dict[str, Point], config: Config) -> dict[str, Estimate]:
    um_per_px, per_um_per_px = scales(config)
    near, far = (points[name].analyses if name in points else {} for name in ARM_NAMES)
    return {
        name: estimate(
            near.get(name), far.get(name), um_per_px=um_per_px, per_um_per_px=per_um_per_px
        )
        for name in ANALYSES
    }


def _row(
    points: dict[str, Point], estimates: dict[str, Estimate], certificate: Certificate
) -> dict[str, Any]:
    row: dict[str, Any] = {"frames": max(point.frames for point in points.values())}
    row |= {f"frames_{name}": points[name].frames if name in points else None for name in ARM_NAMES}
    for name, value in estimates.items():
        row |= {f"{name}_{key}": number for key, number in asdict(value).items()}
    for name in ARM_NAMES:
        peak = points[name].unshrunk if name in points else None
        row[f"unshrunk_sigma_{name}_px"] = peak.sigma_px if peak else None
    return row | {
        "certified_epr_product": certificate.epr_product,
        "certified_dimension": certificate.dimension_per_axis,
        "certified_entangled": bool(certificate.entangled),
        "schmidt_per_axis": certificate.schmidt_per_axis,
        "strict_schmidt_per_axis": certificate.strict.schmidt_per_axis,
    }


def _certificate_fields(certificate: Certificate) -> dict[str, Any]:
    fields = {name: getattr(certificate, name) for name in _CERTIFICATE_FIELDS}
    for axis in "xy":
        ebits = fields[f"ebits_{axis}"]
        fields[f"dimension_{axis}"] = None if ebits is None else 2**ebits
    return fields | {
        "statement": statement(certificate),
        "strict": {name: getattr(certificate.strict, name) for name in _STRICT_FIELDS},
        "forecast": asdict(certificate.forecast),
    }


def _arm_fields(arm: ArmResults) -> dict[str, Any]:
    covariance, shrunk = arm.covariance, arm.regularization
    layout, peak = covariance.layout, arm.fits.checkpoints[-1].unshrunk
    return {
        "files": arm.manifest.files,
        "frames_read": arm.manifest.frames_read,
        "frames_rejected": covariance.rejections,
        "bad_pixels": covariance.bad_pixels,
        "height_px": layout.height,
        "width_px": layout.width,
        **({"two_beams": True, "seam_pixels": covariance.seam_pixels} if layout.two_beams else {}),
        **({"events": arm.checks.timing.summary()} if arm.checks.timing else {}),
        **({} if covariance.has_matrix else {"matrix": False}),
        "threshold_counts": arm.manifest.threshold,
        "band_px": layout.band_px,
        "window_px": arm.projections.window_px if covariance.has_matrix else None,
        "lambda": shrunk.weight,
        "tau": shrunk.tau,
        "shift": shrunk.shift,
        "descent": shrunk.descent and asdict(shrunk.descent),
        "sparsity_percent": shrunk.sparsity_percent,
        "ideal_sparsity_percent": 100 * (1 - 1 / (layout.height * layout.width)),
        "unshrunk_sigma_px": peak.sigma_px if peak else None,
    }
