"""``qlp-lab ladder``: a construction's security proof, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qlp_lab.certify.equivalence import compare
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import blamed_on
from qlp_lab.constructions.shared.interface import Step
from qlp_lab.constructions.table import part
from qlp_lab.errors import InputError
from qlp_lab.jobs.build import build_game
from qlp_lab.jobs.certificate import verdict_fields
from qlp_lab.jobs.resources import guarded, job_budget, next_part
from qlp_lab.jobs.run import Draw, run_job
from qlp_lab.limits import Budget
from qlp_lab.store import damage, folder

_FIGURES = "ladder.png", "ladder.pdf"


def verdicts(job: Job, budget: Budget) -> Iterator[tuple[Job, dict[str, Any]]]:
    """For each step of the proof: its job, the paper's claim and the verdict."""
    config = job.config
    for first, second, claim in _steps(job):
        game = config.game.model_copy(update={"worlds": [f"hybrid{first}", f"hybrid{second}"]})
        limits = config.limits.model_copy(update={"replay_seconds": 0.0})
        step = replace(job, config=config.model_copy(update={"game": game, "limits": limits}))
        with guarded(job, budget.part(budget.seconds)):
            built = build_game(step)
        with blamed_on(job):
            verdict = verdict_fields(compare(built, next_part(budget)), budget)
        yield step, {"from": first, "to": second, "claim": claim, **verdict}


def climb(
    job: Job,
    out: Path,
    draw_run: Draw,
    draw: Draw,
    search: bool,
    show: Callable[[str, float], None],
) -> dict[str, Any]:
    """Each step's search is a run folder inside ``out``, so a second call only repeats verdicts."""
    stored = out / folder.LADDER
    _claim(job, out)
    steps: list[dict[str, Any]] = []
    searching = job_budget(job, open_ended=True)
    for step_job, step in verdicts(job, job_budget(job)):
        show(f"hybrids {step['from']} and {step['to']}", len(steps) / len(_steps(job)))
        path = out / f"step-{step['from']:02}"
        found = (
            run_job(step_job, draw_run, path, budget=searching)
            if search
            else _earlier(step_job, path)
        )
        steps.append(step | {key: found.get(key) for key in ("value", "upper_bound")})
    result = {"format": folder.FORMAT, "id": job.id, "name": job.config.name}
    result |= {"notes": job.config.notes, "queries": job.config.game.queries, "steps": steps}
    with folder.locked(out):
        folder.write_json(stored, result)
        for name in _FIGURES:
            folder.write_file(out / name, draw(steps, name[-3:]))
    return result | {"run_dir": str(out)}


def _steps(job: Job) -> list[Step]:
    construction = job.config.construction
    return part(construction, "hybrids", "no ladder").steps(construction, job.config.game)


def _claim(job: Job, out: Path) -> None:
    """Refuse a folder whose files are another ladder's, or not the lab's."""
    stored = out / folder.LADDER
    try:
        if stored.exists() and folder.read_json(stored, damage.LADDER)["id"] not in (
            job.id,
            job.former_id,
        ):
            raise InputError(
                f"--out: {out} holds the ladder of another config. Name another folder."
            )
    except damage.DamagedError as error:
        damage.set_aside(out, [folder.LADDER, *_FIGURES], error)
    if not stored.exists() and (taken := [name for name in _FIGURES if (out / name).exists()]):
        raise InputError(f"--out: {out} already has {taken[0]}. Name another folder.")


def _earlier(job: Job, path: Path) -> dict[str, Any]:
    return folder.RunFolder(path).finished(job) or {}
