"""A ladder as a plot: of its steps, or of each claim against the size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qlp_lab.reports import ladders, style, wording
from qlp_lab.results import LadderResult, LadderStep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIGNS = {"perfect": "$=$", "statistical": r"$\approx_s$", "computational": r"$\approx_c$"}
_MOST_CLAIMS = 6


def figure_file(ladder: LadderResult, kind: str) -> bytes:
    return style.rendered(figure(ladder), kind)


@style.paper()
def figure(ladder: LadderResult) -> Figure:
    """Plot what was measured at each step of the proof, beside its claim and its outcome."""
    whole = _against_size(ladder["over"]) if "over" in ladder else _by_step(ladder)
    style.warn(whole, wording.small_size(ladder))
    return whole


def _by_step(ladder: LadderResult) -> Figure:
    steps = ladders.rows(ladder)
    labels = list(map(_label, steps))
    whole, axes = style.canvas(0.6 + sum(0.2 + 0.14 * label.count("\n") for label in labels))
    top = _brackets(axes, steps) if "ends" in ladder else _found(axes, steps)
    for row, step in enumerate(steps):
        outcome = step["status"] if "at_most" in step else wording.step_verdict(step)
        if (bad := ladders.contradicted(step)) and "at_most" not in step:
            outcome += ": contradicted"
        style.beside(axes, row, outcome, bad)
        if "sum_of" in step:
            axes.axhline(row - 0.5, color="black", linewidth=0.5)
    axes.set_yticks(range(len(steps)), labels)
    axes.set(ylim=(len(steps) - 0.5, -0.5), ylabel="hybrids, as claimed" * ("ends" not in ladder))
    if top:
        label = ladders.measure(ladder).replace("found (a lower bound)", "advantage")
        axes.set(xlim=(-0.06 * top, 1.06 * top), xlabel=label.removeprefix("best "))
    else:  # Nothing was measured, so there is no axis of values.
        axes.set_xticks([])
        axes.spines["bottom"].set_visible(False)
        axes.set_box_aspect(len(steps))
    style.legend(whole)
    return whole


def _brackets(axes: Axes, steps: Sequence[LadderStep]) -> float:
    """Draw each step's bracket and claim, and return the largest value."""
    places, (lower, upper) = range(len(steps)), _ends(steps)
    claimed = [min(step["at_most"] or 0, 1) for step in steps]
    axes.hlines(places, lower, upper, color="0.6", linewidth=4, label="up to the upper bound")
    axes.plot(lower, places, "o", color=style.DARK, label="best attack found")
    label = "claim (cut at 1)" if 1 in claimed else "claim"
    axes.plot(claimed, places, "|", color="black", markersize=12, mew=1.3, label=label)
    return max(*upper, *claimed, 0.05)


def _found(axes: Axes, steps: Sequence[LadderStep]) -> float:
    """Draw the values that adversaries have reached. Return 1, or 0 if there are none."""
    wins = any("chance_to_win" in step for step in steps)
    names = ("first hybrid", "second hybrid") if wins else ("found (a lower bound)",)
    for i, name in enumerate(names):
        values = (s["chance_to_win"][i] if wins else s["value"] for s in steps)
        if points := [(value, row) for row, value in enumerate(values) if value is not None]:
            look = _marks(i)
            look["mfc"] = "none" if wins else style.DARK
            axes.plot(*zip(*points, strict=True), label=name, **look)
    axes.set_xticks([0, 0.5, 1])
    return float(bool(axes.lines))


def _against_size(over: dict[str, Any]) -> Figure:
    claims: dict[str, list[tuple[float, LadderStep]]] = {}
    for size in over["sizes"]:
        for step in size["steps"]:
            claims.setdefault(ladders.pair(step), []).append((size["value"], step))
    whole, axes = style.canvas()
    ranked = sorted(claims.items(), key=lambda each: not any(s["at_most"] for _, s in each[1]))
    for i, (name, points) in enumerate(ranked[:_MOST_CLAIMS]):
        sizes, steps = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        (lower, upper), look, name = _ends(steps), _marks(i), style.literal(name, 26)
        claimed = [min(step["at_most"] or 0, 1) for step in steps]
        axes.plot(sizes, claimed, "--", color=look["color"], label=f"{name}: claim (cut at 1)")
        axes.vlines(sizes, lower, upper, color=look["color"], linewidth=3, alpha=0.4)
        axes.plot(sizes, lower, label=f"{name}: bracket", **look)
    axes.set_xticks([size["value"] for size in over["sizes"]])
    axes.set(xlabel=style.literal(over["key"].rpartition(".")[2]), ylabel="best value")
    style.legend(whole)
    return whole


def _marks(number: int) -> dict[str, Any]:
    return style.series(number) | {"linestyle": "none"}


def _ends(steps: Sequence[LadderStep]) -> tuple[list[float], list[float]]:
    upper = [1 if step["upper_bound"] is None else step["upper_bound"] for step in steps]
    return [step["lower_bound"] or 0 for step in steps], upper


def _label(step: LadderStep) -> str:
    if "at_most" not in step:
        sign = _SIGNS.get(step["claim"], "to")
        return f"{style.literal(step['from'])} {sign} {style.literal(step['to'])}"
    first, second = (style.literal(name, 16) for name in (step["from"], step["to"]))
    return f"{'ends: ' * ('sum_of' in step)}{first}\nto {second}"
