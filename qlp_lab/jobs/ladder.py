"""``qlp-lab ladder``: the security proof of the one-time program, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qlp_lab.certify.equivalence import compare
from qlp_lab.constructions.otp.hybrids import CLAIMS, HYBRIDS
from qlp_lab.errors import InputError
from qlp_lab.limits import Budget
from qlp_lab.runs import damage, folder, plots
from qlp_lab.runs.api import run_job
from qlp_lab.runs.build import build_game
from qlp_lab.runs.certificate import verdict_fields
from qlp_lab.runs.config.loader import Job
from qlp_lab.runs.resources import guarded, job_budget, next_part
from qlp_lab.runs.user_code import blamed_on

_FIGURES = "ladder.png", "ladder.pdf"


def verdicts(job: Job, budget: Budget) -> Iterator[tuple[Job, dict[str, Any]]]:
    """For each pair of neighbouring hybrids: its job, the paper's claim and the verdict."""
    config = job.config
    if config.construction.name not in ("otp", "osp") or config.game.name != "distinguish":
        raise InputError(
            f"the config is the game {config.game.name} on {config.construction.name}. The ladder "
            "needs the game distinguish on otp or osp, such as the shipped config otp."
        )
    for number in list(HYBRIDS)[:-1]:
        game = config.game.model_copy(update={"worlds": [f"hybrid{number}", f"hybrid{number + 1}"]})
        limits = config.limits.model_copy(update={"replay_seconds": 0.0})
        step = replace(job, config=config.model_copy(update={"game": game, "limits": limits}))
        with guarded(job, budget.part(budget.seconds)):
            built = build_game(step)
        with blamed_on(job):
            verdict = verdict_fields(compare(built, next_part(budget)), budget)
        claim = CLAIMS.get((number, number + 1), "perfect")
        yield step, {"from": number, "to": number + 1, "claim": claim, **verdict}


def climb(job: Job, out: Path, search: bool, show: Callable[[str, float], None]) -> dict[str, Any]:
    """Each step's search is a run folder inside ``out``, so a second call only repeats verdicts."""
    stored = out / folder.LADDER
    _claim(job, out)
    steps: list[dict[str, Any]] = []
    searching = job_budget(job, open_ended=True)
    for step_job, step in verdicts(job, job_budget(job)):
        show(f"hybrids {step['from']} and {step['to']}", len(steps) / (len(HYBRIDS) - 1))
        path = out / f"step-{step['from']:02}"
        found = run_job(step_job, path, budget=searching) if search else _earlier(step_job, path)
        steps.append(step | {key: found.get(key) for key in ("value", "upper_bound")})
    result = {"format": folder.FORMAT, "id": job.id, "name": job.config.name}
    result |= {"notes": job.config.notes, "queries": job.config.game.queries, "steps": steps}
    with folder.locked(out):
        folder.write_json(stored, result)
        for name in _FIGURES:
            folder.write_file(out / name, plots.rendered(plots.ladder(steps), name[-3:]))
    return result | {"run_dir": str(out)}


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
