"""The ladder of a user's proof, whose claims have numbers: its table, its notes and its plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qlp_lab.reports import style, wording
from qlp_lab.reports.tables import TextTable
from qlp_lab.results import LadderResult, LadderStep
from qlp_lab.scope import scope_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIGHT = 1e-5


def rows(ladder: LadderResult) -> list[LadderStep]:
    """The steps, and then the two ends if they are not the only step."""
    ends = ladder.get("ends")
    return ladder["steps"] + ([ends] if ends and ends["sum_of"] > 1 else [])


def table(ladder: LadderResult) -> TextTable:
    steps = rows(ladder)
    measure = "change in the chance to win" if "chance_to_win" in steps[0] else "best advantage"
    header = "worlds", "claim", "verdict", f"{measure}, {_queries(ladder)}", "status"
    cells: list[tuple[str, ...]] = [
        (_pair(s), s["claim"], wording.step_verdict(s), bracket(s), _status(s)) for s in steps
    ]
    marked = frozenset(i for i, step in enumerate(steps) if step["contradicted"])
    return TextTable("Hybrid ladder", header, cells, marked)


def notes(ladder: LadderResult) -> list[str]:
    steps = rows(ladder)
    found = [f"{_pair(step)}: {text}" for step in steps for text in _remarks(step, ladder)]
    if "chance_to_win" in steps[0]:
        found.append("Verdicts compare the oracles key by key. A difference need not change a win.")
    if not ladder.get("ends"):
        found.append(
            "The claims are not one chain from a first world to a last, so no sum is checked."
        )
    elif len(ladder["steps"]) > 1:
        found.append("The claim for the ends is the sum of the steps' claims.")
    if any(step["contradicted"] for step in ladder["steps"]) and not steps[-1]["contradicted"]:
        found.append("A contradicted step does not make the theorem false.")
    zeros = (s["upper_bound"] for s in steps if s["status"] == "confirmed" and not s["at_most"])
    if tolerance := max(filter(None, zeros), default=0):
        found.append(f"A confirmed 0 is an advantage of at most {tolerance:.0e}, for rounding.")
    if covers := scope_text(ladder):
        found.append(f"The brackets cover {covers}.")
    return [*found, "A confirmed claim holds at this size. That is no proof for other sizes."]


def _remarks(step: LadderStep, ladder: LadderResult) -> list[str]:
    """Describe the attack on a contradicted claim, or say why a claim is open."""
    at_most, lower, upper = step["at_most"], step["lower_bound"] or 0, step["upper_bound"]
    if step["attack"] == "witness" and (witness := step["witness"]):
        a, b = ("; ".join(script) or "no query" for script in witness["scripts"])
        chances = ", ".join(f"{p:.6g} in {world}" for world, p in witness["chance_of_1"].items())
        outcome = f" It then says 1 with chance {chances}." * bool(chances)
        return [f"a witness runs the scripts [{a}] and [{b}] in superposition.{outcome}"]
    if step["attack"] == "search":
        kept = " or ".join(step["runs"])
        return [f"a trained adversary beats the claim. Run explain on the subfolder {kept}."]
    if step["attack"]:
        return [f"the solver's strategy reaches {wording.down(lower)}, which beats the claim."]
    if step["status"] == "confirmed":
        return ["a bound of 1 or more says nothing at this size."] * ((at_most or 0) >= 1)
    if (step["reason"] or "").startswith("not checked"):
        return [f"{step['reason']}. The same command goes on from here."]
    agreed = step["most_queries"] if step["verdict"] == "identical" else step["agree_through"]
    if at_most is None and agreed is not None and not step["witness"]:
        reach = wording.counted(agreed, step)
        fix = f"With at_most=0 the claim is for {_queries(ladder)} only."
        return [f"no difference through {reach}, but the claim is for any number of them. {fix}"]
    if at_most is None:
        return [f"{step['reason'] or 'the oracles differ, but no attack changes the win'}."]
    if upper is None:
        return [f"no upper bound ({step['upper_bound_reason']})."]
    if upper < _TIGHT:
        return [f"the claim is below {upper:.0e}, which is the least bound that the lab can check."]
    if upper - lower < _TIGHT:
        return ["the claim is tight. It lies inside the bracket, so rounding leaves it open."]
    why = f" ({step['upper_bound_reason']})" * bool(step["upper_bound_reason"])
    return [f"the claim lies inside the bracket{why}."]


@style.paper()
def figure(ladder: LadderResult) -> Figure:
    """Plot each step's bracket beside its claim."""
    steps = rows(ladder)
    whole, axes = style.canvas(0.6 + 0.34 * len(steps))
    places = range(len(steps))
    lower = [step["lower_bound"] or 0 for step in steps]
    upper = [1 if step["upper_bound"] is None else step["upper_bound"] for step in steps]
    claimed = [min(step["at_most"] or 0, 1) for step in steps]
    axes.hlines(places, lower, upper, color="0.6", linewidth=4, label="up to the upper bound")
    axes.plot(lower, places, "o", color=style.DARK, label="best attack found")
    axes.plot(
        claimed,
        places,
        "|",
        color="black",
        markersize=12,
        mew=1.3,
        label="claim (cut at 1)" if 1 in claimed else "claim",
    )
    for row, step in enumerate(steps):
        if bad := step["contradicted"]:
            axes.axhspan(row - 0.45, row + 0.45, color=style.ALARM, alpha=0.2, lw=0)
        if "sum_of" in step:
            axes.axhline(row - 0.5, color="black", linewidth=0.5)
        style.beside(axes, row, step["status"], bad)
    names = [f"{style.literal(s['from'], 16)}\nto {style.literal(s['to'], 16)}" for s in steps]
    axes.set_yticks(
        places, [f"ends: {n}" if "sum_of" in s else n for n, s in zip(names, steps, strict=True)]
    )
    measure = "change in the chance to win" if "chance_to_win" in steps[0] else "advantage"
    top = max(*upper, *claimed, 0.05)
    axes.set(xlim=(-0.06 * top, 1.06 * top), ylim=(len(steps) - 0.5, -0.5))
    axes.set(xlabel=f"{measure}, {_queries(ladder)}")
    style.legend(whole)
    return whole


def _queries(ladder: LadderResult) -> str:
    return wording.counted(ladder["queries"], ladder["steps"][0])


def _pair(step: LadderStep) -> str:
    return f"{'ends: ' * ('sum_of' in step)}{step['from']} to {step['to']}"


def bracket(step: LadderStep, prefix: str = "") -> str:
    """Format the bounds on a step. ``prefix`` goes before an interval."""
    lower, upper = wording.down(step["lower_bound"] or 0), step["upper_bound"]
    return f"at least {lower}" if upper is None else f"{prefix}[{lower}, {wording.up(upper)}]"


def _status(step: LadderStep) -> str:
    return "CONTRADICTED" if step["contradicted"] else step["status"]
