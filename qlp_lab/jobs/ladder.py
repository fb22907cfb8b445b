"""``qlp-lab ladder``: a construction's security proof, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from qlp_lab.certify.equivalence import Equivalence, compare
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import blamed_on
from qlp_lab.constructions.shared.interface import CIRCUITS, ProofStep
from qlp_lab.constructions.table import part
from qlp_lab.errors import InputError, flag
from qlp_lab.jobs.build import build_game, build_watched
from qlp_lab.jobs.certificate import verdict_fields
from qlp_lab.jobs.resources import guarded, job_budget, next_part, size_warning
from qlp_lab.jobs.run import Draw, run_job
from qlp_lab.limits import Budget
from qlp_lab.results import LadderResult, LadderStep, RunResult, Verdict
from qlp_lab.store import damage, folder

_FIGURES = "ladder.png", "ladder.pdf"
_TRAINED = *CIRCUITS, "protocol"


def verdicts(job: Job, budget: Budget) -> Iterator[tuple[Job, LadderStep]]:
    """Compare the two hybrids of each step. Yield the step's job, and its result with no search."""
    for step in _steps(job):
        compared, unit, its_job = None, "query", _in_worlds(job, step.game, *step.worlds)
        if step.game or not _about_winning(job):
            with guarded(job, budget.part(budget.seconds)):
                built = build_game(its_job)
            with blamed_on(job):
                compared = compare(built, next_part(budget), None, lambda: next_part(budget))
            unit = built.kind.unit
        with blamed_on(job):
            result = _judged(step, compared, verdict_fields(compared, budget, unit))
        yield its_job, result


def climb(
    job: Job,
    out: Path | None,
    draw_run: Draw,
    draw: Draw,
    search: bool,
    show: Callable[[str, float], None] = lambda text, share: None,
    again: bool = False,
) -> LadderResult:
    """Check each step of the proof. Searches are kept as run folders in ``out``, and reused."""
    config, planned = job.config, _steps(job)
    job = _with_unhashed(job)
    out = out or folder.default_folder(job, f"ladder-{job.id}")
    out = folder.first_free(out, _holds_no_ladder) if job.unhashed else out
    out = folder.unfinished(out, folder.LADDER) if again else out
    _claim(job, out)
    searching, trained = job_budget(job, open_ended=True), config.adversary.name in _TRAINED

    def played(its_job: Job, name: str) -> RunResult | None:
        if search or (_about_winning(job) and not trained):
            return run_job(its_job, draw_run, out / name, budget=searching)
        return folder.RunFolder(out / name).finished(its_job)

    steps: list[LadderStep] = []
    checked = verdicts(job, job_budget(job))
    for done, (first, second, *_) in enumerate(planned):
        show(f"hybrids {first} and {second}", done / len(planned))
        its_job, step = next(checked)
        if _about_winning(job):
            named = zip((first, second), planned[done].worlds, strict=True)
            ends = [played(_in_worlds(job, None, w), f"hybrid-{n:02}") for n, w in named]
            one, other = step["chance_to_win"] = [end["value"] if end else None for end in ends]
            if one is not None and other is not None:
                step["value"] = gap = abs(one - other)
                step["contradicted"] |= step["claim"] == "perfect" and not trained and gap > 1e-9
        elif step["tolerance"] == 0 and step["verdict"] != "differ" and _covers(step, job):
            step |= {"value": 0.0, "upper_bound": 0.0}  # Exactly, so there is nothing to search.
        elif found := played(its_job, f"step-{first:02}"):
            step |= {"value": found["value"], "upper_bound": found["upper_bound"]}
        steps.append(step)
    result: LadderResult = {
        "format": folder.FORMAT,
        "id": job.id,
        "name": config.name,
        "notes": config.notes,
        "queries": config.game.queries,
        "adversary": config.adversary.name,
        "steps": steps,
        **size_warning(config),
    }
    with folder.locked(out):
        folder.write_json(out / folder.LADDER, result)
        for name in _FIGURES:
            folder.write_file(out / name, draw(steps, name[-3:]))
    return result | {"run_dir": str(out)}


def _judged(step: ProofStep, compared: Equivalence | None, verdict: Verdict) -> LadderStep:
    """Set a verdict against the paper's claim. A difference that needs the key refutes nothing."""
    fields: LadderStep = {
        "from": step.first,
        "to": step.second,
        "claim": step.claim,
        **verdict,
        "contradicted": False,
        "value": None,
        "upper_bound": None,
    }
    if not compared:
        fields["reason"] = "the claim is about the chance to win, and is not perfect"
    elif compared.verdict == "identical" and compared.most_queries:
        fields |= {"verdict": "undecided", "agree_through": compared.most_queries}
        fields["reason"] = f"only {compared.most_queries} queries were checked"
    elif compared.verdict == "differ" and (step.exact or step.claim == "perfect"):
        fields["contradicted"] = compared.average.verdict != "identical"
    return fields


def _covers(step: LadderStep, job: Job) -> bool:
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
    """Mark the job as unhashed if the user's code takes in outside data as the game is built."""
    found: list[str] = []
    if job.codes and not job.unhashed:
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
        if stored.exists() and folder.read_json(stored, LadderResult)["id"] not in (
            job.id,
            job.former_id,
        ):
            raise InputError(
                f"{flag('out')}: {out} holds the ladder of another config. Name another folder."
            )
    except damage.DamagedError as error:
        damage.set_aside(out, [folder.LADDER, *_FIGURES], error)
    if not stored.exists() and (taken := [name for name in _FIGURES if (out / name).exists()]):
        raise InputError(f"{flag('out')}: {out} already has {taken[0]}. Name another folder.")
