"""A trained ``layered`` or ``custom`` adversary as gates, and in its game as OpenQASM 2.0."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pennylane as qml
import torch
from pennylane.operation import Operator

from qlp_lab.attack.on_device import GameCircuit
from qlp_lab.engines.profiles import profile
from qlp_lab.engines.reducing import ROTATIONS, reduced
from qlp_lab.errors import InputError, TooLargeError, suggest
from qlp_lab.games.win import VERDICT
from qlp_lab.jobs.resources import guarded
from qlp_lab.jobs.trained import Finished

GATES = "layered", "custom"
"""The adversaries whose turns are made of gates."""
_MOST_WIRES, MOST_COST = 24, 3000
_QELIB1 = {"PauliX": "x", "PauliY": "y", "PauliZ": "z", "Hadamard": "h", "PhaseShift": "u1"}
_QELIB1 |= {"RX": "rx", "RY": "ry", "RZ": "rz", "CNOT": "cx", "CZ": "cz", "Toffoli": "ccx"}
"""Gates of the original qelib1.inc. PennyLane's own export also uses later ones, such as swap."""
_NO_EFFECT = {"GlobalPhase", "Identity"}


def layers(run: Finished, done: int) -> list[Operator]:
    """List the gates that the adversary applies after ``done`` queries."""
    adversary = run.variational
    with torch.no_grad(), qml.QueuingManager.stop_recording():
        ops = adversary.turns_for(run.weights["parameters"])[done]
    if adversary.is_noisy:
        raise InputError("the adversary has channels, which OpenQASM 2 cannot hold. Draw it.")
    (tape,), _ = qml.transforms.convert_to_numpy_parameters(qml.tape.QuantumScript(ops))
    return tape[0].decomposition() if run.result["adversary"] == "layered" else _reduced(tape)


def _reduced(tape: qml.tape.QuantumScript) -> list[Operator]:
    with qml.QueuingManager.stop_recording():
        return [gate for op in tape for gate in ([op] if type(op) in ROTATIONS else reduced(op))]


def program(run: Finished, world: str | None) -> str:
    """Write one world, under its first key, as OpenQASM. A large oracle is left opaque."""
    game, world = run.game, world or next(iter(run.game.worlds))
    if run.result["adversary"] not in GATES:
        raise InputError(
            f"--out names a .qasm file, and the adversary is {run.result['adversary']}. Only "
            "layered and custom are made of gates: train with adversary.name=layered."
        )
    if game.players:
        raise InputError(
            "--out names a .qasm file, and the game has players. Draw it as a picture."
        )
    if world not in game.worlds:
        raise InputError(f"--world is '{world}'. {suggest(world, game.worlds)}")
    with guarded(run.job):
        adversary = run.variational
        guesses = adversary.rules.ending.is_guess
        own = list(adversary.register.wires)
        circuit = GameCircuit(adversary, world, game.keys_of(world).key(0))
        whole = _lowered(circuit)
        fixed = [circuit.prepare, *circuit.rounds, circuit.judge]
        wires = list(dict.fromkeys([*own, *(w for op in chain(*fixed) for w in op.wires if whole)]))
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"// world {world!a}, key 0"]
        lines += [f"// q[{i}]: {str(wire)!a}" for i, wire in enumerate(wires)]
        lines += [f"qreg q[{len(wires)}];", "creg c[1];"]
        if not whole:
            formal = ",".join(f"a{i}" for i in range(len(game.public)))
            lines += [f"opaque {name} {formal};" for name in ("prepare", "query", "judge")]

        def part(name: str, ops: Sequence[Operator]) -> list[str]:
            public = ",".join(f"q[{i}]" for i in range(len(game.public)))
            return [f"// {name}", *(_gates(ops, wires) if whole else [f"{name} {public};"])]

        lines += part("prepare", circuit.prepare)
        for done in range(game.queries + 1):
            lines += [f"// turn {done + 1}", *_gates(layers(run, done), wires)]
            lines += part("query", circuit.rounds[done]) if done < game.queries else []
        lines += [] if guesses else part("judge", circuit.judge)
    if guesses or whole:
        output = wires.index(VERDICT.wires[0]) if VERDICT.wires[0] in wires else 0
        lines += [f"measure q[{output}] -> c[0];"] * (guesses or output > 0)
    return "\n".join(lines) + "\n"


def _lowered(circuit: GameCircuit) -> bool:
    """Decompose the oracle, and say if it is small enough. k controls cost about k^2 gates."""
    with suppress(TooLargeError):
        if circuit.wires <= _MOST_WIRES:
            circuit.lowered(profile("lightning.qubit"))
            gates = chain(circuit.prepare, *circuit.rounds, circuit.judge)
            return sum(len(gate.wires) ** 2 for gate in gates) <= MOST_COST
    return False


def _gates(ops: Sequence[Operator], wires: list[object]) -> list[str]:
    tape = qml.tape.QuantumScript(ops)
    (tape,), _ = qml.transforms.decompose(tape, gate_set={*_QELIB1, *_NO_EFFECT})
    return [_line(op, wires) for op in tape.operations if op.name not in _NO_EFFECT]


def _line(op: Operator, wires: list[object]) -> str:
    """Write one gate. Angles get a decimal point, because OpenQASM 2.0 cannot read 1e-05."""
    if op.name not in _QELIB1:
        raise InputError(f"the circuit has the gate {op.name}, which has no form in OpenQASM 2.0.")
    angle = "".join(f"({np.format_float_positional(float(a), trim='0')})" for a in op.data)
    return f"{_QELIB1[op.name]}{angle} {','.join(f'q[{wires.index(w)}]' for w in op.wires)};"
