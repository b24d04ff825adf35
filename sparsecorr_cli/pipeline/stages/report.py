"""The witness to the files that people read."""

from sparsecorr_cli.pipeline import store
from sparsecorr_cli.pipeline.atomic import Draft
from sparsecorr_cli.pipeline.job import Job
from sparsecorr_cli.pipeline.results import publish


def compute(job: Job) -> None:
    drawn: dict[str, bytes] = {}
    with Draft(job.path) as draft:
        with store.drafting(draft) as file:
            job.stamp.write(file)
        publish(job.run, drawn, last=draft)
