"""Domain extension: finite widths approach the limit, and how deep the limit can be checked.

Give ``widths`` or ``depth`` to run one half.
"""

import resource
import sys
import time

import pennylane as qml
from common import save
from matplotlib.figure import Figure

import qlp_lab as lab


def advantage_at(width: int | str, simulator: str) -> float:
    """Of one attack: ask y = h1(0), and see whether h2(y, 0) equals H(0, 0)."""
    options = {"construction.options.width": width, "construction.options.simulator": simulator}
    game = lab.load_game("domain_extension", options)
    (y, _), (u,) = game.calls["h2"].address, game.calls["h2"].answer
    same = lab.Register("same")

    @qml.qnode(qml.device("qlp.sparse"))
    def attack(calls: dict) -> object:
        calls["h1"]()
        lab.XorFunction(int, u, y)
        lab.XorFunction(int, y, u)
        calls["h2"]()
        calls["H"]()
        lab.XorFunction(lambda u: u == 0, u, same)
        return qml.probs(same.wires)

    chances = [float(attack(world(None).query)[1]) for world in game.worlds.values()]
    return abs(chances[0] - chances[1])


def widths() -> None:
    figure, finite = Figure(figsize=(5.5, 3.4), layout="constrained"), range(1, 5)
    axes = figure.subplots()
    for simulator, label in (("sound", "sound simulator"), ("no_look_up", "no look-up")):
        *values, limit = (advantage_at(width, simulator) for width in (*finite, "limit"))
        print(simulator, *(f"{value:.6f}" for value in values), f"limit {limit:.6f}", flush=True)
        (line,) = axes.plot(finite, values, "o-", label=label)
        axes.axhline(limit, color=line.get_color(), linestyle="--", linewidth=1)
    axes.set(xlabel="width in bits (dashed: infinite width)", ylabel="advantage", xticks=finite)
    axes.legend()
    save(figure, "widths")


def depth() -> None:
    for moves, slots in ((4, 2), (4, 3), (5, 2), (6, 2)):
        game = lab.load_game("domain_extension", {"game.queries": moves, "game.slots": slots})
        started, found = time.process_time(), lab.equivalence(game, seconds=600)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{slots} slots: {found.verdict}, agree through {found.agree_through} of {moves}, "
            f"{time.process_time() - started:.1f} s of CPU, {peak:.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    for half in (widths, depth):
        if half.__name__ in (sys.argv[1:] or [half.__name__]):
            half()
