"""The one-time program's advantage against n, with 2 queries, trained to convergence.

The runs stay in ``runs/``, so an interrupted study goes on.
"""

from common import save

import qlp_lab
from qlp_lab.reports import style

WORK_QUBITS = {2: (0, 1, 2, 3), 4: (0, 1, 2, 3), 6: (0, 1)}


def trained(n: int, work_qubits: int) -> float:
    settings = {"construction.token.n": n, "adversary.work_qubits": work_qubits}
    settings |= {"optimizer.steps": 400, "optimizer.restarts": 1 if n > 2 else 4}
    result = qlp_lab.run("otp_n6", settings | {"limits.replay_seconds": 0})
    print(n, work_qubits, *(result[k] for k in ("value", "steps", "seconds_per_step")), flush=True)
    return result["value"]


if __name__ == "__main__":
    found = {(n, w): trained(n, w) for n, sizes in WORK_QUBITS.items() for w in sizes}
    figure, axes = style.canvas(2.3)
    for n in (2, 4):
        bound = qlp_lab.upper_bound(qlp_lab.load_game("otp", {"construction.token.n": n}))
        print(n, bound, flush=True)
        style.band(axes, n, (bound.lower, bound.value), 0.7, "bracket" if n == 2 else None)
    for w in range(4):
        points = [(n, value) for (n, size), value in found.items() if size == w]
        axes.plot(*zip(*points, strict=True), label=f"work qubits: {w}", **style.series(w))
    axes.set(xlabel="token size $n$", ylabel="advantage", xticks=[2, 4, 6], ylim=(0, 0.75))
    style.legend(figure)
    save(figure, "scale")
