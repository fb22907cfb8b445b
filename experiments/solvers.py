"""SCS against the sweeps on the same games, each until its bound is within 1e-3 or 60 s pass.

Both get the reduced game ready made. A time includes the eigenvalue check.
"""

import math
import resource
import time

import cvxpy  # noqa: F401 - part of start-up
from common import save

import qlp_lab
from qlp_lab.certify import conic
from qlp_lab.certify.alternating import Strategy
from qlp_lab.certify.reduced import ReducedGame, reduce
from qlp_lab.certify.sdp import MAX_DIMENSION, checked_value
from qlp_lab.errors import TooLargeError
from qlp_lab.limits import Budget
from qlp_lab.reports import style

GAP, SECONDS, FOUR = 1e-3, 60, "construction.token.n=4"
GAMES = [
    ["otp", "game.queries=3"],
    ["otp", FOUR, "game.queries=1", "game.worlds=[real, no_cache]"],
    ["leq", "game.queries=3"],
    ["permutation"],
    ["qind_qcpa"],
    ["otp", FOUR, "construction.function=identity", "game.worlds=[real, flag_zero]"],
    ["otp", FOUR, "construction.function=and"],
    ["otp", FOUR],
]


def by_sweeps(game: ReducedGame) -> tuple[float, float, float]:
    started, upper = time.perf_counter(), 1.0
    for lower, duals in Strategy(game).stages(lambda: math.inf):
        if (upper := min(upper, checked_value(game, duals()))) - lower < GAP:
            break
    return time.perf_counter() - started, lower, upper


def by_scs(game: ReducedGame, lower: float) -> float | None:
    started, budget = time.perf_counter(), Budget(SECONDS, 8e9)
    try:
        budget.check(conic.cost(game)[1])
        duals = conic.solve(game, budget, GAP / 10)
    except TooLargeError:
        return None
    tight = duals and checked_value(game, duals) - lower < GAP
    return time.perf_counter() - started if tight else None


rows = []
for config, *overrides in GAMES:
    game = reduce(qlp_lab.load_game(config, overrides), MAX_DIMENSION)
    seconds, lower, upper = by_sweeps(game)
    rows.append((max(game.dimensions), seconds, by_scs(game, lower)))
    print(config, *overrides, game.dimensions, [lower, upper], rows[-1][1:], flush=True)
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
