"""SCS against the sweeps on the same games, each until its bound is within 1e-3 or 20 s pass.

Both get the game ready made: reduced to its spans, with no symmetries.
A time includes the eigenvalue check.
"""

import resource
import time
from dataclasses import replace

import cvxpy  # noqa: F401 - part of start-up
from common import save

import qlp_lab
from qlp_lab.certify import conic
from qlp_lab.certify.alternating import Strategy, played
from qlp_lab.certify.batches import Batched
from qlp_lab.certify.duals import checked, raised
from qlp_lab.certify.folding import fold
from qlp_lab.certify.program import MAX_DIMENSION
from qlp_lab.errors import TooLargeError
from qlp_lab.games.game import rules_of
from qlp_lab.limits import Budget
from qlp_lab.reports import style

GAP, SECONDS, FOUR = 1e-3, 20, "construction.token.n=4"
GAMES = [
    ["otp", "game.queries=3"],
    ["otp", FOUR, "game.queries=1", "game.worlds=[real, no_cache]"],
    ["leq", "game.queries=3"],
    ["permutation"],
    ["qind_qcpa"],
    ["grover", "construction.options.bits=4", "game.queries=2"],
]


def by_sweeps(game: Batched) -> tuple[float, float, float]:
    started, strategy, lower, upper = time.perf_counter(), Strategy(game), 0.0, 1.0
    while upper - lower >= GAP:
        duals = [strategy.sweep() for _ in range(15)][-1]
        lower = max(lower, played(game, strategy.settled).value)
        upper = min(upper, checked(game, raised(game, duals, game.program.shares)).value)
    return time.perf_counter() - started, lower, upper


def by_scs(game: Batched, lower: float) -> float | None:
    started, budget = time.perf_counter(), Budget(SECONDS, 8e9)
    try:
        budget.check(conic.cost(game)[1])
        found = conic.solve(game, budget, GAP / 10)
    except TooLargeError:
        return None
    tight = found and checked(game, found.duals).value - lower < GAP
    return time.perf_counter() - started if tight else None


rows = []
for config, *overrides in GAMES:
    game = Batched(
        fold(
            rules_of(replace(qlp_lab.load_game(config, overrides), symmetries=())), MAX_DIMENSION
        ).program
    )
    seconds, lower, upper = by_sweeps(game)
    sizes = game.program.dimensions
    rows.append((max(sizes), seconds, by_scs(game, lower)))
    print(config, *overrides, sizes, [lower, upper], rows[-1][1:], flush=True)
print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.1f} GB")
figure, axes = style.canvas(2.3)
for i, name in enumerate(("sweeps", "SCS")):
    points = sorted((row[0], row[1 + i]) for row in rows if row[1 + i])
    axes.loglog(*zip(*points, strict=True), label=name, **style.series(i) | {"linestyle": "none"})
failed = [row[0] for row in rows if not row[2]]
axes.plot(failed, [SECONDS] * len(failed), "x", color="black", label="SCS: out of reach")
axes.set(xlabel="dimensions in the largest round", ylabel="seconds to within $10^{-3}$")
style.legend(figure)
save(figure, "solvers")
