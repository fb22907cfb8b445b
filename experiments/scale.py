"""The one-time program's best advantage against the token's size, and the best chance to forge."""

import resource
import time

from common import save

import qlp_lab
from qlp_lab.reports import style

GAMES = {"advantage, 2 queries": "otp", "chance to forge, no query": "otp_forge"}
SIZES = 2, 4, 6

figure, axes = style.canvas(2.3)
for i, (label, config) in enumerate(GAMES.items()):
    brackets = []
    for n in SIZES:
        started, game = time.perf_counter(), qlp_lab.load_game(config, {"construction.token.n": n})
        brackets.append(qlp_lab.upper_bound(game, seconds=300))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        cost = f"{time.perf_counter() - started:.1f} s, peak so far {peak:.1f} GB"
        print(config, n, brackets[-1], brackets[-1].dimensions, cost, flush=True)
    lower, upper = [each.lower for each in brackets], [each.value for each in brackets]
    axes.plot(SIZES, lower, label=label, **style.series(i))
    axes.vlines(SIZES, lower, upper, color=style.series(i)["color"], linewidth=3)
axes.set(xlabel="token size $n$", ylabel="best value of any adversary", xticks=SIZES, ylim=(0, 1))
style.legend(figure)
save(figure, "scale")
