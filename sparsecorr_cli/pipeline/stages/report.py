"""The witness to the files that people read."""

from sparsecorr_cli.pipeline import store
from sparsecorr_cli.pipeline.atomic import Draft
from sparsecorr_cli.pipeline.job import Job
from sparsecorr_cli.pipeline.records import write_record
from sparsecorr_cli.pipeline.report_content import gather
from sparsecorr_cli.pipeline.results import publish

_NAMES_BY_UNIT = {
    "counts": ("mean", "sensor"),
    "counts^2": ("raw", "regularized", "values", "residuals", "curve", "eigenvalues"),
    "pixels": ("offset_px", "curve_offset_px", "sigma_px", "unshrunk_sigma_px", "participation_px"),
    "frames": ("frames",),
    "1": ("good", "snr", "eigenvectors", "relative_residual"),
}
_UNITS = {name: unit for unit, names in _NAMES_BY_UNIT.items() for name in names}


def compute(job: Job) -> None:
    content, drawn = None, {}
    if job.config.report.enabled:
        from sparsecorr_cli.report.page import draw_report

        content = gather(job.run)
        drawn = draw_report(content)
    with Draft(job.path) as draft:
        with store.drafting(draft) as file:
            job.stamp.write(file)
            if content:
                for name, arm in content.arms.items():
                    write_record(file.create_group(name), arm)
                signal = f"{next(iter(content.arms))}/matrices/conditional/regularized"
                store.describe(file, signal=signal, units=_UNITS)
        publish(job.run, drawn, last=draft)
