"""A thousand honest steps, and the set-up for a small and a huge allowance."""

import statistics
from functools import partial

from common import timed

from qlp_lab import compile_program, k_time
from qlp_lab.paper.programs.ram import open_coin

coin = open_coin(2**64)
compile_program(coin)  # Loads the libraries.
for k in (10, 10**9):
    seconds = timed(partial(compile_program, k_time(coin, k)), 21)
    qubits = compile_program(k_time(coin, k)).token_qubits
    print(f"k = {k}: {qubits} qubits, set-up {seconds * 1e3:.1f} ms")

compiled = compile_program(k_time(coin, 10**9))
times = [timed(lambda: compiled.evaluate(0)) for _ in range(1000)]
medians = [f"{statistics.median(times[i : i + 100]) * 1e3:.1f}" for i in range(0, 1000, 100)]
print(f"median ms a step, for each hundred: {', '.join(medians)}")
