"""qlp.sparse against lightning on a circuit that both can hold, and its growth with amplitudes."""

import tracemalloc
from functools import partial

import numpy as np
import pennylane as qml
from common import timed

from qlp_lab import Register, SEQOracle, XorFunction, flip, hadamard, load_game, temporarily, when
from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.circuits import join, record
from qlp_lab.engines.profiles import profile
from qlp_lab.engines.sparse import simulate
from qlp_lab.games.game import rules_of
from qlp_lab.paper.programs.functions import Function

seq = SEQOracle(Function.from_table([[0, 1, 2, 3], [3, 0, 1, 2]], serial_bits=1))
s, x = Register("s"), Register("x")
answers = [(Register(f"u{i}", 2), Register(f"b{i}")) for i in range(4)]


def four_queries() -> None:
    for u, b in answers:
        qml.RY(0.7, s.wires)
        qml.RY(1.1, x.wires)
        seq(s, x, u, b)


def race(title: str, ops: list[qml.operation.Operator], measured: Register) -> None:
    """Lowering the circuit for lightning is left out of its time."""
    print(f"{title}: {len(simulate(ops)):,} amplitudes at the end")
    results = []
    for name, repeats in (("qlp.sparse", 21), ("lightning.qubit", 3)):
        tape = qml.tape.QuantumScript(profile(name).native(ops), [qml.probs(measured.wires)])
        run = partial(qml.execute, [tape], profile(name).open())
        results.append((run()[0], timed(run, repeats)))
        print(f"  {name}: {len(tape.wires)} wires, {results[-1][1]:.3f} s")
    (sparse, fast), (dense, slow) = results
    print(f"  {slow / fast:.0f} times faster; they differ by {np.abs(sparse - dense).max():.0e}")


game = load_game("otp", ["construction.token.n=6"])
play = ScriptedPlay(rules_of(game), game.playbook.scripts["fork"])
fork = play.circuit("real", game.key_space.key(0))
race("the script fork on the one-time program, n = 6", fork, join(*play.measured))
race("four SEQ queries in superposition", record(four_queries), join(*(b for _, b in answers)))


def spread(count: int) -> list[qml.operation.Operator]:
    """On 230 wires: ``count`` amplitudes, made and then worked on by every kind of step."""
    a, b, wide = Register("a", 5), Register("b", 5), Register("wide", 200)
    digits = [Register(f"digit {i}", 4) for i in range(round(np.log10(count)) - 1)]
    ten = np.linalg.qr(np.c_[np.arange(16) < 10, np.eye(16)[:, 1:]])[0]

    def circuit() -> None:
        for digit in [a[1:], *digits]:
            qml.QubitUnitary(ten, digit.wires)
        for digit in digits[:4]:
            XorFunction(lambda d, a: hash((d, a)) ** 4 % 2**200, [digit, a], wide)
            with temporarily(XorFunction(lambda d: d % 2, digit, b)), when(b):
                with temporarily(hadamard(a[0])), when(a[0]):
                    flip(wide, 0)
            qml.CNOT([digit.wires[0], a.wires[1]])

    return record(circuit)


measured = []
for count in (100_000, 1_000_000):
    ops, device = spread(count), qml.device("qlp.sparse")
    run = partial(qml.execute, [qml.tape.QuantumScript(ops, [qml.expval(qml.Z("a[1]"))])], device)
    seconds = timed(run, 7)
    tracemalloc.start()
    run()
    measured.append((seconds, tracemalloc.get_traced_memory()[1]))
    tracemalloc.stop()
    print(
        f"{len(simulate(ops)):,} amplitudes: {seconds:.3f} s, peak {measured[-1][1] / 1e6:.0f} MB"
    )
time_ratio, memory_ratio = np.divide(measured[1], measured[0])
print(f"time grows {time_ratio:.1f}-fold, memory {memory_ratio:.1f}-fold")
