"""Time and peak memory of training at n = 6 against all 1,395 keys."""

import resource
import tempfile

from common import timed

import qlp_lab

results = []
with tempfile.TemporaryDirectory() as out:
    overrides = ["adversary.work_qubits=1"]
    seconds = timed(lambda: results.append(qlp_lab.run("otp_n6", overrides, out=out)))
(result,), peak = results, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
print(f"{result['keys']['count']} keys, {result['steps']} steps, advantage {result['value']:.6f}")
print(
    f"{seconds:.0f} s in all, {result['seconds_per_step']:.2f} s a step, peak {peak / 1e9:.2f} GB"
)
