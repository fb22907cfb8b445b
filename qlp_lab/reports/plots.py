"""The figures of runs, sweeps and ladders. They take results as they are stored."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # Matplotlib is slow to import, and a finished job draws nothing.
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Result = Mapping[str, Any]
FOUND, BOUND, SAME = "#1f5fa8", "#b3362b", "#2c7a4b"
_MOST_LABELS = 10


def canvas(width: float = 6.4, height: float = 3.8) -> tuple[Figure, Axes]:
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    return figure, axes


def rendered(figure: Figure, kind: str, **options: Any) -> bytes:
    """The figure as ``png`` or ``pdf``."""
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(data, format=kind, dpi=130, metadata=metadata, **options)
    return data.getvalue()


def training_file(history: Sequence[Mapping[str, float]], result: Result) -> bytes:
    return rendered(training(history, result), "png")


def ladder_file(steps: Sequence[Result], kind: str) -> bytes:
    return rendered(ladder(steps), kind)


def literal(text: object, width: int = 60) -> str:
    """Users' text, shortened, with no part of it taken for mathematics."""
    return textwrap.shorten(str(text), width, placeholder="...").replace("$", r"\$")


def training(history: Sequence[Mapping[str, float]], result: Result) -> Figure:
    """A curve for each restart. A script has no training, so it shows as a level line."""
    figure, axes = canvas()
    curves = _restarts(history)
    several = len({work for work, _ in curves}) > 1
    for (work, restart), values in curves.items():
        label = f"{work} work qubits" if several else f"restart {restart + 1}"
        shown = not restart if several else len(curves) <= _MOST_LABELS
        colour = f"C{(work if several else restart) % 10}"
        axes.plot(values, color=colour, linewidth=1.2, label=label if shown else None)
    if not curves:
        axes.axhline(result["value"], color=FOUND, label=f"script: {result['value']:.6f}")
    if (bound := result["upper_bound"]) is not None:
        axes.axhline(bound, color=BOUND, linestyle="--", label=f"upper bound {bound:.6f}")
    title = f"{result['construction']}, {result['game']}: {' against '.join(result['worlds'])}"
    top = max([result["value"], bound or 0, 0.01, *map(max, curves.values())])
    axes.set(xlabel="step", ylabel=result["measure"], title=literal(title), ylim=(0, 1.08 * top))
    axes.locator_params(axis="x", integer=True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right")
    return figure


def best_restarts(histories: Mapping[str, Sequence[Mapping[str, float]]]) -> Figure:
    """The best restart of each point of a sweep."""
    figure, axes = canvas(7.5)
    for label, history in histories.items():
        axes.plot(max(_restarts(history).values(), key=max), linewidth=1.2, label=literal(label))
    axes.set(xlabel="step", ylabel="value", title="Training: the best restart of each point")
    if len(histories) <= _MOST_LABELS:
        figure.legend(loc="outside right center", fontsize="small")
    return figure


def brackets(results: Mapping[str, Result]) -> Figure:
    """For each run, the stretch in which the optimum lies."""
    figure, axes = canvas(7.5, 1.5 + 0.3 * min(len(results), 80))
    for row, result in enumerate(results.values()):
        bound, first = result["upper_bound"], row == 0
        span = [result["value"], 1 if bound is None else bound]
        axes.plot(span, [row, row], color="0.8", linewidth=5, label="not ruled out" * first)
        _with_interval(axes, result, row, horizontal=True, color=FOUND, label="found" * first)
    bounded = [(r["upper_bound"], i) for i, r in enumerate(results.values()) if r["upper_bound"]]
    if bounded:
        axes.plot(*zip(*bounded, strict=True), "|", color=BOUND, markersize=14, label="upper bound")
    axes.set_yticks(range(len(results)), [literal(label) for label in results])
    axes.set(xlim=(-0.02, 1.02), ylim=(len(results) - 0.5, -0.5), xlabel="value")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def against(key: str, series: Mapping[str, Sequence[tuple[Any, Result]]]) -> Figure:
    """The value found against one swept key, with a line for each setting of the others."""
    figure, axes = canvas(7.5)
    settings = list(dict.fromkeys(x for points in series.values() for x, _ in points))
    numeric = all(isinstance(x, int | float) for x in settings)
    place = {x: x if numeric else i for i, x in enumerate(settings)}
    for i, (label, points) in enumerate(series.items()):
        colour, points = f"C{i % 10}", sorted(points, key=lambda point: place[point[0]])
        best: dict[Any, float] = {}
        for x, result in points:
            _with_interval(axes, result, place[x], horizontal=False, color=colour)
            best[place[x]] = max(best.get(place[x], 0), result["value"])
            if result["upper_bound"] is not None:
                axes.plot(place[x], result["upper_bound"], "_", color=colour, markersize=18)
        style = "-" if numeric else ":"
        axes.plot(list(best), list(best.values()), style, color=colour, label=literal(label))
    axes.set_xticks(list(place.values()), [literal(x, 25) for x in settings])
    title = "Found (dots, with 95% intervals if keys are sampled) and upper bounds (dashes)"
    axes.set(xlabel=literal(key), ylabel="value", ylim=(-0.03, 1.03))
    axes.set_title(title, fontsize="medium")
    if 1 < len(series) <= _MOST_LABELS:
        figure.legend(loc="outside right center", fontsize="small")
    return figure


def ladder(steps: Sequence[Result]) -> Figure:
    """For each step of the proof, the best advantage found, beside the claim and the verdict."""
    figure, axes = canvas(7.5, 4.2)
    for row, step in enumerate(steps):
        value, verdict = step["value"] or 0, step["verdict"]
        colour = {"identical": SAME, "differ": BOUND}.get(verdict, "0.4")
        if verdict == "differ":
            verdict = f"differ at {step['first_difference']} queries"
        axes.barh(row, value, color=colour, height=0.6)
        found = f"; found {value:.4f}" if value > 1e-6 else ""
        axes.annotate(
            verdict + found,
            (value, row),
            (5, 0),
            textcoords="offset points",
            va="center",
            color=colour,
        )
    labels = [f"{step['from']} to {step['to']} ({step['claim']})" for step in steps]
    axes.set_yticks(range(len(steps)), [literal(label) for label in labels])
    axes.set(xlim=(0, 1.15), ylim=(len(steps) - 0.5, -0.5), ylabel="hybrids (the paper's claim)")
    axes.set(xlabel="best advantage found (a lower bound)", title="The hybrid ladder")
    axes.grid(False, axis="y")
    return figure


def _restarts(history: Sequence[Mapping[str, float]]) -> dict[tuple[int, int], list[float]]:
    curves = defaultdict(list)
    for row in history:
        curves[int(row["work_qubits"]), int(row["restart"])].append(row["value"])
    return curves


def _with_interval(axes: Axes, result: Result, at: float, horizontal: bool, **style: Any) -> None:
    value, (low, high) = result["value"], result["interval"]
    error = [[value - low], [high - value]]
    if horizontal:
        axes.errorbar(value, at, xerr=error, fmt="o", capsize=3, **style)
    else:
        axes.errorbar(at, value, yerr=error, fmt="o", capsize=3, **style)
