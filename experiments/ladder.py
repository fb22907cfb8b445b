"""The hybrid ladder at n = 4."""

import tempfile
from pathlib import Path

from common import save

from qlp_lab.config.loader import load
from qlp_lab.jobs.ladder import climb
from qlp_lab.reports import plots

job = load("otp", ["construction.token.n=4", "adversary.work_qubits=1", "optimizer.restarts=1"])
with tempfile.TemporaryDirectory() as out:
    steps = climb(
        job,
        Path(out),
        plots.training_file,
        plots.ladder_file,
        True,
        lambda text, share: print(text, flush=True),
    )["steps"]
save(plots.ladder(steps), "ladder")
