"""Turn reduced gates into a table of their matrices' entries, a whole kind of rotation at once."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml
import torch
from pennylane.operation import Operator
from torch import Tensor

from qlp_lab.engines.reducing import FIXED, ROTATIONS
from qlp_lab.errors import InputError, shown

Kind = tuple[Any, int, str | None, tuple[bool, ...]]
"""Rotations that are built together: their class, wire count, any Pauli word and control values."""
_UNITARY_WITHIN = 1e-6


def by_kind(ops: list[Operator]) -> tuple[dict[Kind, list[int]], list[int]]:
    """List the positions of the rotations of each kind, and of the gates given by a matrix."""
    rotations, others = dict[Kind, list[int]](), list[int]()
    for number, op in enumerate(ops):
        if type(op) in FIXED:
            continue
        controlled = type(op) not in ROTATIONS and isinstance(op, qml.ops.Controlled)
        gate, values = (op.base, tuple(map(bool, op.control_values))) if controlled else (op, ())
        if type(gate) in ROTATIONS:
            kind = type(gate), len(gate.wires), gate.hyperparameters.get("pauli_word"), values
            rotations.setdefault(kind, []).append(number)
        else:
            others.append(number)
    return rotations, others


def numbers_of(ops: list[Operator], weights: Tensor) -> list[Tensor]:
    """List the angles of each kind of rotation, the other gates' matrices, and an empty tensor."""

    def tensor(value: Any) -> Tensor:
        value = value if isinstance(value, Tensor) else torch.tensor(np.asarray(value))
        value = value if value.device == weights.device else value.to(weights.device)
        return value[0] if value.shape == (1,) else value

    (rotations, others), numbers = by_kind(ops), []
    for (kind, *_), members in rotations.items():
        angles = [tensor(angle) for number in members for angle in ops[number].data]
        if any(angle.dim() or angle.is_complex() for angle in angles):
            raise InputError(
                f"the ansatz gives {kind.__name__} an angle that is not one real number, so the "
                "gate is not one unitary. Check the indices of weights against shape."
            )
        numbers.append(torch.stack(angles).to(weights).view(len(members), -1))
    numbers += [tensor(ops[number].matrix()) for number in others]
    return [*numbers, weights.flatten()[:0]]  # This one links constant gates to the weights.


def entries_of(ops: list[Operator], numbers: list[Tensor]) -> tuple[Tensor, list[int]]:
    """Put every gate's matrix into one table of shape (turns, entries), and say where it starts."""
    (rotations, others), link = by_kind(ops), numbers[-1].to(torch.complex128)
    parts, starts, end = [link], [0] * len(ops), 0

    def add(matrices: Tensor, members: Sequence[int]) -> None:
        nonlocal end
        parts.append(matrices.to(link).reshape(len(link), -1))
        for number in members:
            starts[number], end = end, end + 4 ** len(ops[number].wires)

    for (kind, members), angles in zip(rotations.items(), numbers, strict=False):
        add(_rotations(kind, angles.flatten(0, 1)), members)
    for number, matrix in zip(others, numbers[len(rotations) : -1], strict=True):
        matrix = matrix[:, 0] if matrix.shape[1:-2] == (1,) else matrix
        _require_unitary(matrix.detach(), ops[number])
        add(matrix, [number])
    for number, op in enumerate(ops):
        if type(op) in FIXED:
            add(_fixed(op.name).expand(len(link), -1, -1), [number])
    entries = torch.cat(parts, 1)
    if not entries.isfinite().all():
        raise InputError(
            "the ansatz gives a gate an angle that is NaN or infinite, or has an exponential that "
            "is not unitary. Check weights."
        )
    return entries, starts


def _require_unitary(matrices: Tensor, op: Operator) -> None:
    size = 2 ** len(op.wires)
    if matrices.shape[1:] != (size, size) or not (
        (matrices @ matrices.mH - torch.eye(size).to(matrices)).abs().max() < _UNITARY_WITHIN
    ):
        raise InputError(
            f"the ansatz applies a matrix to the wires {shown(list(op.wires))} that is not "
            f"unitary, or not of size {size}. Use unitary gates only."
        )


def _rotations(kind: Kind, angles: Tensor) -> Tensor:
    """Return the matrices of one kind of rotation, for angles of shape (gates, angles of each)."""
    if angles.shape[1] > 1:
        return kind[0].compute_matrix(*angles.unbind(1))
    values, projectors = (part.to(angles.device) for part in _spectrum(kind))
    return torch.exp(angles * values) @ projectors


@cache
def _spectrum(kind: Kind) -> tuple[Tensor, Tensor]:
    """Diagonalise a rotation exp(i t G) into i times G's eigenvalues and a row per projector."""
    gate, width, word, controls = kind
    with qml.QueuingManager.stop_recording():
        op = gate(0.0, *[word] * bool(word), wires=range(width))
        generator = qml.matrix(op.generator(), range(width))
    where = np.zeros([2] * len(controls))
    where[tuple(map(int, controls))] = 1
    values, vectors = np.linalg.eigh(np.kron(np.diag(where.ravel()), generator))
    distinct = np.unique(values.round(12))
    spaces = [vectors[:, values.round(12) == value] for value in distinct]
    projectors = np.array([(space @ space.conj().T).ravel() for space in spaces], complex)
    return torch.tensor(1j * distinct), torch.tensor(projectors)


@cache
def _fixed(name: str) -> Tensor:
    return torch.tensor(getattr(qml, name).compute_matrix(), dtype=torch.complex128)
