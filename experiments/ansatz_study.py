"""Three ansätze and three optimisers on three shipped games, against the certified optimum.

Every run has one work qubit, random first weights and the same number of evaluations.
"""

from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import torch
from ansatz_library import ANSATZE
from common import save
from matplotlib.figure import Figure

import qlp_lab as lab
from qlp_lab.reports import style

GAMES, SEEDS, EVALUATIONS = ("wiesner", "grover", "otp"), range(2), 200
OPTIMISERS: dict[str, Any] = {
    "SGD with momentum": partial(torch.optim.SGD, lr=0.5, momentum=0.9),
    "Adam": partial(torch.optim.Adam, lr=0.1),
    "L-BFGS": partial(torch.optim.LBFGS, line_search_fn="strong_wolfe"),
}


class Spent(Exception):
    """The run has used all its evaluations, perhaps in the middle of a line search."""


def best_value(adversary: lab.Adversary, optimiser: str) -> float:
    steps, values = OPTIMISERS[optimiser](adversary.parameters()), list[float]()

    def loss() -> torch.Tensor:
        if len(values) == EVALUATIONS:
            raise Spent
        steps.zero_grad()
        (-(value := adversary())).backward()
        values.append(value.item())
        return -value

    with suppress(Spent):
        while True:
            steps.step(loss)
    return max(values)


def study(config: str) -> tuple[float, list[list[float]]]:
    """The certified upper bound, and the values by (ansatz, optimiser) and by seed."""
    game, table = lab.load_game(config), []
    bound = lab.upper_bound(game)
    print(f"{config}: the optimum lies in [{bound.lower:.6f}, {bound.value:.6f}]")
    for ansatz, optimiser in product(ANSATZE, OPTIMISERS):
        starts = (lab.Adversary(game, *ANSATZE[ansatz], seed=seed) for seed in SEEDS)
        table.append([best_value(adversary, optimiser) for adversary in starts])
        print(f"  {ansatz}, {optimiser}: {np.round(table[-1], 4)}", flush=True)
    return bound.value, table


def plot(results: dict[str, tuple[float, list[list[float]]]]) -> Figure:
    figure = Figure((2 * style.COLUMN_INCHES, 2.4), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    for axes, (config, (bound, table)) in zip(panels, results.items(), strict=True):
        values = np.reshape(table, (len(ANSATZE), len(OPTIMISERS), len(SEEDS)))
        label = (lambda text: text) if axes is panels[0] else (lambda text: None)
        for number, optimiser in enumerate(OPTIMISERS):
            places = np.arange(len(ANSATZE)).repeat(len(SEEDS)) + 0.24 * (number - 1)
            look = style.series(number) | {"linestyle": "none", "label": label(optimiser)}
            axes.plot(places, values[:, number].ravel() / bound, **look)
        axes.axhline(1, color="0.4", linewidth=0.8, zorder=0, label=label("certified optimum"))
        axes.set(title=f"{config} (optimum {bound:.4f})", xlim=(-0.5, len(ANSATZE) - 0.5))
        axes.set_xticks(range(len(ANSATZE)), list(ANSATZE))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25, linewidth=0.5)
    panels[0].set(ylabel="value found / optimum", ylim=(0, 1.05))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    save(plot({config: study(config) for config in GAMES}), "ansatz_study")
