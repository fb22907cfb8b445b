"""Every proof as a ladder, in both readings. Name some of the studies to run only those."""

import sys
import tempfile
import time

from common import save

import qlp_lab

REPAIRED = "construction.reading=repaired"
STUDIES = {
    "otp": ["otp", "construction.token.n=4", "adversary.work_qubits=1", "optimizer.restarts=1"],
    "qlp": ["qlp_notebook"],
    "qlp_repaired": ["qlp_notebook", REPAIRED],
    "qlp_deeper": ["qlp_notebook", REPAIRED, "game.serials=3", "game.queries=5"],
    "leq": ["leq"],
    "leq_repaired": ["leq", REPAIRED],
    "pay_per_use": ["pay_per_use"],
    "pay_per_use_repaired": ["pay_per_use", REPAIRED],
    "oss": ["oss"],
}

for name in sys.argv[1:] or STUDIES:
    config, *overrides = STUDIES[name]
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        ladder = qlp_lab.ladder(config, overrides, out=out)
    print(f"{name}, {time.perf_counter() - started:.0f} s\n{ladder!r}", flush=True)
    if name in ("otp", "qlp", "leq"):
        save(ladder.plot(), f"ladder_{name}")
