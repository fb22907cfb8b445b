"""Recognise a circuit that has been traced before, whatever its trainable angles are.

A fixed gate is recognised by its matrix. A classical function may read anything, so it is
recognised by its values on the inputs that the trace gave it. If those are unchanged, a new trace
would take the same path.
"""

from collections.abc import Hashable, Sequence
from itertools import starmap
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Block, Register, gates
from qlp_lab.circuits.native import Cube
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.engines.sparse.simulate import Lookup, Preparation, function_of
from qlp_lab.engines.sparse.state import Calls

Functions = dict[Hashable, RegisterOperation]

_CONSTANT = "pennylane.ops.qubit.non_parametric_ops"
_ANALYTIC = "pennylane.ops.qubit.parametric_ops", "pennylane.ops.qubit.qchem_ops"


def is_trainable(op: Operator) -> bool:
    return not isinstance(op, RegisterOperation) and any(map(gates.is_live, gates.parameters(op)))


def uncontrolled(op: Operator) -> tuple[Operator, Cube]:
    """Split an operation into the gate under all of its controls, and those controls."""
    controls: Cube = {}
    while isinstance(op, qml.ops.Controlled):
        controls |= zip(op.control_wires, map(int, op.control_values), strict=True)
        op = op.base
    return op, controls


def is_analytic(op: Operator) -> bool:
    """Whether a matrix entry that is 0 at random angles is known to be 0 at all angles."""
    if isinstance(op, qml.ops.Adjoint):
        return is_analytic(op.base)
    if isinstance(op, qml.ops.Evolution):
        return len(op.base.pauli_rep or ()) == 1
    return type(op).__module__.startswith(_ANALYTIC)


def fingerprint(ops: Sequence[Operator]) -> tuple[Hashable, list[RegisterOperation]]:
    """Return a key for a circuit, and its classical functions.

    Circuits with the same key differ only in those functions and in their trainable angles.
    """
    describer = _Describer()
    keys = [_trainable(op) if is_trainable(op) else describer.remembered(op) for op in ops]
    return tuple(keys), list(describer.functions.values())


class Answers:
    """What each of a circuit's classical functions answered while it was traced."""

    def __init__(self, functions: Sequence[RegisterOperation], calls: Calls):
        tables = [calls.get(function_of(op), {}) for op in functions]
        self._tables = [(list(table), list(table.values())) for table in tables]

    def hold_for(self, functions: Sequence[RegisterOperation]) -> bool:
        try:
            return all(
                list(starmap(op.evaluate, inputs)) == values
                for op, (inputs, values) in zip(functions, self._tables, strict=True)
            )
        except Exception:  # A new trace raises it again, if it still reaches that input.
            return False


class _Describer:
    """Describes fixed operations, and numbers their functions in order of appearance."""

    def __init__(self) -> None:
        self.functions: Functions = {}
        self._numbers: dict[Hashable, int] = {}
        self._constant = True

    def remembered(self, op: Operator) -> Hashable:
        """Describe an operation. A block whose gates cannot change is described only once."""
        if not isinstance(op, Block):
            return self.key(op)
        known = op.memo.get("fingerprint")
        if known is None:
            inner = _Describer()
            # A frozenset keeps its hash.
            known = frozenset([inner.key(op)]), list(inner.functions.values())
            if inner._constant:
                op.memo["fingerprint"] = known
        return known[0], tuple(map(self._number, known[1]))

    def key(self, op: Operator) -> Hashable:
        if isinstance(op, RegisterOperation):
            return self._register_operation(op)
        if type(op).__module__ == _CONSTANT:
            return op.name, op.wires.labels
        if isinstance(op, qml.ops.Controlled):
            return op.control_wires.labels, tuple(op.control_values), self.key(op.base)
        if isinstance(op, qml.ops.Adjoint) and op.has_matrix and gates.by_matrix(op.base):
            return "adjoint", self.key(op.base)
        self._constant &= is_analytic(op) and all(isinstance(v, float | int) for v in op.data)
        if isinstance(op, Lookup):
            parts = op.table.indptr, op.table.indices, op.table.data
            return op.wires.labels, *(part.tobytes() for part in parts)
        if isinstance(op, Preparation):
            return op.wires.labels, qml.math.cast(op.data[0], complex).tobytes()
        if gates.by_matrix(op):
            return op.wires.labels, gates.unitary(op).astype(complex).tobytes()
        first, pieces = _Describer(), gates.pieces(op)
        keys = tuple(map(first.key, pieces))
        if not first.functions:
            return keys
        # A decomposition may make its functions anew each time, and then none can be checked.
        again = _Describer()
        for piece in gates.pieces(op):
            again.key(piece)
        same = first.functions.keys() == again.functions.keys()
        return tuple(map(self.key, pieces)) if same else object()

    def _number(self, op: RegisterOperation) -> int:
        name = function_of(op)
        self.functions.setdefault(name, op)
        return self._numbers.setdefault(name, len(self._numbers))

    def _register_operation(self, op: RegisterOperation) -> Hashable:
        number = None if op.fn is None else self._number(op)
        if isinstance(op, Block):
            return number, _wires(op.inputs), tuple(map(self.key, op.body))
        return op.name, number, _wires([v for k, v in op.hyperparameters.items() if k != "fn"])


def _wires(registers: Any) -> Hashable:
    return registers.wires if isinstance(registers, Register) else tuple(map(_wires, registers))


def _trainable(op: Operator) -> Hashable:
    gate, controls = uncontrolled(op)
    key: Any = type(gate), gate.wires.labels, tuple(controls.items())
    if not is_analytic(gate):
        return key
    if isinstance(gate, qml.ops.Adjoint):
        return key, _trainable(gate.base)
    if isinstance(gate, qml.ops.Evolution):
        return key, tuple(gate.base.pauli_rep)
    return key, repr(gate.hyperparameters)
