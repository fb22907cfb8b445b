"""A transform that opens the oracles of any QNode for ``qml.draw`` and ``qml.draw_mpl``."""

from typing import Any

import pennylane as qml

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
        text = self.hyperparameters["shown"].label(decimals=decimals, cache=cache)
        # A box on one line is square, so its words go below each other.
        return text.replace(" \n", " ").replace(" ", " \n") if len(self.wires) == 1 else text

    def decomposition(self) -> list[Any]:
        raise InputError("registers is True, which is only for drawing. Run the QNode without it.")


@qml.transform
def steps(tape: Any, depth: int = 1, registers: bool = False) -> Any:
    """Replace ``depth`` more levels of subroutines by their steps, each under its conditions.

    With ``registers``, each register is one line. That suits circuits of hundreds of wires, and
    the result can be drawn but not run.
    """
    tape = in_steps(tape, whole(depth, "depth"))
    if not registers:
        return [tape], lambda results: results[0]
    found = by_register(tape.wires)
    line = {wire: f"{name} ({len(r)})" for name, r in found.items() for wire in r.wires}

    def lines(op: Any) -> list[str]:
        return list(dict.fromkeys(line[wire] for wire in op.wires))

    with qml.QueuingManager.stop_recording():
        boxes = [_Box(op, lines(op)) for op in tape.operations if op.wires]
        measured = [qml.probs(lines(m)) for m in tape.measurements]
    return [tape.copy(operations=boxes, measurements=measured)], lambda results: results[0]
