"""The sentences that open a report: what the game is, what came out, and what the attack does."""

from collections import defaultdict
from collections.abc import Sequence

from qlp_lab.finding import Finding, up
from qlp_lab.paper.constructions.shared.interface import amount
from qlp_lab.paper.constructions.table import SCRIPTS
from qlp_lab.reports import attacks, notices, opening_ladder, phrases, wording
from qlp_lab.reports.notices import Notice
from qlp_lab.reports.study import Point, Study
from qlp_lab.results import CertificateResult, ExplanationResult, Notices, RunResult

_NOTHING, _TIGHT = 1e-9, 1e-4
_MOST_GAMES, _MOST_QUERIES, _MOST_ODDITIES, _MOST_LINES = 3, 3, 2, 6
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
    if study.certificate:
        return notices.among([("", study.certificate)])
    if study.ladder:
        if not (setting := study.setting):
            return notices.among([("", study.ladder)]) or [_UNKNOWN]
        # A ladder plays its proof's own worlds, whatever game.worlds is.
        return notices.among([("", setting.construction.notices(setting.game, ()))])
    done = [(point, point.result) for point in study.points if point.result]
    labelled = [(point.label, _notices(point, result)) for point, result in done]
    return notices.among(labelled) + [_UNKNOWN] * any(not point.setting for point, _ in done)


def paragraphs(study: Study) -> Paragraphs:
    if study.certificate:
        return _of_certificate(study, study.certificate)
    if study.ladder:
        return opening_ladder.paragraphs(study, study.ladder)
    done = [(point, point.result) for point in study.points if point.result]
    if not done:
        cause = common_cause(study)
        why = f"All have the same cause: {cause}" if cause else "The table says why."
        return {"The result": [f"No point of this sweep has finished. {why}"]}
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
        "The game": [*_games(done), f"The sweep varies {phrases.listed(study.axes)}."],
        "The result": [*_results(done, len(study.points)), *_caution(done)],
        "The attack": [
            f"The largest value is at {point.label}.",
            *_attack(point.result, study.best_attack, study.no_attack),
        ],
    }


def _of_certificate(study: Study, result: CertificateResult) -> Paragraphs:
    worlds, setting = result["worlds"], study.setting
    task = f"tell {' from '.join(worlds)}" if len(worlds) == 2 else f"win in the world {worlds[0]}"
    game = [setting.about(), *phrases.uses(setting.details())] if setting else []
    measure = "advantage" if len(worlds) == 2 else "chance to win"
    found = [f"The best {measure} is {Finding.of(result).within()}."]
    found += [f"The verdict on average is {result['average']['verdict']}."] * (len(worlds) == 2)
    found += [f"That covers {result['scope']['text']}.", *wording.small_size(result)]
    evidence = ["This page repeats the stored statement. To prove it, run qlp-lab check."]
    if "not_stored" in result:
        evidence.append(f"A part of it has no stored evidence, because {result['not_stored']}.")
    game.append(f"The adversary has to {task}.")
    return {"The game": game, "The result": found, "The evidence": evidence}


def common_cause(study: Study) -> str | None:
    """Give the error of a sweep's points, if all have failed with the same one."""
    errors = {point.error for point in study.points}
    return errors.pop() if len(errors) == 1 and len(study.points) > 1 else None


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
        sentences += phrases.uses(
            detail for detail in each[0] if all(detail in some for some in each)
        )
        sentences += phrases.restriction(result)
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
            f"{up(upper)}, which gives the bracket {wording.bracket(result)} for the best "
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
        f"most {up(max(0, *gaps))} above the value."
        if gaps
        else "No point has an upper bound."
    )
    return [*found, *dict.fromkeys(line for r in results for line in wording.missed_flaws(r))]


def _caution(done: Sequence[tuple[Point, RunResult]]) -> list[str]:
    """Say when a value in one of the paper's games counts against its theorem."""
    reached = any(
        p.setting and p.setting.construction.trusted and r["value"] > _NOTHING for p, r in done
    )
    trends = dict.fromkeys(p.setting.construction.trend for p, _ in done if p.setting)
    return [
        "The paper's theorems are asymptotic, so this shows a flaw only if the value does not "
        "fall as the security parameter grows, or if the paper claims exactly 0.",
        *filter(None, trends),
        "The manual's page Findings lists the attacks that do show a flaw.",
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
        told += [*_sent(found), *(f"{line}." for line in found.get("players", ())[:_MOST_LINES])]
    chances = (found or result).get("chance_of_1", {})
    if chances:
        under = "Under its worst key it" if result.get("worst_case") else "In the end it"
        told.append(f"{under} says 1 with chance {phrases.by_world(chances)}.")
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
