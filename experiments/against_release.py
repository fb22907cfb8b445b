"""The compiled engine side by side with the first release, commit 6c23efa, taken from git.

Each version runs in a process of its own, on the same parameters.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RELEASE, ROOT = "6c23efa", Path(__file__).parent.parent
JOBS = [
    ("otp_n6", 0, None, 5),
    *(("otp_n4", work_qubits, None, 60) for work_qubits in (0, 1, 2)),
    ("otp_n4", 1, 4, 60),
    *((name, 0, None, 60) for name in ("otp", "otp_no_cache", "osp", "leq", "transfer")),
]
MEASURE = """
import json, resource, statistics, sys, time
import numpy as np, torch, qlp_lab
from qlp_lab.adversaries.variational import Layered, Unitary
try:
    from qlp_lab.search.spanned import compiled
except ImportError:
    from qlp_lab.search.compiled import CompiledObjective as compiled
name, work_qubits, layers, repeats = json.loads(sys.argv[1])
game = qlp_lab.load_game(name)
adversary = Layered(game, work_qubits, layers) if layers else Unitary(game, work_qubits)
started = time.perf_counter()
space = game.key_space
objective = compiled(adversary, list(space) if space.count < 2000 else space.sample(64, "0"))
set_up, steps = time.perf_counter() - started, []
parameters = adversary.initial(torch.Generator().manual_seed(0))
for _ in range(repeats):
    started = time.perf_counter()
    value, gradient = objective.value_and_gradient(parameters)
    steps.append(time.perf_counter() - started)
np.save(sys.argv[2], np.append(gradient.numpy(), value))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
print(json.dumps([set_up, statistics.median(steps), peak]))
"""

with tempfile.TemporaryDirectory() as old:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "x"], cwd=old, input=archive.stdout, check=True)
    for job in [job for job in JOBS if job[0] in sys.argv] or JOBS:
        figures, results = [], []
        for folder in (old, ROOT):
            command = [sys.executable, "-c", MEASURE, json.dumps(job), f"{old}/result.npy"]
            figures.append(json.loads(subprocess.check_output(command, cwd=folder)))
            results.append(np.load(f"{old}/result.npy"))
        (set_up, step, peak), (set_up_now, step_now, peak_now) = figures
        print(
            f"{job[0]}, {'layered' if job[2] else 'unitary'}, {job[1]} work qubits: "
            f"set-up {set_up:.2f} -> {set_up_now:.2f} s, "
            f"step {step * 1e3:.1f} -> {step_now * 1e3:.1f} ms ({step / step_now:.1f} times), "
            f"peak {peak:.2f} -> {peak_now:.2f} GB, "
            f"differ by {np.abs(results[0] - results[1]).max():.0e}",
            flush=True,
        )
