"""Time and peak memory of training at n = 6 against all 1,395 keys."""

import resource
import time

from common import run

started = time.perf_counter()
result = run("otp_n6", ["adversary.work_qubits=1"])
seconds = time.perf_counter() - started
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
print(f"{result['keys']['count']} keys, {result['steps']} steps, advantage {result['value']:.6f}")
print(
    f"{seconds:.0f} s in all, {result['seconds_per_step']:.2f} s a step, peak {peak / 1e9:.2f} GB"
)
