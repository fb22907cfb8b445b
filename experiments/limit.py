"""Finite nonce widths approach the limit: the shipped scripts, and seeded random move sequences."""

import random

import numpy as np
from common import save

import qlp_lab
from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.games.game import Game, rules_of
from qlp_lab.reports import style

WIDTHS, WIDEST = (1, 2, 3), {"fork": 5, "ciphertext_probe": 5, "reuse_serial": 5}


def random_moves(game: Game, seed: int) -> list[str]:
    """Each move is drawn from those that change a real reply or the oracle, since most do not."""
    rng, walk = random.Random(seed), rules_of(game).branches.walk("real", 0)
    state, moves = walk.start, []
    for _ in range(game.queries):
        ((move, _, states, _),) = walk.images(state)
        slots = [walk.values(slot, np.vstack([state, states])) for slot in walk.book.slots]
        wide = [tuple(value >> 1 for value in row) for row in zip(*slots, strict=True)]
        row = rng.choice([i for i, after in enumerate(wide[1:]) if after != wide[0]])
        state = states[[row]]
        moves.append(game.move_names[move[row]])
    return moves


def values(
    config: str, overrides: list[str], moves: list[str], widths: tuple[int, ...]
) -> list[float]:
    """The advantage at each width, then in the limit."""
    settings = ([*overrides, f"construction.nonce_bits={width}"] for width in (*widths, "limit"))
    return [ScriptedPlay(rules_of(qlp_lab.load_game(config, s)), moves).value(0) for s in settings]


if __name__ == "__main__":
    figure, axes = style.canvas(2.4)
    scripts = qlp_lab.load_game("qlp").playbook.scripts
    for i, (name, reading) in enumerate(
        [*((name, "repaired") for name in scripts), ("ciphertext_probe", "printed")]
    ):
        overrides = [f"construction.reading={reading}"]
        overrides += ["construction.program={name: counter, size: 2}"] * (name == "undo")
        widths = tuple(range(1, WIDEST.get(name, 3) + 1))
        *finite, limit = values("qlp", overrides, scripts[name], widths)
        print(name, reading, np.round(finite, 6), f"limit {limit:.6f}", flush=True)
        if (gaps := np.abs(np.subtract(finite, limit))).max() > 1e-9:
            axes.plot(widths, gaps, label=name, **style.series(i))
    label = "random moves"
    for seed in range(12):
        overrides = [f"construction.reading={('repaired', 'printed')[seed % 2]}"]
        moves = random_moves(qlp_lab.load_game("qlp_notebook", overrides), seed)
        *finite, limit = values("qlp_notebook", overrides, moves, WIDTHS)
        print(moves, np.round(finite, 6), f"limit {limit:.6f}", flush=True)
        if (gaps := np.abs(np.subtract(finite, limit))).max() > 1e-9:
            axes.plot(WIDTHS, gaps, color="0.75", linewidth=2.5, zorder=1, label=label)
            label = None
    axes.set(xlabel=r"nonce width $\lambda$", ylabel="distance from the limit's advantage")
    axes.set(xticks=range(1, 6), ylim=(0, None))
    style.legend(figure)
    save(figure, "limit")
