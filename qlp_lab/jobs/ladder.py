"""``qlp-lab ladder``: a construction's security proof, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qlp_lab.certify.equivalence import Equivalence, compare
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import blamed_on
from qlp_lab.constructions.shared.interface import ProofStep
from qlp_lab.constructions.table import part
from qlp_lab.errors import InputError
from qlp_lab.jobs.build import build_game, build_watched
from qlp_lab.jobs.certificate import verdict_fields
from qlp_lab.jobs.resources import guarded, job_budget, next_part, size_warning
from qlp_lab.jobs.run import Draw, run_job
from qlp_lab.limits import Budget
from qlp_lab.store import damage, folder

_FIGURES = "ladder.png", "ladder.pdf"
_TRAINED = "unitary", "layered", "protocol"


def verdicts(job: Job, budget: Budget) -> Iterator[tuple[Job, dict[str, Any]]]:
    """For each step of the proof: its job, the paper's claim and the verdict."""
    for step in _steps(job):
        compared, its_job = None, _in_worlds(job, step.game, *step.worlds)
        if step.game or not _about_winning(job):
            with guarded(job, budget.part(budget.seconds)):
                built = build_game(its_job)
            with blamed_on(job):
                compared = compare(built, next_part(budget), None, lambda: next_part(budget))
        with blamed_on(job):
            fields = _judged(step, compared, budget)
        yield its_job, {"from": step.first, "to": step.second, "claim": step.claim, **fields}


def climb(
    job: Job,
    out: Path | None,
    draw_run: Draw,
    draw: Draw,
    search: bool,
    show: Callable[[str, float], None] = lambda text, share: None,
    again: bool = False,
) -> dict[str, Any]:
    """Each search is a run folder inside ``out``, so a second call only repeats the verdicts."""
    config, planned = job.config, _steps(job)
    job = _with_unhashed(job)
    out = out or folder.default_folder(job, f"ladder-{job.id}")
    out = folder.first_free(out, _holds_no_ladder) if job.unhashed else out
    out = folder.unfinished(out, folder.LADDER) if again else out
    _claim(job, out)
    searching, trained = job_budget(job, open_ended=True), config.adversary.name in _TRAINED

    def played(its_job: Job, name: str) -> dict[str, Any]:
        if search or (_about_winning(job) and not trained):
            return run_job(its_job, draw_run, out / name, budget=searching)
        return folder.RunFolder(out / name).finished(its_job) or {}

    steps: list[dict[str, Any]] = []
    checked = verdicts(job, job_budget(job))
    for done, (first, second, *_) in enumerate(planned):
        show(f"hybrids {first} and {second}", done / len(planned))
        its_job, step = next(checked)
        if _about_winning(job):
            named = zip((first, second), planned[done].worlds, strict=True)
            ends = [played(_in_worlds(job, None, w), f"hybrid-{n:02}") for n, w in named]
            step |= _chances([end.get("value") for end in ends])
            step["contradicted"] |= (
                step["claim"] == "perfect" and not trained and step["value"] > 1e-9
            )
        elif step["tolerance"] == 0 and step["verdict"] != "differ" and _covers(step, job):
            step |= {"value": 0.0, "upper_bound": 0.0}  # Exactly, so there is nothing to search.
        else:
            found = played(its_job, f"step-{first:02}")
            step |= {key: found.get(key) for key in ("value", "upper_bound")}
        steps.append(step)
    result = {"format": folder.FORMAT, "id": job.id, "name": config.name, "notes": config.notes}
    result |= {"queries": config.game.queries, "adversary": config.adversary.name, "steps": steps}
    result |= size_warning(config)
    with folder.locked(out):
        folder.write_json(out / folder.LADDER, result)
        for name in _FIGURES:
            folder.write_file(out / name, draw(steps, name[-3:]))
    return result | {"run_dir": str(out)}


def _judged(step: ProofStep, compared: Equivalence | None, budget: Budget) -> dict[str, Any]:
    """A difference contradicts a claim that has to hold exactly, unless it needs the key."""
    fields = verdict_fields(compared, budget) | {"contradicted": False}
    if not compared:
        fields["reason"] = "the claim is about the chance to win, and is not perfect"
    elif compared.verdict == "identical" and compared.most_queries:
        fields |= {"verdict": "undecided", "agree_through": compared.most_queries}
        fields["reason"] = f"only {compared.most_queries} queries were checked"
    elif compared.verdict == "differ" and (step.exact or step.claim == "perfect"):
        fields["contradicted"] = compared.average.verdict != "identical"
    return fields


def _chances(chances: list[Any]) -> dict[str, Any]:
    gap = None if None in chances else abs(chances[0] - chances[1])
    return {"chance_to_win": chances, "value": gap, "upper_bound": None}


def _covers(step: dict[str, Any], job: Job) -> bool:
    return (step["agree_through"] or 0) >= (job.config.game.queries or 0)


def _about_winning(job: Job) -> bool:
    return len(job.config.game.worlds or ()) == 1


def _in_worlds(job: Job, name: str | None, *worlds: str) -> Job:
    config = job.config
    chosen = {"name": name or config.game.name, "worlds": list(worlds)}
    game = config.game.model_copy(update=chosen)
    limits = config.limits.model_copy(update={"replay_seconds": 0.0})
    return replace(job, config=config.model_copy(update={"game": game, "limits": limits}))


def _steps(job: Job) -> list[ProofStep]:
    construction = job.config.construction
    return part(construction, "hybrids", "no ladder").steps(construction, job.config.game)


def _with_unhashed(job: Job) -> Job:
    """A ladder's function or program is tabulated as its game is built, so that shows all."""
    found: list[str] = []
    if job.code and not job.unhashed:
        with guarded(job):
            build_watched(job, found)
    return replace(job, unhashed=found[0]) if found else job


def _holds_no_ladder(out: Path) -> bool:
    runs = (run for kind in ("step", "hybrid") for run in out.glob(f"{kind}-*/{folder.JOB}"))
    return not (out / folder.LADDER).exists() and not any(runs)


def _claim(job: Job, out: Path) -> None:
    """Refuse a folder whose files are another ladder's, or not the lab's."""
    folder.require_kind(out, folder.LADDER)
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
