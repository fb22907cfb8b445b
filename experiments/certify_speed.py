"""How long the certificates take, after start-up."""

import random
import time

import cvxpy  # noqa: F401 - part of start-up
from common import timed

from qlp_lab import certificate, equivalence, load_game, upper_bound
from qlp_lab.config.loader import load
from qlp_lab.jobs.claims import Judge
from qlp_lab.jobs.ladder import proof_of
from qlp_lab.jobs.resources import job_budget

print(f"n = 2, bound for 2 queries: {timed(lambda: upper_bound(load_game('otp'))):.2f} s")
for overrides in (
    [],
    ["construction.function=masked"],
    ["construction.function=and"],
    ["game.worlds=[real, no_cache]"],
    ["game.worlds=[hybrid2, hybrid3]"],
    ["game.worlds=[hybrid6, hybrid7]"],
    ["game.queries=3"],
):
    started, found = time.perf_counter(), certificate("otp_n4", overrides)
    figures = (
        found[key] for key in ("dimensions", "lower_bound", "upper_bound", "upper_bound_reason")
    )
    print("n = 4", *overrides, *figures, f"{time.perf_counter() - started:.0f} s", flush=True)
job = load("otp", ["construction.token.n=4"])
judge = Judge(job, proof_of(job), job_budget(job))
seconds = timed(lambda: [judge.step(claim, "") for claim in judge.proof.claims])
print(f"n = 4, all ten verdicts of the ladder: {seconds:.1f} s")


def check(title: str, overrides: dict[str, object]) -> None:
    game, found = load_game("leq", overrides | {"construction.reading": "repaired"}), []
    seconds = timed(lambda: found.append(equivalence(game)))
    print(f"{title}: {found[0].verdict} in {seconds:.2f} s", flush=True)


check("the shipped leq program", {})
for depth, nonce_bits, count in ((2, 1, 8), (2, 2, 8), (3, 1, 8), (3, 2, 2)):
    for seed in range(count):
        rng = random.Random(seed)
        table = [
            [[[rng.randrange(3), rng.randrange(2)] for _ in "rr"] for _ in "xx"] for _ in "sss"
        ]
        sizes = {"construction.depth": depth, "construction.nonce_bits": nonce_bits}
        title = f"depth {depth}, nonce_bits {nonce_bits}, seed {seed}"
        check(title, sizes | {"construction.program.table": table})
