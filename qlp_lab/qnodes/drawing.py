"""A transform that opens the oracles of any QNode for ``qml.draw`` and ``qml.draw_mpl``."""

from typing import Any

import pennylane as qml

from qlp_lab.circuits.boxes import drawn_apart
from qlp_lab.circuits.registers import by_register
from qlp_lab.circuits.steps import in_steps
from qlp_lab.errors import InputError
from qlp_lab.values import whole


@drawn_apart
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
    """Open the oracles of a QNode into their named steps, for drawing or for counting resources.

    The QNodes that the lab makes do not need this for the first level. For those, ``qml.draw``,
    ``qml.draw_mpl`` and ``qml.specs`` already show an oracle as its steps, each with its condition.
    A † marks a step that is being undone. In a plot, boxes that a vertical line joins are one step.
    When the QNode runs, each oracle stays whole.

    To see more or less than that:

    - ``level=0`` shows each oracle as one box.
    - ``steps(qnode)`` shows the steps inside the steps, or the steps in a QNode of your own.
    - ``steps(qnode, 0, registers=True)`` draws one line for each register. The main construction
      needs this, since it has thousands of wires.
    - ``qml.transforms.decompose(qnode, max_expansion=1)`` shows the gates. So does
      ``level="device"``, on any device but ``qlp.sparse``. A function of over 20 wires has no
      gates.
    - ``qml.draw_mpl(qnode, label_options={"ha": "right"})`` keeps long wire names off the lines.

    Args:
        tape: a QNode, a quantum function or a tape, as for any PennyLane transform.
        depth: how many more levels of subroutines to open.
        registers: draw each register as one line. The result can be drawn but not run.

    Returns:
        The transformed QNode or function. For a tape, the new tapes and their post-processing.

    Example:
        >>> import pennylane as qml
        >>> from qlp_lab import qnodes
        >>> seq = qnodes.seq_oracle([[0, 1], [1, 0]])
        >>> for name in qml.specs(seq)(1).resources.gate_types:
        ...     print(name)
        flip x
        SEQ: SEQ check ⊕= no_other_input
        SEQ: CO if SEQ check
        SEQ: u1 ⊕= f if SEQ check
        SEQ: flip b1 if SEQ check
        SEQ: CO† if SEQ check
        >>> [qml.specs(each)(1).resources.num_gates for each in (seq, qnodes.steps(seq))]
        [8, 20]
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
