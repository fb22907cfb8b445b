"""The sentences that open a report: what the game is, what came out, and what the attack does."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from qlp_lab.paper.constructions.shared.interface import amount
from qlp_lab.paper.constructions.table import SCRIPTS
from qlp_lab.reports import attacks, ladders, notices, proofs, wording
from qlp_lab.reports.notices import Notice
from qlp_lab.reports.study import Point, Study
from qlp_lab.results import ExplanationResult, LadderResult, LadderStep, Notices, RunResult

_NOTHING, _TIGHT = 1e-9, 1e-4
_MOST_GAMES, _MOST_QUERIES, _MOST_ODDITIES, _MOST_STEPS = 3, 3, 2, 5
_UNKNOWN = Notice(
    "Unknown",
    "",
    "this folder does not hold a config that can be read, so the report cannot say if a control "
    "or a repaired reading was used. Repeat the command that made it.",
)
_MOVES = "such as a query or the copying of an answer"
_ADVERSARIES = {
    "unitary": "a trained circuit that may apply any unitary before each {unit} and after the last",
    "layered": "a trained circuit of entangling layers",
    "custom": "a trained circuit of the user's own gates",
    "optimal": "the solver's strategy as a circuit, so it was solved and not trained",
    "protocol": "the best script that a search over a menu found",
    "script": "the script that the config lists",
}

Paragraphs = dict[str, list[str]]
"""Sentences, by the heading of their paragraph."""


def warnings(study: Study) -> list[Notice]:
    """List the controls and the readings in use, for the top of the page."""
    if study.ladder:
        if not (setting := study.setting):
            return notices.among([("", study.ladder)]) or [_UNKNOWN]
        # A ladder plays its proof's own worlds, whatever game.worlds is.
        return notices.among([("", setting.construction.notices(setting.game, ()))])
    done = [(point, point.result) for point in study.points if point.result]
    labelled = [(point.label, _notices(point, result)) for point, result in done]
    return notices.among(labelled) + [_UNKNOWN] * any(not point.setting for point, _ in done)


def paragraphs(study: Study) -> Paragraphs:
    if study.ladder:
        return _of_ladder(study, study.ladder)
    done = [(point, point.result) for point in study.points if point.result]
    if not done:
        return {"The result": ["No point of this sweep has finished. The table says why."]}
    if not study.axes:
        point, result = done[0]
        return {
            "The game": _games(done),
            "The result": [*_result(result), *_caution(done)],
            "The attack": _attack(result, study.attack, study.no_attack),
        }
    point = study.best or done[0][0]
    assert point.result
    return {
        "The game": [*_games(done), f"The sweep varies {_listed(study.axes)}."],
        "The result": [*_results(done, len(study.points)), *_caution(done)],
        "The attack": [
            f"The largest value is at {point.label}.",
            *_attack(point.result, study.best_attack, study.no_attack),
        ],
    }


def _notices(point: Point, result: RunResult) -> Notices:
    return point.setting.construction.notices(point.setting.game) if point.setting else result


def _games(done: Sequence[tuple[Point, RunResult]]) -> list[str]:
    """Describe each different game once, with the details that all of its points share."""
    games = defaultdict(list)
    for point, result in done:
        kind = result["construction"], result["game"], *result["worlds"], result.get("worst_case")
        games[kind].append((point, result))
    sentences = []
    for points in list(games.values())[:_MOST_GAMES]:
        (first, result), results = points[0], [result for _, result in points]
        each = [point.setting.details() if point.setting else [] for point, _ in points]
        sentences += [first.setting.about()] if first.setting else []
        sentences += [*_task(first, result), _effort(results)]
        sentences += _uses(detail for detail in each[0] if all(detail in some for some in each))
        sentences += [f"The results cover only {result['covers']}."] if "covers" in result else []
    if (more := len(games) - _MOST_GAMES) > 0:
        sentences.append(f"The table has {more} more such game{'s' * (more > 1)}.")
    return list(dict.fromkeys(filter(None, sentences)))


def _task(point: Point, result: RunResult) -> list[str]:
    worlds = [point.setting.world(name) if point.setting else name for name in result["worlds"]]
    if len(worlds) == 2:
        task = [
            f"The adversary has to tell the world {worlds[0]} from the world {worlds[1]}.",
            "Its advantage is its chance to say 1 in the first, minus that chance in the second.",
        ]
    else:
        info = point.setting and point.setting.construction.games.get(result["game"])
        goal = info.summary if info else "meet the game's winning condition"
        task = [f"In the world {worlds[0]}, the adversary has to {goal}."]
    worst = "It is scored on its worst key, and not by the mean over the keys."
    return task + [worst] * bool(result.get("worst_case"))


def _effort(results: Sequence[RunResult]) -> str:
    """Say how many queries or moves the adversaries make."""
    counts = [len(r["moves"]) if "moves" in r else r["queries"] or 0 for r in results]
    least, most = min(counts), max(counts)
    span = f"{least} to " * (least < most)
    if all("moves" in result for result in results):
        return f"It plays {span}{amount(most, 'move')}, {_MOVES}."
    if any("moves" in r or wording.unit(r) != wording.unit(results[0]) for r in results):
        return ""
    if wording.unit(results[0]) == "move":
        count = wording.counted(most, results[0])
        return f"It plays {span}{count}, {_MOVES}, and may choose them in superposition."
    return f"It makes {span}{wording.counted(most, results[0])}." if most else "It has no queries."


def _uses(details: Iterable[str]) -> list[str]:
    return [f"This instance has {text}."] if (text := _listed(details)) else []


def _result(result: RunResult) -> list[str]:
    keys, measure = result["keys"], result["measure"]
    found = [f"The adversary's {measure} is {result['value']:.6f}."]
    if keys["exhaustive"]:
        among = "on the worst of" if result.get("worst_case") else "as a mean over"
        over = f", {among} all {keys['count']:,} keys" * (keys["count"] > 1)
        found.append(f"That value is exact{over}, so it is a lower bound on the best attack.")
    else:
        ends = wording.interval(result)
        sure = f", with the 95% interval [{ends[0]:.6f}, {ends[1]:.6f}]" if ends else ""
        drawn = f"{keys['fresh']:,} sampled keys, which are the game's secrets"
        found.append(f"That value is an estimate from {drawn}{sure}.")
        found.append("So it only estimates a lower bound on the best attack.")
    if (upper := result["upper_bound"]) is None:
        found.append(f"This run has no upper bound ({result['upper_bound_reason']}).")
    else:
        anyone = "covered adversary" if "covers" in result else "adversary"
        found.append(
            f"No {anyone} with {wording.counted(result['queries'], result)} exceeds "
            f"{wording.up(upper)}, which gives the bracket {wording.bracket(result)} for the best "
            f"possible {measure}."
        )
        found += ["The bracket's lower end is an estimate."] * (not keys["exhaustive"])
        if keys["exhaustive"] and upper - result["value"] < _TIGHT < result["value"]:
            found.append(f"So this attack is optimal, to within {_TIGHT:g}.")
    return [*found, *wording.missed_flaws(result)]


def _results(done: Sequence[tuple[Point, RunResult]], total: int) -> list[str]:
    found = [f"{len(done)} of {total} points have finished."] * (len(done) < total)
    results = [result for _, result in done]
    for measure in dict.fromkeys(result["measure"] for result in results):
        values = [(r["value"], point.label) for point, r in done if r["measure"] == measure]
        (low, at_low), (high, at_high) = min(values), max(values)
        found.append(
            f"The {measure} found is {high:.6f} at each point."
            if f"{low:.6f}" == f"{high:.6f}"
            else f"The {measure} found ranges from {low:.6f} ({at_low}) to {high:.6f} ({at_high})."
        )
    exact = sum(result["keys"]["exhaustive"] for result in results)
    for count, kind in (
        (exact, "exact for its adversary, and so a lower bound on the best attack"),
        (len(results) - exact, "an estimate from sampled keys"),
    ):
        found += [f"At {_share(count, results)}, the value is {kind}."] * bool(count)
    gaps = [r["upper_bound"] - r["value"] for r in results if r["upper_bound"] is not None]
    found.append(
        f"At {_share(len(gaps), results)} there is an upper bound on every adversary, which is at "
        f"most {wording.up(max(0, *gaps))} above the value."
        if gaps
        else "No point has an upper bound."
    )
    return [*found, *dict.fromkeys(line for r in results for line in wording.missed_flaws(r))]


def _caution(done: Sequence[tuple[Point, RunResult]]) -> list[str]:
    """Say when a value in one of the paper's games counts against its theorem."""
    reached = any(
        p.setting and p.setting.construction.trusted and r["value"] > _NOTHING for p, r in done
    )
    return [
        "The paper's theorems are asymptotic, so this shows a flaw only if the value does not "
        "fall as the security parameter grows, or if the paper claims exactly 0. The manual's "
        "page Findings lists the attacks for which that is so."
    ] * reached


def _share(count: int, points: Sequence[object]) -> str:
    return "each point" if count == len(points) else f"{count} of {len(points)} points"


def _attack(result: RunResult, found: ExplanationResult | None, why_not: str | None) -> list[str]:
    name = result["adversary"]
    kind = _ADVERSARIES.get(name, "").format(unit=wording.unit(result))
    if not kind:
        kind = f"the script {name}" + f", which {SCRIPTS.get(name)}" * (name in SCRIPTS)
    told = [f"The adversary is {kind}."]
    if "moves" in result:
        told.append(f"Its moves are: {'; '.join(result['moves']) or 'none'}.")
    elif result["value"] < _NOTHING:
        return [*told, "It achieves nothing, so there is no attack to describe."]
    elif not found:
        told.append(f"What it sends is not explained here: {why_not}")
    else:
        told += _sent(found)
    chances = (found or result).get("chance_of_1", {})
    if chances:
        under = "Under its worst key it" if result.get("worst_case") else "In the end it"
        told.append(f"{under} says 1 with chance {_by_world(chances)}.")
    return told


def _sent(found: ExplanationResult) -> list[str]:
    """Say what a circuit is most likely to send, and how that departs from honest use."""
    if not found["queries"]:
        return ["It makes no query, and only works on what it is handed."]
    if sequences := found.get("sequences"):
        moves, chance = "; ".join(sequences[0]["moves"]), sequences[0]["chance"]
        return [f"Its likeliest sequence of moves, with chance {chance:.2f}, is: {moves}."]
    told = []
    for number, values in enumerate(found["queries"][:_MOST_QUERIES], start=1):
        if not values:
            continue
        sent, chance = attacks.typeset(values[0]["values"]), values[0]["chance"]
        query = f"{wording.unit(found).capitalize()} {number}"
        told.append(
            f"{query} is {sent}."
            if chance > 0.995
            else f"{query} is spread over several values, of which the likeliest ({chance:.2f}) "
            f"is {sent}."
        )
    told += ["The later ones are in the table below."] * (len(found["queries"]) > _MOST_QUERIES)
    odd = sorted(found["unusual"], key=lambda what: "in superposition" not in what)
    return told + [f"{what[:1].upper()}{what[1:]}." for what in odd[:_MOST_ODDITIES]]


def _of_ladder(study: Study, ladder: LadderResult) -> Paragraphs:
    steps, setting = ladder["steps"], study.setting
    whose = "a hybrid proof" if "ends" in ladder else "one of the paper's proofs"
    about = [setting.about()] if setting else []
    about.append(
        f"This report checks {whose}, which has {amount(len(steps), 'proof step')}. "
        "Each claims that no adversary can tell two worlds (hybrids) apart, or only barely."
    )
    if steps and "chance_to_win" in steps[0]:
        about.append("The adversary plays to win, and its chance should hardly change in a step.")
    if steps and ladder.get("queries") is not None:
        about.append(f"Values and bounds are for {wording.counted(ladder['queries'], steps[0])}.")
    about += _uses(setting.details() if setting else ())
    about += [f"The results cover only {ladder['covers']}."] if "covers" in ladder else []
    return {"The proof": about, "The result": _verdicts(ladder), "The attack": _refutation(ladder)}


def _verdicts(ladder: LadderResult) -> list[str]:
    steps = ladder["steps"]
    wrong = [step for step in steps if ladders.contradicted(step)]
    others = [step for step in steps if not ladders.contradicted(step)]
    confirmed = sum(s.get("status", s["verdict"]) in ("confirmed", "identical") for s in others)
    named = [f"{_pair(step)} ({wording.step_verdict(step)})" for step in wrong[:_MOST_STEPS]]
    named += [f"{len(wrong) - _MOST_STEPS} more"] * (len(wrong) > _MOST_STEPS)
    found = [
        f"An attack contradicts {amount(len(wrong), 'step')}: {_listed(named)}."
        if wrong
        else "No step is contradicted."
    ]
    found += [f"The lab confirms {amount(confirmed, 'step')}, at this size only."] * bool(confirmed)
    if undecided := len(others) - confirmed:
        found.append(
            f"It leaves {amount(undecided, 'step')} open: neither confirmed nor contradicted."
        )
    if (ends := ladder.get("ends")) and ends["sum_of"] > 1:
        found.append(
            f"For the two ends, {_pair(ends)}, the claims add up to \u201c{ends['claim']}\u201d, "
            f"which is {ends['status']}. The best possible value is {proofs.bracket(ends, 'in ')}."
        )
    return [*found, *wording.small_size(ladder)]


def _refutation(ladder: LadderResult) -> list[str]:
    """Describe the attack on the first contradicted step or, failing that, the first difference."""
    steps = proofs.rows(ladder)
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
        reached = wording.down(step["lower_bound"] or 0)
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
    return told + [f"It says 1 with chance {_by_world(chances)}."] * bool(chances)


def _by_world(chances: dict[str, float]) -> str:
    return _listed(f"{wording.chance(p)} in {world}" for world, p in chances.items())


def _pair(step: LadderStep) -> str:
    return f"{step['from']} to {step['to']}"


def _listed(items: Iterable[str]) -> str:
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last
