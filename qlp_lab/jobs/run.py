"""``qlp-lab run``. A finished folder is returned without importing anything heavy."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.errors import LabError
from qlp_lab.limits import Budget
from qlp_lab.results import RunResult
from qlp_lab.store.folder import (
    JOB,
    RESULT,
    RunFolder,
    default_folder,
    first_free,
    locked,
    require_kind,
    unfinished,
)

Draw = Callable[[Any, Any], bytes]
"""Renders a plot as a file's bytes. Callers pass it in, because jobs may not import reports."""


def run_job(
    job: Job,
    draw: Draw,
    out: Path | None = None,
    show: Callable[[str, float | None], None] = lambda text, share: None,
    wait: bool = False,
    budget: Budget | None = None,
    again: bool = False,
    pause_after: float = float("inf"),
) -> RunResult:
    """Return the folder's result if it is finished; otherwise go on from its checkpoints."""
    job = RunFolder(out or default_folder(job)).unhashed(job)
    path = out or default_folder(job)
    if job.unhashed:
        path = first_free(path, lambda place: RunFolder(place).is_free_for(job))
    folder = RunFolder(unfinished(path, RESULT) if again else path)
    require_kind(folder.path, JOB)
    if stored := folder.finished(job):
        return stored | {"reused": True}
    from qlp_lab.jobs.execute import Execution

    checked = Execution(job, show, budget)
    with locked(folder.path, wait):
        if folder.unhashed(job) is not job:  # Another command has finished it in the meantime.
            raise LabError(f"another command has written to {folder.path}. Run this one again.")
        if stored := folder.finished(job):
            return stored | {"reused": True}
        folder.begin(job)
        return folder.finish(checked.complete(folder.path, draw, pause_after)) | {"reused": False}
