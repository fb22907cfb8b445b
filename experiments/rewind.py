"""How often a step can be learnt and undone, against the number of values of r."""

from common import run, save

from qlp_lab.reports import style


def value(config: str, coins: int, *overrides: str) -> float:
    settings = [f"construction.program.size={coins}", "limits.replay_seconds=0", *overrides]
    result = run(config, settings)
    print(f"{config} |R| = {coins} {' '.join(overrides)}: {result['value']:.6f}", flush=True)
    return result["value"]


sizes, few = [1, 2, 4, 8, 16, 32, 64], [1, 2, 4, 8]
REPAIRED = "construction.reading=repaired"
curves = {
    "receipt, as printed": [value("pay_per_use", n) for n in sizes],
    "the same, trained protocol": [value("pay_per_use", n, "adversary.name=protocol") for n in few],
    r"receipt, repaired, $\lambda = 3$": [value("pay_per_use", n, REPAIRED) for n in few],
    "LEQ, two queries to undo": [
        value("leq_rewind", n, "game.queries=3", "optimizer.restarts=1") for n in few
    ],
}
for bits in range(1, 7):
    value("pay_per_use", 1, REPAIRED, f"construction.nonce_bits={bits}")
value("pay_per_use", 1, REPAIRED, "adversary.name=protocol")
figure, axes = style.canvas(2.3)
for i, (label, values) in enumerate(curves.items()):
    look = style.series(i) | ({"markersize": 8, "linestyle": "none"} if i == 1 else {})
    axes.plot(sizes[: len(values)], values, label=label, **look)
axes.set_xscale("log", base=2)
axes.set_yscale("log", base=2)
axes.set(xlabel=r"the program's randomness $|\mathcal{R}|$", ylabel="chance to rewind")
axes.set_xticks(sizes, map(str, sizes))
axes.set_yticks([1 / n for n in sizes], ["1", *(f"1/{n}" for n in sizes[1:])])
style.legend(figure)
save(figure, "rewind")
