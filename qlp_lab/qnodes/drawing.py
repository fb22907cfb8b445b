"""A transform that opens the oracles of any QNode for ``qml.draw`` and ``qml.draw_mpl``."""

from collections.abc import Hashable
from typing import Any

import pennylane as qml

from qlp_lab.circuits.gates import changed_wires
from qlp_lab.circuits.registers import by_register
from qlp_lab.circuits.steps import in_steps
from qlp_lab.errors import InputError
from qlp_lab.programs.values import whole


class _Box(qml.operation.Operation):
    """Stands for an operation in a drawing where each register is one line. No device runs it."""

    def __init__(self, shown: Any, wires: Any):
        self._hyperparameters = {"shown": shown}
        super().__init__(wires=wires)

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return self.hyperparameters["shown"].label(decimals=decimals, cache=cache)

    def decomposition(self) -> list[Any]:
        raise InputError("registers is True, which is only for drawing. Run the QNode without it.")


@qml.transform
def steps(tape: Any, depth: int = 1, registers: bool = False) -> Any:
    """Replace ``depth`` more levels of subroutines by their steps, each under its conditions.

    With ``registers``, each register is one line, and a dot marks one that a step only reads. That
    suits circuits of hundreds of wires, and the result can be drawn but not run.
    """
    tape = in_steps(tape, whole(depth, "depth"))
    if not registers:
        return [tape], lambda results: results[0]
    found = by_register(tape.wires)
    line = {wire: f"{name} ({len(r)})" for name, r in found.items() for wire in r.wires}
    with qml.QueuingManager.stop_recording():
        boxes = [_box(op, line) for op in tape.operations if op.wires]
        measured = [
            qml.probs(list(dict.fromkeys(map(line.get, m.wires)))) for m in tape.measurements
        ]
    return [tape.copy(operations=boxes, measurements=measured)], lambda results: results[0]


def _box(op: Any, line: dict[Hashable, str]) -> Any:
    own = hasattr(op, "writes")
    changed = (changed_wires(op) if own else None) or frozenset(op.wires)
    targets = list(dict.fromkeys(line[wire] for wire in op.wires if wire in changed))
    reads = [name for name in dict.fromkeys(map(line.get, op.wires)) if name not in targets]
    return qml.ops.Controlled(_Box(op, targets), reads) if reads else _Box(op, targets)
