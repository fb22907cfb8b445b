"""Reduce trained gates to a few kinds, which every engine differentiates correctly.

Lightning's adjoint method gives wrong gradients past most gates that it has no kernel for, and has
none for a trainable matrix. So a gate is kept only if it is listed here. Any other is replaced by
its decomposition or by its matrix.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
import torch
from pennylane.operation import Operation, Operator

from qlp_lab.circuits import gates, native
from qlp_lab.circuits.boxes import drawn_apart
from qlp_lab.circuits.lowering import lower
from qlp_lab.engines.once import only_once
from qlp_lab.errors import TooLargeError

ROTATIONS = frozenset({qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.Rot, qml.U3, qml.PauliRot})
ROTATIONS |= {qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY, qml.SingleExcitation}
ROTATIONS |= {qml.CRX, qml.CRY, qml.CRZ, qml.CRot, qml.ControlledPhaseShift, qml.MultiRZ}
FIXED = frozenset({qml.X, qml.Y, qml.Z, qml.H, qml.S, qml.T, qml.SX})
FIXED |= {qml.CNOT, qml.CY, qml.CZ, qml.SWAP, qml.Toffoli, qml.CSWAP}
_IDLE = frozenset({qml.Identity, qml.GlobalPhase, qml.Barrier, qml.Snapshot, qml.WireCut})
_MOST_DIFFERENTIATED_WIRES = 8


@drawn_apart
class TrainedMatrix(Operation):
    """A unitary matrix U that depends on trainable weights.

    A device that cannot differentiate a matrix gets the decomposition: a rotation by the angle 0
    for each direction in which U can change, and then U as a constant. The angles carry U's
    derivative, so values and first derivatives are exact. Second derivatives are refused.
    """

    num_params, ndim_params, grad_method = 1, (2,), None

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return base_label or "U"

    @staticmethod
    def compute_matrix(matrix: Any) -> Any:
        return matrix

    @staticmethod
    def compute_decomposition(matrix: Any, wires: Sequence[Hashable]) -> list[Operator]:
        constant = plain(matrix)
        if not qml.math.requires_grad(matrix):
            return [qml.QubitUnitary(constant, wires)]
        if len(wires) > _MOST_DIFFERENTIATED_WIRES:
            raise TooLargeError(
                f"a device needs 4^{len(wires)} gates to differentiate a matrix on {len(wires)} "
                'wires. Use device="auto", or an ansatz of smaller gates.'
            )
        matrix = only_once(matrix)
        change = qml.math.convert_like(constant.conj().T.copy(), matrix) @ matrix
        rotations = list(_near_identity(change, list(wires), np.iscomplexobj(constant)))
        return [*rotations, qml.QubitUnitary(constant, wires)]


class QubitUnitary(qml.QubitUnitary):
    """PennyLane's gate, whose own decomposition can fail on two wires if it is trained."""

    @staticmethod
    def compute_decomposition(matrix: Any, wires: Sequence[Hashable]) -> list[Operator]:
        if qml.math.requires_grad(matrix) and len(wires) == 2:
            return TrainedMatrix.compute_decomposition(matrix, wires)
        return list(qml.QubitUnitary.compute_decomposition(matrix, wires))


def reduced(op: Operator) -> Iterator[Operator]:
    """Rewrite a circuit as the listed gates and as matrices, up to a global phase."""
    kind = type(op)
    if kind in FIXED or (kind in ROTATIONS and any(map(varies, op.data))):
        yield op
    elif kind not in _IDLE and len(op.wires):
        yield from _rewritten(op)


def varies(value: Any) -> bool:
    """Say whether a parameter is a tensor. Under ``torch.vmap``, none says if it is trained."""
    return isinstance(value, torch.Tensor) or qml.math.requires_grad(value)


def _rewritten(op: Operator) -> Iterator[Operator]:
    gates.require_gate(op)
    if isinstance(op, qml.operation.StatePrepBase):
        raise gates.NotAGate(f"{op.name} prepares a state, and is not unitary.")
    controlled = isinstance(op, qml.ops.Controlled)
    if hasattr(op, "lowered"):
        pieces = lower([op])
    elif controlled and len(op.base.wires) == 0:  # A phase where the controls hold.
        pieces = [_controlled_phase(op)] if op.base.data else []
    elif isinstance(op, qml.ops.Adjoint) and type(op.base) in ROTATIONS:
        pieces = [op.base.adjoint()]
    elif native.is_native(op.base if controlled else op):
        yield op
        return
    elif isinstance(op, qml.ops.Exp) and any(map(varies, gates.parameters(op))):
        if not (pieces := _as_rotation(op)):
            yield _drawn_as(op, TrainedMatrix(_matrix(op), op.wires))
            return
    elif gates.by_matrix(op) or (controlled and op.has_matrix and gates.by_matrix(op.base)):
        if any(map(varies, gates.parameters(op))):
            yield _drawn_as(op, TrainedMatrix(_matrix(op), op.wires))
        else:
            yield _drawn_as(op, qml.QubitUnitary(gates.unitary(op), op.wires))
        return
    else:
        pieces = gates.pieces(op)
    for piece in pieces:  # Inside a template, default.qubit takes a basis state as its NOT gates.
        for part in piece.decomposition() if isinstance(piece, qml.BasisState) else [piece]:
            yield from reduced(part)


def _as_rotation(op: Operator) -> list[Operator]:
    """Write the exponential of one Pauli word as a rotation. If it is not unitary, by NaN."""
    terms = list((op.base.pauli_rep or {}).items())
    if len(terms) != 1 or not terms[0][0]:
        return []
    (word, factor), math = terms[0], qml.math
    angle = 2j * op.coeff * factor
    angle = math.real(angle) + math.where(abs(math.imag(angle)) < 1e-9, 0.0, np.nan)
    return [qml.PauliRot(angle, "".join(word.values()), list(word))]


def _controlled_phase(op: Operator) -> Operator:
    (*others, last), (*bits, bit) = op.control_wires, op.control_values
    phase = op.base.base if (undone := isinstance(op.base, qml.ops.Adjoint)) else op.base
    turn = native.controlled(
        qml.PhaseShift(phase.data[0] * (1 if undone else -1), [last]),
        dict(zip(others, bits, strict=True)),
    )
    return turn if bit else qml.ops.Prod(qml.X([last]), turn, qml.X([last]))


def _matrix(op: Operator) -> Any:
    """Compute a trained gate's matrix. PennyLane's own for an exponential drops some gradients."""
    tensors = [value for value in gates.parameters(op) if isinstance(value, torch.Tensor)]
    if not tensors:
        return op.matrix()

    def exact(value: Any) -> torch.Tensor:
        value = value if isinstance(value, torch.Tensor) else torch.tensor(np.asarray(value))
        return value.to(tensors[0].device, torch.complex128)

    def of(part: Operator) -> torch.Tensor:
        if isinstance(part, qml.ops.SProd):
            return exact(part.scalar) * of(part.base)
        if isinstance(part, qml.ops.LinearCombination):
            return reduce(torch.add, (exact(c) * of(o) for c, o in zip(*part.terms(), strict=True)))
        if isinstance(part, qml.ops.Sum | qml.ops.Prod):
            return reduce(
                torch.add if isinstance(part, qml.ops.Sum) else torch.matmul, map(of, part)
            )
        return exact(part.matrix(wire_order=op.wires))

    if isinstance(op, qml.ops.Exp):
        return torch.linalg.matrix_exp(exact(op.coeff) * of(op.base))
    return exact(op.matrix())


def plain(value: Any) -> np.ndarray:
    """Copy a tensor's numbers to NumPy, in double precision."""
    if isinstance(value, torch.Tensor):
        value = value.detach().cpu().resolve_conj()
        value = value.to(torch.promote_types(value.dtype, torch.float64)).numpy()
    value = np.asarray(qml.math.unwrap([value])[0])
    return value.astype(np.result_type(value, float))


def _drawn_as(gate: Operator, matrix: Operator) -> Operator:
    """Let the matrix that replaces a gate keep the gate's name and angles in drawings."""
    if "label" in vars(gate):
        matrix.label = gate.label
    elif not isinstance(gate, qml.QubitUnitary | TrainedMatrix):
        matrix.label = partial(_label, gate)
    return matrix


def _label(gate: Operator, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
    """A matrix has no control dots, so a controlled gate goes by its full name, such as CRX."""
    name = gate.name if isinstance(gate, qml.ops.Controlled) else None
    return gate.label(decimals=decimals, base_label=base_label or name, cache=cache)


def _near_identity(matrix: Any, wires: list[Hashable], is_complex: bool) -> Iterator[Operator]:
    """Make rotations that match, in value and derivative, a unitary whose value is the identity.

    For each mask m, the entries (j XOR m, j) are one rotation of the mask's first wire, with an
    angle for each value of the other wires. A Gray code writes that with plain rotations and CZs.
    """
    n, states = len(wires), np.arange(2 ** len(wires))

    def marked(mask: int) -> list[Hashable]:
        return [wire for place, wire in enumerate(wires) if mask >> (n - 1 - place) & 1]

    def angles(entries: Any, order: np.ndarray) -> Any:
        signs = scipy.linalg.hadamard(len(order), float)[order] * 2 / len(order)
        return qml.math.convert_like(signs, entries) @ entries

    if is_complex:
        phases = angles(-qml.math.imag(matrix[states, states]), states)
        yield from (qml.MultiRZ(phases[mask], marked(mask)) for mask in range(1, len(states)))
    gray = (states ^ states >> 1)[: len(states) // 2]
    for mask in range(1, len(states)):
        target, *flipped = marked(mask)
        others = [wire for wire in wires if wire != target]
        columns = states[states >> (mask.bit_length() - 1) & 1 == 0]
        entries = matrix[columns ^ mask, columns]
        turns = [(qml.RY, angles(qml.math.real(entries), gray))]
        if is_complex:
            turns.append((qml.RX, angles(-qml.math.imag(entries), gray)))
        yield from (qml.CNOT([target, wire]) for wire in flipped)
        for step, changed in enumerate((gray ^ np.roll(gray, -1)).tolist()):
            yield from (rotation(angle[step], [target]) for rotation, angle in turns)
            if changed:
                yield qml.CZ([others[-changed.bit_length()], target])
        yield from (qml.CNOT([target, wire]) for wire in flipped)
