"""``qlp-lab evaluate``: use a construction as an honest user would."""

from functools import partial
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.config.user_code import imported
from qlp_lab.jobs.resources import guarded, job_budget
from qlp_lab.paper.constructions.shared.honest import Evaluation
from qlp_lab.paper.constructions.table import part


def evaluate_job(job: Job, inputs: Any) -> Evaluation:
    construction = job.config.construction
    honest = part(construction, "honest", "nothing to evaluate")
    with guarded(job, job_budget(job, open_ended=True)):
        return honest.evaluate(construction, inputs, job.config.seed, partial(imported, job))
