"""What the engines need to know about PennyLane's own gates.

A gate acts as on ``default.qubit``: by its matrix if it has one, or else by its decomposition.
"""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Controlled, Pow

from qlp_lab.errors import OracleError

SMALL_WIRES = 4
MAX_MATRIX_WIRES = 10
UNITARY_WITHIN = 1e-6  # Admits a matrix in single precision.
_ORDINARY = 0.125
_NOT_GATES = qml.ops.MidMeasure, qml.ops.Conditional, qml.operation.Channel, qml.Projector


class NotAGate(OracleError, qml.exceptions.DeviceError):
    """An operation that the lab cannot apply."""


def parameters(op: Operator) -> Iterator[Any]:
    """List a gate's data, and the tensors that PennyLane keeps elsewhere, such as exponents."""
    for part in _parts(op):
        yield from part.data
        yield from filter(is_live, part.hyperparameters.values())


def is_live(value: Any) -> bool:
    """Say whether torch or autograd is tracking this value for a gradient."""
    return type(value).__module__.startswith(("torch", "autograd")) or (
        not isinstance(value, np.ndarray) and hasattr(value, "requires_grad")
    )


def needs_gradient(op: Operator) -> bool:
    return any(map(qml.math.requires_grad, parameters(op)))


def hides_a_tensor(op: Operator) -> bool:
    """Say whether a gate has a trained value that is not among its data, such as an exponent."""
    shown = set(map(id, op.data))
    return any(id(value) not in shown and qml.math.requires_grad(value) for value in parameters(op))


def calls_a_function(op: Operator) -> bool:
    """Say whether the gate is a template that decomposes by calling a function given to it."""
    values = (value for part in _parts(op) for value in part.hyperparameters.values())
    return any(callable(value) and not isinstance(value, type) for value in values)


def require_gate(op: Any) -> None:
    if isinstance(op, _NOT_GATES) or not isinstance(op, Operator):
        raise _not_unitary(op)


def changed_wires(op: Operator) -> frozenset[Hashable]:
    """Return the wires whose computational-basis value the gate may change."""
    if hasattr(op, "writes"):
        return op.writes
    if isinstance(op, Controlled | Adjoint | Pow):
        return changed_wires(op.base)
    if op in qml.ops.qubit.attributes.diagonal_in_z_basis:
        return frozenset()
    return frozenset(op.wires) - frozenset(getattr(op, "control_wires", ()))


def by_matrix(op: Operator) -> bool:
    """Say whether to apply a gate by its matrix. A wide one is decomposed, if that is exact."""
    if not op.has_matrix or isinstance(op, _NOT_GATES):
        return False
    for part in _parts(op):
        if isinstance(part, Pow) and needs_gradient(part):
            return False
        if isinstance(part, qml.ops.Prod) and any(map(is_live, part.data)):
            return False  # PennyLane can cast the other factors to the integers of a CNOT.
    if len(op.wires) <= SMALL_WIRES or isinstance(op, qml.QubitUnitary):
        return True
    if isinstance(op, Adjoint):
        return by_matrix(op.base)
    if isinstance(op, Controlled | qml.ops.Prod) or len(op.wires) > MAX_MATRIX_WIRES:
        return False
    if isinstance(op, qml.ops.Exp) and len(op.base.pauli_rep or ()) == 1 and op.has_decomposition:
        return False
    inexact = isinstance(op, Pow | qml.ops.Exp) or any(map(qml.math.ndim, op.data))
    return inexact or not op.has_decomposition


def unitary(op: Operator) -> np.ndarray:
    """Return the matrix of a gate with no trainable parameter."""
    if any(isinstance(part, Pow) and any(map(is_live, part.data)) for part in _parts(op)):
        op = detached(op)
    matrix = np.asarray(qml.math.unwrap([op.matrix()])[0])
    size = 2 ** len(op.wires)
    if matrix.shape != (size, size):
        raise _not_unitary(op)
    if not np.abs(matrix @ matrix.conj().T - np.eye(size)).max() < UNITARY_WITHIN:
        raise _not_unitary(op)
    return matrix


def nearest_isometry(matrix: np.ndarray) -> np.ndarray:
    """Make nearly orthonormal columns orthonormal, with the smallest change.

    Two steps of Newton's iteration do that from 1e-6 away. Unlike a singular value decomposition,
    they keep the zeros of a block matrix and the digits of a tiny row.
    """
    for _ in range(2):
        matrix = matrix @ (1.5 * np.eye(matrix.shape[1]) - matrix.conj().T @ matrix / 2)
    return matrix


def detached(op: Operator) -> Operator:
    return qml.ops.functions.bind_new_parameters(op, qml.math.unwrap(op.data))


def pieces(op: Operator) -> list[Operator]:
    """Decompose a gate by one level, keeping every phase and using no other wire."""
    require_gate(op)
    if isinstance(op, qml.GlobalPhase) and op.wires:
        return [qml.GlobalPhase(*op.data)]
    if isinstance(op, Controlled):
        return [_under(op, piece) for piece in pieces(op.base)]
    if isinstance(op, Adjoint | Pow) and isinstance(inner := op.base, Controlled):
        base = Adjoint(inner.base) if isinstance(op, Adjoint) else Pow(inner.base, op.z)
        return [_under(inner, base)]
    if isinstance(op, Adjoint):
        if hasattr(op.base, "writes"):
            return [op.base.adjoint()]
        if isinstance(op.base, Adjoint):
            return [op.base.base]
        return [Adjoint(piece) for piece in reversed(pieces(op.base))]
    if isinstance(op, Pow) and qml.math.requires_grad(op.z) and _is_special(op.z):
        return [*pieces(Pow(op.base, op.z + _ORDINARY)), *pieces(Pow(op.base, -_ORDINARY))]
    if op.has_decomposition:
        return list(op.decomposition())
    if isinstance(op, Pow) and not qml.math.requires_grad(op.z) and op.z == int(op.z):
        return [op.base if op.z > 0 else Adjoint(op.base)] * abs(int(op.z))
    fixed = not isinstance(op, Pow) and not needs_gradient(op)
    if fixed and op.has_sparse_matrix and len(op.wires) <= MAX_MATRIX_WIRES:
        return [qml.QubitUnitary(op.sparse_matrix().toarray(), op.wires)]
    raise NotAGate(
        f"{op.name} on {len(op.wires)} wires has no decomposition, and no matrix that can be "
        "used here. Write it with other unitary gates."
    )


def _is_special(exponent: Any) -> bool:
    """Say whether PennyLane may replace this power by a fixed gate, which has no gradient."""
    return abs(math.remainder(float(qml.math.unwrap([exponent])[0]), 0.25)) < 1e-3


def _under(controlled: Operator, base: Operator) -> Operator:
    return Controlled(base, controlled.control_wires, controlled.control_values)


def _parts(op: Operator) -> Iterator[Operator]:
    yield op
    if hasattr(op, "writes"):
        return
    inner = op.operands if isinstance(op, qml.ops.CompositeOp) else op.hyperparameters.values()
    for value in inner:
        for item in value if isinstance(value, tuple | list) else (value,):
            if isinstance(item, Operator):
                yield from _parts(item)


def _not_unitary(op: Any) -> OracleError:
    return NotAGate(
        f"{getattr(op, 'name', type(op).__name__)} is not unitary, or not a gate on qubits. Use "
        "unitary gates only: to measure or postselect, XOR the outcome onto a fresh wire."
    )
