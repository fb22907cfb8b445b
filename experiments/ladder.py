"""The hybrid ladder at n = 4."""

import tempfile
from pathlib import Path

from common import save

from qlp_lab.runs import plots
from qlp_lab.runs.config.loader import load
from qlp_lab.runs.ladder import climb

job = load("otp", ["construction.token.n=4", "adversary.work_qubits=1", "optimizer.restarts=1"])
with tempfile.TemporaryDirectory() as out:
    steps = climb(job, Path(out), True, lambda text, share: print(text, flush=True))["steps"]
save(plots.ladder(steps), "ladder")
