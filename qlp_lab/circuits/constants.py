"""Turn the parameters of a game's own gates into plain numbers.

An array from ``pennylane.numpy`` asks for a gradient by default, and a torch tensor may. Only the
adversary is trained, so in a world or a judge such a value is a constant. A gate that is unitary
only to single precision becomes the nearest unitary, so that its error cannot add up over queries.
"""

import copy
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import gates

_fixing: ContextVar[bool] = ContextVar("parameters are constants", default=False)
_NO_PARAMETERS = frozenset({qml.H, qml.X, qml.Z, qml.CNOT})
_EXACT_WITHIN = 4e-15


@contextmanager
def fixing() -> Iterator[None]:
    """Make :func:`fixed` treat every parameter as a constant, inside a ``with`` block."""
    token = _fixing.set(True)
    try:
        yield
    finally:
        _fixing.reset(token)


def fixed(ops: Sequence[Any]) -> list[Any]:
    """Replace a circuit's tensors by plain numbers. Outside :func:`fixing`, change nothing."""
    if not _fixing.get():
        return list(ops)
    return [gate for op in ops for gate in _fixed(op)]


def _fixed(op: Any) -> list[Any]:
    if hasattr(op, "writes") or type(op) in _NO_PARAMETERS or not isinstance(op, Operator):
        return [op]
    with qml.QueuingManager.stop_recording(), suppress(gates.NotAGate):  # It may have no pieces.
        op = _unitary(_plain(op))
        if gates.calls_a_function(op):  # Its tensors show only in its pieces.
            pieces = gates.pieces(op)
            if not _same(pieces, plain := fixed(pieces)):
                return plain
    return [op]


def _unitary(op: Any) -> Any:
    """Replace a gate that is nearly unitary by the nearest one that is. Keep any other."""
    if hasattr(op, "writes"):
        return op
    if isinstance(op, qml.ops.Controlled | qml.ops.Adjoint):
        if (base := _unitary(op.base)) is op.base:
            return op
        if isinstance(op, qml.ops.Adjoint):
            return _in_place_of(op, qml.ops.Adjoint(base))
        return _in_place_of(op, qml.ops.Controlled(base, op.control_wires, op.control_values))
    has_array = any(isinstance(value, np.ndarray) and value.ndim for value in op.data)
    if not has_array and type(op).__module__.startswith("pennylane"):
        return op
    if isinstance(op, qml.StatePrep | qml.MottonenStatePreparation | qml.DiagonalQubitUnitary):
        values = np.asarray(op.data[0])
        sizes = abs(values) if isinstance(op, qml.DiagonalQubitUnitary) else np.linalg.norm(values)
        if values.ndim == 1 and _EXACT_WITHIN < np.max(abs(sizes - 1)) < gates.UNITARY_WITHIN:
            return _in_place_of(op, type(op)(values / sizes, op.wires))
    elif op.has_matrix and len(op.wires) <= gates.MAX_MATRIX_WIRES and op.batch_size is None:
        with suppress(ValueError):  # The checks on the circuit report a gate that is not unitary.
            matrix = gates.unitary(op)
            matrix = matrix.astype(np.promote_types(matrix.dtype, float))
            if np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() > _EXACT_WITHIN:
                return _in_place_of(op, qml.QubitUnitary(gates.nearest_isometry(matrix), op.wires))
    return op


def _in_place_of(op: Any, new: Any) -> Any:
    new.origin = getattr(op, "origin", "")
    return new


def _plain(value: Any) -> Any:
    """Copy a value with plain numbers for all tensors in it. One with no tensor is not copied.

    PennyLane's ``bind_new_parameters`` would miss exponents, and the gates inside some templates.
    """
    is_short = isinstance(value, np.ndarray | np.generic) and value.dtype.char in "efF"
    is_tensor = gates.is_live(value) and hasattr(value, "shape")
    if is_short or is_tensor or isinstance(value, qml.numpy.tensor):
        array = np.array(value.numpy(force=True) if hasattr(value, "detach") else value)
        if array.dtype.kind in "fc":  # A matrix from a 32-bit angle is unitary to only 7 digits.
            array = array.astype(np.promote_types(array.dtype, float))
        return array if array.ndim else array.item()
    if type(value) in (list, tuple):
        items = list(map(_plain, value))
        return value if _same(value, items) else type(value)(items)
    is_gate = isinstance(value, Operator) and not hasattr(value, "writes")
    if not is_gate and not isinstance(value, dict):
        return value
    fields = vars(value) if is_gate else value
    changed = {name: new for name, old in fields.items() if (new := _plain(old)) is not old}
    if not changed:
        return value
    twin = copy.copy(value)
    (vars(twin) if is_gate else twin).update(changed)
    return twin


def _same(these: Sequence[Any], those: Sequence[Any]) -> bool:
    return len(these) == len(those) and all(map(operator.is_, these, those))
