"""Adversaries that apply a trained unitary to all their wires before each query."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import pennylane as qml
import torch

from qlp_lab.attack.binding import Turns, in_any_interface
from qlp_lab.circuits import Register, join
from qlp_lab.circuits.registers import lab_register
from qlp_lab.engines.reducing import QubitUnitary
from qlp_lab.errors import InputError
from qlp_lab.games.game import rules_of
from qlp_lab.rules.compiled import Rules

Weights = dict[str, torch.Tensor]
"""A frozen adversary: ``parameters``, and the ``accepted`` subspace if one was chosen for it."""
_FEW_QUERIES, _FIRST_KEYS, _SINGULAR = 4, 8, 1e-13


class Seat(NamedTuple):
    """Some turns on some wires. ``first`` is the number that a module is told for the first one."""

    register: Register
    turns: int
    first: int = 0

    @classmethod
    def of(cls, rules: Rules, work_qubits: int) -> "Seat":
        return cls(join(rules.public, lab_register("work", work_qubits)), rules.queries + 1)


class Variational(ABC):
    """An adversary whose turns depend on parameters that all keys and worlds share.

    Attributes:
        best_measurement: whether the game ends with the best possible measurement, in place of
            one more turn and the measurement of the first wire.
        is_noisy: whether a turn has a channel. Only a device with channels can then play it.
    """

    best_measurement = is_noisy = False
    is_complex = False
    """Whether a free matrix starts out complex, as it has to in a complex game."""

    def __init__(self, rules: Rules, work_qubits: int | Seat):
        self.rules = rules = rules_of(rules)
        self.seat = work_qubits if isinstance(work_qubits, Seat) else Seat.of(rules, work_qubits)
        self.register, self.moves = self.seat.register, self.seat.turns
        self.dimension, self.work_qubits = (
            2 ** len(self.register),
            len(self.register) - len(rules.public),
        )

    def chosen(self, turns: Turns, name: str, key: Any) -> Turns:
        """Select the turns that are played in one world under one key."""
        return turns

    @abstractmethod
    def initial(self, generator: torch.Generator) -> torch.Tensor:
        """Draw random parameters to start from."""

    @abstractmethod
    def matrices(self, parameters: torch.Tensor) -> torch.Tensor:
        """Compute every turn as a matrix, in a tensor of shape (turns, dimension, dimension)."""

    def leading(self, parameters: torch.Tensor, columns: int) -> list[torch.Tensor]:
        """Compute every turn as a matrix. The first may be cut to its leading ``columns``."""
        return list(self.matrices(parameters))

    @abstractmethod
    def turns(self, parameters: torch.Tensor) -> Turns:
        """List the gates of every turn, as the adversary's author wrote them."""

    def turns_for(self, parameters: Any) -> Turns:
        """List the gates of every turn, for parameters of torch, autograd or NumPy."""
        return in_any_interface(self.turns, parameters)

    def state(self) -> Weights:
        """Copy what a run has to store beside the parameters."""
        return {}

    def restore(self, weights: Weights) -> None:
        """Take over what a run has stored."""
        return

    @abstractmethod
    def bytes_needed(self) -> int:
        """Estimate the memory that the turns, their gradient and the optimiser take."""

    def guess(self, weights: Weights) -> Any:
        """Return the projector onto output 1, or onto a win."""
        if self.best_measurement:
            accepted = from_stored(weights["accepted"], 2).numpy()
            return qml.Hermitian(accepted.conj().T @ accepted, self.register.wires)
        return qml.Projector([1], self.rules.ending.output(self.register).wires)


class Layered(Variational):
    """An adversary whose every turn is ``StronglyEntanglingLayers``."""

    def __init__(self, rules: Rules, work_qubits: int | Seat, layers: int):
        super().__init__(rules, work_qubits)
        self.layers = layers

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        shape = self.moves, self.layers, len(self.register), 3
        return 2 * math.pi * torch.rand(shape, generator=generator, dtype=torch.float64)

    def turns(self, parameters: torch.Tensor) -> Turns:
        with qml.QueuingManager.stop_recording():
            return [[qml.StronglyEntanglingLayers(own, self.register.wires)] for own in parameters]

    def turns_for(self, parameters: Any) -> Turns:
        return self.turns(parameters)

    def matrices(self, parameters: torch.Tensor) -> torch.Tensor:
        """Multiply out the layers, with rotations as two Kronecker factors and CNOTs on rows."""
        rotations = _rotations(parameters)
        half = len(self.register) // 2
        high, low = _kronecker(rotations[:, :, :half]), _kronecker(rotations[:, :, half:])
        moves, size = len(parameters), self.dimension
        matrix = (high[:, 0, :, None, :, None] * low[:, 0, None, :, None, :]).reshape(
            moves, size, -1
        )
        for layer in range(self.layers):
            if layer:
                matrix = high[:, layer] @ matrix.reshape(moves, 2**half, -1)
                matrix = low[:, layer, None] @ matrix.reshape(moves, 2**half, -1, size)
            sources = self._entangler(layer).to(parameters.device)
            matrix = matrix.reshape(moves, size, size).index_select(1, sources)
        return matrix

    def bytes_needed(self) -> int:
        return 16 * self.dimension**2 * self.moves * (2 * self.layers + 6)

    def _entangler(self, layer: int) -> torch.Tensor:
        """Find, for each basis state, the one that the layer's ring of CNOTs sends to it."""
        n = len(self.register)
        states = torch.arange(self.dimension).numpy()
        for control in reversed(range(n if n > 1 else 0)):
            target = (control + layer % (n - 1) + 1) % n
            states ^= (states >> (n - 1 - control) & 1) << (n - 1 - target)
        return torch.from_numpy(states)


class Unitary(Variational):
    """An adversary whose turns are arbitrary unitaries, each the Q factor of a free matrix.

    If every gate of the game is real-valued, so are the turns. Real-valued matrices with one more
    work qubit can do all that complex ones can.
    """

    def __init__(self, rules: Rules, work_qubits: int | Seat):
        super().__init__(rules, work_qubits)
        # Helstrom's measurement is the best for a mean, and not for the worst key.
        self.best_measurement = self.rules.ending.is_guess and not self.rules.objective.by_key
        self.moves -= self.best_measurement

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        shape = self.moves, self.dimension, self.dimension
        free = torch.randn(*shape, *[2] * self.is_complex, generator=generator, dtype=torch.float64)
        moves = self.matrices(free)
        if self._is_fragile:
            gentle = torch.eye(self.dimension) + moves[1:-1] / math.sqrt(self.rules.queries)
            moves[1:-1] = self.matrices(gentle)
        return as_stored(moves)

    @cached_property
    def _is_fragile(self) -> bool:
        """Whether the game has many queries, and the adversary can lose in them by ``lose_if``.

        The turns between the queries then start near the identity. With random turns there, almost
        nothing would survive, and the gradient would vanish.
        """
        rules = self.rules
        return (
            self.moves > _FEW_QUERIES + 1
            and not self.seat.first
            and any(
                len(rules.branches.multiplexer(name, key).losses)
                for name in rules.branches.signs
                for key in islice(rules.branches.keys_of(name), _FIRST_KEYS)
            )
        )

    def matrices(self, parameters: torch.Tensor) -> torch.Tensor:
        q, r = torch.linalg.qr(from_stored(parameters, 3))
        pivots = r.detach().diagonal(dim1=-2, dim2=-1)
        if not (pivots.abs() > _SINGULAR * pivots.abs().amax(-1, True)).all():
            raise InputError(
                "weights has a singular matrix, which stands for no unitary. Start from random "
                "weights, or from torch.eye."
            )
        return q * pivots.sgn().unsqueeze(-2)

    def restore(self, weights: Weights) -> None:
        self.is_complex = weights["parameters"].dim() > 3

    def leading(self, parameters: torch.Tensor, columns: int) -> list[torch.Tensor]:
        return [*self.matrices(parameters[:1, :, :columns]), *self.matrices(parameters[1:])]

    def turns(self, parameters: torch.Tensor) -> Turns:
        with qml.QueuingManager.stop_recording():
            return [[QubitUnitary(U, self.register.wires)] for U in self.matrices(parameters)]

    def bytes_needed(self) -> int:
        return 8 * self.dimension**2 * (self.moves * 70 + 6) * (1 + self.is_complex)


def as_stored(tensor: torch.Tensor) -> torch.Tensor:
    """Write complex numbers as pairs along one more axis, which optimisers and files can take."""
    tensor = tensor.resolve_conj().contiguous()
    return torch.view_as_real(tensor) if tensor.is_complex() else tensor


def from_stored(tensor: torch.Tensor, axes: int) -> torch.Tensor:
    return torch.view_as_complex(tensor.contiguous()) if tensor.dim() > axes else tensor


def _rotations(angles: torch.Tensor) -> torch.Tensor:
    """Compute the matrix of ``qml.Rot`` for each triple of angles along the last axis."""
    phi, theta, omega = (angles / 2).unbind(-1)
    a = torch.exp(-1j * (phi + omega)) * torch.cos(theta)
    b = torch.exp(-1j * (phi - omega)) * torch.sin(theta)
    return torch.stack([a, -b.conj(), b, a.conj()], -1).unflatten(-1, (2, 2))


def _kronecker(factors: torch.Tensor) -> torch.Tensor:
    """Take the Kronecker product along the wire axis of (turns, layers, wires, 2, 2)."""
    product = factors.new_ones((*factors.shape[:2], 1, 1))
    for factor in factors.unbind(2):
        product = product[..., :, None, :, None] * factor[..., None, :, None, :]
        product = product.flatten(-4, -3).flatten(-2)
    return product
