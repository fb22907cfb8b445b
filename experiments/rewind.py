"""How often a step can be learnt and undone, against the number of values of r."""

from common import run, save

from qlp_lab.reports.plots import canvas


def value(config: str, coins: int, *overrides: str) -> float:
    settings = [f"construction.program.size={coins}", "limits.replay_seconds=0", *overrides]
    result = run(config, settings)
    print(f"{config} |R| = {coins} {' '.join(overrides)}: {result['value']:.6f}", flush=True)
    return result["value"]


sizes, few = [1, 2, 4, 8, 16, 32, 64], [1, 2, 4, 8]
figure, axes = canvas(7, 4)
axes.plot(sizes, [1 / n for n in sizes], color="0.6", label="1/|R|")
axes.plot(
    sizes, [value("pay_per_use", n) for n in sizes], "o", label="prove, rewind, go on (script)"
)
learnt = [value("pay_per_use", n, "adversary.name=protocol") for n in few]
axes.plot(few, learnt, "s", mfc="none", markersize=11, label="pay-per-use, trained protocol")
twice = [value("leq_rewind", n, "game.queries=3", "optimizer.restarts=1") for n in few]
axes.plot(few, twice, "^--", label="LEQ rewind with two undo queries, trained")
axes.set_xscale("log", base=2)
axes.set_yscale("log", base=2)
axes.set(xlabel="|R|, the number of values of r", ylabel="chance to win", title="Rewinding")
axes.set_xticks(sizes, map(str, sizes))
axes.set_yticks([1 / n for n in sizes], ["1", *(f"1/{n}" for n in sizes[1:])])
axes.legend(loc="lower left")
save(figure, "rewind")
