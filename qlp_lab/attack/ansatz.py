"""An adversary whose turns are a user's quantum function, or a user's torch module.

Either is called again for every value, so a change in what it reads takes effect. One call of a
function under ``torch.vmap`` serves all turns. A function that looks at its weights' values, as
``if`` does, cannot run under ``vmap``, and is called once for each turn. So is a module, unless it
uses ``turn`` only to index tensors.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any

import pennylane as qml
import torch
from pennylane.operation import Channel, Operator
from torch import Tensor

from qlp_lab.attack import examining, fusion
from qlp_lab.attack.binding import Turns
from qlp_lab.attack.entries import by_kind, entries_of, numbers_of
from qlp_lab.attack.variational import Seat, Variational, Weights
from qlp_lab.circuits.gates import NotAGate, needs_gradient
from qlp_lab.engines.reducing import FIXED, ROTATIONS, TrainedMatrix, reduced
from qlp_lab.errors import InputError, LabError, TooLargeError, shown
from qlp_lab.rules.compiled import Rules
from qlp_lab.values import listed

Shape = Sequence[int] | Callable[[int], Sequence[int]]
STATE = "state."
"""In a run's weights, the names of a module's tensors begin with this."""

_MEASURING = qml.measurements.MeasurementProcess, qml.ops.MidMeasure, qml.ops.Conditional
_FIRST_NUMBER = 1000
"""Where wires are numbered, they start here, so that a wire such as 0 is still refused."""
_USUAL = ROTATIONS | FIXED
_MOST_WEIGHTS, _MANY_MATRICES = 10**7, 8


class Ansatz(Variational):
    """An adversary that applies ``function(weights, wires)`` before each query and after the last.

    Attributes:
        shape: the shape of one turn's weights.
    """

    def __init__(
        self, rules: Rules, work_qubits: int | Seat, function: Callable[..., object], shape: Shape
    ):
        super().__init__(rules, work_qubits)
        self.function, self.shape = function, self._resolved(shape)
        self._places = {wire: place for place, wire in enumerate(self.register.wires)}
        self._numbered = self._has_warned = False
        with torch.inference_mode(False), torch.enable_grad():
            weights = self.initial(torch.Generator().manual_seed(0)).requires_grad_()
            try:
                self._examine(weights)
            except InputError as error:  # A few gates take a label for a list of its letters.
                self._numbered = True
                try:
                    self._examine(weights)
                except InputError:
                    raise error from error.__cause__

    def initial(self, generator: torch.Generator) -> Tensor:
        shape = self.moves, *self.shape
        return 2 * math.pi * torch.rand(shape, generator=generator, dtype=torch.float64)

    def turns(self, parameters: Tensor) -> Turns:
        turns = [self._written(own, turn) for turn, own in enumerate(parameters)]
        with torch.no_grad():
            for ops, own in zip(turns, parameters, strict=True):
                self._require_unitary(self._reduced(ops), own)
        return turns

    def matrices(self, parameters: Tensor) -> Tensor:
        if (moves := self._all_at_once(parameters)) is not None:
            return moves
        moves = self._one_by_one(parameters)
        self._warn("looks at the values of its weights, or has a gate that does")
        if parameters.requires_grad and torch.is_grad_enabled():
            self._require_gradient(parameters.detach().clone().requires_grad_())
            return moves
        reads_others = any(map(needs_gradient, self._written(parameters[0].detach(), 0)))
        return moves if reads_others else moves.detach()

    def bytes_needed(self) -> int:
        return 16 * self.moves * (10 * self.dimension**2 + 2000 * self._gate_count)

    def _resolved(self, shape: Any) -> tuple[int, ...]:
        return resolved(shape, len(self.register))

    def _apply(self, weights: Tensor, wires: list[Any], turn: int) -> None:
        self.function(weights.clone(), wires)

    def _trained(self, weights: Tensor) -> list[Tensor]:
        return [weights]

    def _written(self, weights: Tensor, turn: Any) -> list[Operator]:
        """Record what one turn applies."""
        labels = dict(enumerate(self._places, _FIRST_NUMBER))
        wires = list(labels if self._numbered else self._places)
        with self._blamed(), qml.queuing.AnnotatedQueue() as queue:
            self._apply(weights, wires, turn)
        ops = queue.queue
        if self._numbered:
            with qml.QueuingManager.stop_recording():
                ops = [op.map_wires(labels) for op in ops if self._own(op, labels)]
        return [op for op in ops if self._own(op, self._places)]

    def _reduced(self, ops: list[Operator]) -> list[Operator]:
        """Reduce a turn to the gates that ``reducing.py`` lists, and its channels."""
        with self._blamed(), qml.QueuingManager.stop_recording():
            found = [g for op in ops for g in ([op] if _is_channel(op) else reduced(op))]
        same = len(found) == len(ops) and all(a is b for a, b in zip(found, ops, strict=True))
        return found if same else [gate for gate in found if self._own(gate, self._places)]

    def _blamed(self) -> "_Blamed":
        return _Blamed(f"on {len(self._places)} wires and weights of shape {self.shape}")

    def _own(self, op: Any, wires: dict[Any, Any]) -> bool:
        if type(op) not in _USUAL and isinstance(op, _MEASURING):
            raise InputError(
                f"the ansatz measures ({shown(op)}). A turn has to be unitary, and the lab does "
                "the last measurement. To keep an outcome, CNOT it onto a work wire."
            )
        for wire in op.wires.labels:
            if wire not in wires:
                raise InputError(
                    f"the ansatz applies {op.name} to the wire {shown(wire)}, which is not the "
                    f"adversary's. Use only its argument wires, here {shown(list(self._places))}, "
                    "or raise work_qubits."
                )
        return True

    @torch.enable_grad()
    def _every_turn(self, parameters: Tensor) -> Turns:
        """Reduce each turn. PennyLane decomposes some gates differently when they are untrained."""
        if not parameters.requires_grad and parameters.numel():
            parameters = parameters.clone().requires_grad_()
        return [self._reduced(self._written(own, turn)) for turn, own in enumerate(parameters)]

    def _all_at_once(self, parameters: Tensor) -> Tensor | None:
        """Record all turns in one call under ``torch.vmap``, if the ansatz can run there."""
        ops, together = list[Operator](), None

        def numbers(weights: Tensor, turn: Tensor) -> list[Tensor]:
            ops.extend(self._reduced(self._written(weights, turn)))
            return numbers_of(_noiseless(ops), weights)

        with suppress(InputError, RuntimeError):  # A fault of the ansatz's own recurs one by one.
            together = torch.vmap(numbers)(parameters, torch.arange(len(parameters)))
        return None if together is None else self._product(ops, together)

    def _one_by_one(self, parameters: Tensor) -> Tensor:
        """Record each turn, and multiply out together those that have the same gates."""
        turns, alike = self._every_turn(parameters), dict[Hashable, list[int]]()
        for turn, ops in enumerate(turns):
            alike.setdefault(examining.layout(ops), []).append(turn)
        moves: dict[int, Tensor] = {}
        for members in alike.values():
            _noiseless(turns[members[0]])
            each = (numbers_of(turns[turn], parameters[turn]) for turn in members)
            numbers = [torch.stack(parts) for parts in zip(*each, strict=True)]
            moves |= dict(zip(members, self._product(turns[members[0]], numbers), strict=True))
        return torch.stack([moves[turn] for turn in range(len(turns))])

    def _product(self, ops: list[Operator], numbers: list[Tensor]) -> Tensor:
        if sum(isinstance(ops[i], TrainedMatrix) for i in by_kind(ops)[1]) >= _MANY_MATRICES:
            self._warn("has many trained gates whose matrices PennyLane builds one by one")
        entries, starts = entries_of(ops, numbers)
        wires = (tuple(map(self._places.__getitem__, op.wires.labels)) for op in ops)
        gates = tuple(map(fusion.Gate, wires, starts))
        return fusion.product(gates, len(self._places), entries.shape[1])(entries)

    def _warn(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"the ansatz {cause}, so a step may take several times as long. Plain rotations, "
                "with or without controls, are fastest.",
                stacklevel=2,
            )

    def _require_unitary(self, ops: list[Operator], weights: Tensor) -> None:
        gates = [op for op in ops if not isinstance(op, Channel)]
        entries_of(gates, [part[None] for part in numbers_of(gates, weights)])

    def _examine(self, weights: Tensor) -> None:
        """Refuse an ansatz that cannot be an adversary's turns."""
        turns = examining.repeatable(lambda: self._every_turn(weights))
        with torch.no_grad():
            for ops, own in zip(turns, weights, strict=True):
                self._require_unitary(ops, own)
        self._require_gradient(weights)
        self._gate_count = max(map(len, turns))
        self.is_noisy = any(isinstance(op, Channel) for ops in turns for op in ops)

    def _require_gradient(self, weights: Tensor) -> None:
        examining.require_gradient(lambda: self._every_turn(weights), self._trained(weights))


class ModuleAnsatz(Ansatz):
    """An adversary that calls ``module(wires, turn)`` for each turn.

    The module holds all that is trained, so the parameters of a turn are an empty tensor.
    """

    function: torch.nn.Module

    def __init__(self, rules: Rules, work_qubits: int | Seat, module: torch.nn.Module):
        super().__init__(rules, work_qubits, module, ())
        self._together = examining.only_indexes(module.forward)

    def matrices(self, parameters: Tensor) -> Tensor:
        moves = self._all_at_once(parameters) if self._together else None
        self._together = moves is not None
        return self._one_by_one(parameters) if moves is None else moves

    def state(self) -> Weights:
        own = self.function.state_dict().items()
        return {STATE + n: v.detach().cpu().clone() for n, v in own if isinstance(v, Tensor)}

    def restore(self, weights: Weights) -> None:
        named = {n.removeprefix(STATE): v for n, v in weights.items() if n.startswith(STATE)}
        load_state(self.function, named, "the stored weights")

    def _resolved(self, shape: Any) -> tuple[int, ...]:
        return (0,)

    def _apply(self, weights: Tensor, wires: list[Any], turn: int) -> None:
        self.function(wires, turn + self.seat.first)

    def _trained(self, weights: Tensor) -> list[Tensor]:
        return [each for each in self.function.parameters() if each.requires_grad]

    def _blamed(self) -> "_Blamed":
        return _Blamed(f"as module(wires, turn), on {len(self._places)} wires")


def load_state(module: torch.nn.Module, state: Weights, subject: str) -> None:
    """Load a state into a module, or leave the module as it is if the state does not fit."""
    ours = {n: v.shape for n, v in module.state_dict().items() if isinstance(v, Tensor)}
    if (theirs := {name: value.shape for name, value in state.items()}) != ours:
        have, needs = (shown({n: tuple(s) for n, s in each.items()}) for each in (theirs, ours))
        raise InputError(f"{subject} are {have}, and the module has {needs}. Use the same module.")
    module.load_state_dict(state, strict=False)


class _Blamed:
    """Turns a failure of the user's ansatz into an error in the lab's words."""

    def __init__(self, given: str):
        self._given = given

    def __enter__(self) -> None:
        return

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if isinstance(error, NotAGate):
            problem = str(error).split(". ")[0].rstrip(".")
            raise InputError(f"in the ansatz, {problem}. Use unitary gates only.") from None
        if isinstance(error, Exception) and not isinstance(error, LabError | MemoryError):
            advice = "Check the function, and that shape is what it expects."
            if "numpy()" in str(error):
                advice = "Its weights are a torch tensor: compute with qml.math or torch."
            raise InputError(
                f"the ansatz fails {self._given} ({type(error).__name__}: {error}). {advice}"
            ) from error


def _is_channel(op: Operator) -> bool:
    return type(op) not in _USUAL and isinstance(op, Channel)


def _noiseless(ops: list[Operator]) -> list[Operator]:
    for op in ops:
        if _is_channel(op):
            raise InputError(
                f"the ansatz has the channel {op.name}, and the compiled engine takes unitary "
                'gates only. Use device="default.mixed".'
            )
    return ops


def resolved(shape: Any, wires: int) -> tuple[int, ...]:
    """Check the shape of one turn's weights, given as sizes or as a function of the wire count."""
    fix = "Give the sizes of one turn's weights, such as (4, 3) or lambda n: (4, n, 3)."
    try:
        given = shape(wires) if callable(shape) else shape
    except Exception as error:
        raise InputError(f"shape fails for {wires} wires ({error}). {fix}") from error
    sizes = listed(given)
    sizes = sizes if isinstance(sizes, list) else [sizes]
    if not all(type(size) is int and size > 0 for size in sizes):
        raise InputError(f"shape {'gives' if callable(shape) else 'is'} {shown(given)}. {fix}")
    if math.prod(sizes) > _MOST_WEIGHTS:
        raise TooLargeError(f"shape is {shown(given)}. Use at most {_MOST_WEIGHTS:,} weights.")
    return tuple(sizes)
