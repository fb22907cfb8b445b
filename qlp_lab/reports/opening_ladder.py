"""The sentences that open a ladder's report: the proof, what came out, and the attack."""

from qlp_lab.finding import Finding, down, up
from qlp_lab.paper.constructions.shared.interface import amount
from qlp_lab.reports import attacks, ladders, phrases, wording
from qlp_lab.reports.study import Study
from qlp_lab.results import LadderResult, LadderStep

_MOST_STEPS = 5


def paragraphs(study: Study, ladder: LadderResult) -> dict[str, list[str]]:
    steps, setting = ladder["steps"], study.setting
    whose = "a hybrid proof" if "ends" in ladder else "one of the paper's proofs"
    about = [setting.about()] if setting else []
    about += [f"The proof sets out to show that {aim}."] if (aim := _aim(study, ladder)) else []
    about.append(
        f"This report checks {whose}, which has {amount(len(steps), 'proof step')}. "
        "Each claims that no adversary can tell two worlds (hybrids) apart, or only barely."
    )
    if steps and "chance_to_win" in steps[0]:
        about.append("The adversary plays to win, and its chance should hardly change in a step.")
    if steps and ladder.get("queries") is not None:
        about.append(f"Values and bounds are for {wording.counted(ladder['queries'], steps[0])}.")
    about += phrases.uses(setting.details() if setting else ())
    about += phrases.restriction(ladder)
    result = [*_verdicts(ladder), *_repair(study, ladder)]
    return {"The proof": about, "The result": result, "The attack": _refutation(ladder)}


def _verdicts(ladder: LadderResult) -> list[str]:
    steps = ladder["steps"]
    wrong = [step for step in steps if ladders.contradicted(step)]
    others = [step for step in steps if not ladders.contradicted(step)]
    confirmed = sum(s.get("status", s["verdict"]) in ("confirmed", "identical") for s in others)
    named = [f"{_pair(step)} ({_flaw(step)})" for step in wrong[:_MOST_STEPS]]
    named += [f"{len(wrong) - _MOST_STEPS} more"] * (len(wrong) > _MOST_STEPS)
    found = [
        f"An attack contradicts {amount(len(wrong), 'step')}: {phrases.listed(named)}."
        if wrong
        else "No step is contradicted."
    ]
    found += [f"The lab confirms {amount(confirmed, 'step')}, at this size only."] * bool(confirmed)
    if vacuous := sum(step.get("status") == "vacuous" for step in others):
        found.append(f"In {amount(vacuous, 'step')} the claim is 1 or more, and says nothing here.")
    if undecided := len(others) - confirmed - vacuous:
        found.append(
            f"It leaves {amount(undecided, 'step')} open: neither confirmed nor contradicted."
        )
    if (ends := ladder.get("ends")) and ends["sum_of"] > 1:
        found.append(
            f"For the two ends, {_pair(ends)}, the claims add up to \u201c{ends['claim']}\u201d, "
            f"which is {ends['status']}."
        )
    return [*found, *wording.small_size(ladder)]


def _refutation(ladder: LadderResult) -> list[str]:
    """Describe the attack on the first contradicted step or, failing that, the first difference."""
    steps = ladders.rows(ladder)
    differing = [step for step in steps if step["verdict"] == "differ"]
    if not (step := next(iter([*filter(ladders.contradicted, steps), *differing]), None)):
        values = [(s["value"], _pair(s)) for s in steps if (s["value"] or 0) > 1e-6]
        if not values:
            return ["The lab has found no attack on any step."]
        value, pair = max(values)
        return [f"The largest value that an adversary reaches is {value:.6f}, at the step {pair}."]
    allowed = ", whose claim allows a difference" * (not ladders.contradicted(step))
    where = f"At the step {_pair(step)}{allowed},"
    if step.get("attack") in ("search", "solver"):
        who = "a trained adversary" if step["attack"] == "search" else "the solver's strategy"
        reached = down(step["lower_bound"] or 0)
        return [
            f"{where} {who} beats the claim \u201c{step['claim']}\u201d.",
            f"The best attack found reaches {reached}.",
        ]
    if not (witness := step.get("witness")):
        if step["verdict"] == "differ":
            return [f"{where} the worlds {wording.step_verdict(step)}. No attack is stored."]
        return [f"{where} the adversary's chance to win changes by {step['value'] or 0:.6f}."]
    a, b = (attacks.typeset("; ".join(script)) or "no query" for script in witness["scripts"])
    told = [
        f"{where} an adversary runs two scripts in superposition, and then lets them interfere.",
        f"The first is: {a}.",
        f"The second is: {b}.",
    ]
    told += [f"It is for the key {witness['key']}."] * bool(witness["key"])
    chances = witness["chance_of_1"]
    return told + [f"It says 1 with chance {phrases.by_world(chances)}."] * bool(chances)


def _aim(study: Study, ladder: LadderResult) -> str:
    if not (ends := ladder.get("ends")):
        return study.setting.construction.aim if study.setting else ""
    claim = "identical" if ends["at_most"] is None else f"close ({ends['claim']})"
    return f"the worlds {ends['from']} and {ends['to']} are {claim}"


def _flaw(step: LadderStep) -> str:
    """Say how large the flaw in a contradicted step is."""
    if "at_most" in step:
        return f"it claims {step['claim']}, and the best value is {Finding.of(step).within()}"
    witness = step.get("witness")
    chances = [*(witness["chance_of_1"].values() if witness else ())] or [0]
    reached = max(max(chances) - min(chances), step["value"] or 0)
    size = f", with an advantage of at least {down(reached)}" * (reached >= 1e-6)
    return wording.step_verdict(step) + size


def _repair(study: Study, ladder: LadderResult) -> list[str]:
    """Say whether a repair is known for what is contradicted."""
    if not (wrong := list(filter(ladders.contradicted, ladder["steps"]))):
        return []
    if "ends" in ladder:
        upper = wrong[0]["upper_bound"]
        weaker = f" At this size, the step {_pair(wrong[0])} would hold with {up(upper or 0)}."
        return ["The lab knows no repair." + weaker * (upper is not None)]
    if not (setting := study.setting):
        return []
    section = setting.construction
    if "control_notice" in section.notices(setting.game, ()):
        return ["This is a control: a flaw was put in on purpose."]
    if section.readings and (vars(section).get("reading") or section.default_reading) == "printed":
        return [
            "A repair is known, which construction.reading=repaired selects. The manual's page "
            "Findings describes it."
        ]
    return ["The manual's page Findings lists each known flaw with its repair."]


def _pair(step: LadderStep) -> str:
    return f"{step['from']} to {step['to']}"
