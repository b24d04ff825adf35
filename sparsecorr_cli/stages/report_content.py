"""From the stages' files to the plain records that the report draws."""

import json
from pathlib import Path

import numpy as np

from sparsecorr_cli.analysis.modes import raw_modes, regularized_modes
from sparsecorr_cli.analysis.pictures import (
    conditional_images,
    joint_columns,
    nearest_good_pixel,
    thumbnails,
)
from sparsecorr_cli.analysis.regularize import SparseMatrix
from sparsecorr_cli.config import dump_config
from sparsecorr_cli.pipeline.checks import check_reference_pixel
from sparsecorr_cli.pipeline.job import Run
from sparsecorr_cli.pipeline.results import Outcome
from sparsecorr_cli.report.content import ArmContent, Content, Field, File, Growth, Matrices, Source
from sparsecorr_cli.stages import report_peaks
from sparsecorr_cli.stages.arms import ArmResults, scales
from sparsecorr_cli.store.contents import WindowViews, load_pairs


def gather(run: Run) -> Content:
    config = run.config
    arms = {name: ArmResults.load(run, name) for name in config.arms}
    for name, arm in arms.items():
        check_reference_pixel(config, name, arm.covariance.good.shape)
    outcome = run.load("witness", "", Outcome)
    return Content(
        title=f"{config.output.parent.name}/{config.output.name}",
        result=outcome.result,
        curves=outcome.curves,
        arms={name: _arm(run, name, arm) for name, arm in arms.items()},
        windows=run.load("witness", "", WindowViews).windows,
        sources={name: _source(run, name, arm) for name, arm in arms.items()},
        settings=dump_config(config),
        timings={name: arm.checks.timing for name, arm in arms.items() if arm.checks.timing},
    )


def _arm(run: Run, name: str, arm: ArmResults) -> ArmContent:
    covariance, manifest, points = arm.covariance, arm.manifest, arm.fits.checkpoints
    near = covariance.layout.kind == "minus"
    origin = report_peaks.origin(arm)
    recorded = tuple(side * manifest.binning for side in manifest.beam_shape)
    return ArmContent(
        kind=covariance.layout.kind,
        scale=scales(run.config)[0 if near else 1],
        scale_unit="um" if near else "1/um",
        field=Field(
            mean=covariance.mean,
            good=covariance.good,
            sensor=None if manifest.sensor == recorded else manifest.preview,
            roi_corner=manifest.corner,
            window_corner=arm.projections.window_corner,
            window_px=arm.projections.window_px,
            binning=manifest.binning,
            idler_window_corner=arm.projections.idler_window_corner,
            idler_corner=None if manifest.idler_files else manifest.idler_corner,
        ),
        projections=report_peaks.projections(arm),
        origin=origin,
        reach_px=report_peaks.reach_px(arm),
        peaks=report_peaks.peaks(arm, origin),
        growth=Growth(
            frames=np.array([point.frames for point in points]),
            snr=arm.fits.snr,
            sigma_px=arm.fits.sigma_px,
            unshrunk_sigma_px=np.array(
                [p.unshrunk.sigma_px if p.unshrunk else np.nan for p in points]
            ),
        ),
        matrices=_matrices(run, name, arm) if covariance.has_matrix else None,
    )


def _matrices(run: Run, name: str, arm: ArmResults) -> Matrices:
    """An arm's matrices are in memory only during this call."""
    pairs, matrix = (
        load_pairs(run.path("covariance", name)),
        run.load("regularize", name, SparseMatrix, "matrix"),
    )
    pixel, count = run.config.report.reference_pixel, run.config.report.eigenvectors
    if pixel == "auto":
        # In the beam but off its centre, where a momentum pixel would be its own partner.
        (top, left), inset = arm.projections.window_corner, arm.projections.window_px / 3
        y, x = nearest_good_pixel(arm.covariance.good, top + inset, left + inset)
    else:
        y, x = pixel.y, pixel.x
    return Matrices(
        thumbnail=thumbnails(pairs, matrix),
        conditional=conditional_images(pairs, matrix, y, x),
        joint=joint_columns(pairs, matrix),
        reference_pixel=(y, x),
        modes={"raw": raw_modes(pairs, count), "regularized": regularized_modes(matrix, count)},
    )


def _source(run: Run, name: str, arm: ArmResults) -> Source:
    manifest, shrunk = arm.manifest, arm.regularization
    files = [
        File(
            h.name, h.frames, f"{h.format}, {h.width} × {h.height}, {h.dtype}", at >= manifest.files
        )
        for at, h in enumerate(manifest.headers.values())
    ]
    paths = [entry.source.path for entry in run.inventory(name).frames]
    return Source(files, _simulated(paths), shrunk.entries, shrunk.survivors)


def _simulated(paths: list[Path]) -> bool:
    """Whether the simulator's record, one folder up, lists every one of these files."""
    folder = paths[0].parent.parent
    try:
        record = json.loads((folder / "truth.json").read_bytes())
        listed = {folder / name for name in record["sha256"]}
        return record["generator"] == "sparsecorr simulate" and listed.issuperset(paths)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False
