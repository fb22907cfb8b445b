"""Give an adversary's gates other parameters, and keep each gate as it was written."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
import torch
from autograd.extend import defvjp, primitive
from pennylane.operation import Operator
from torch import Tensor

from qlp_lab.circuits import gates
from qlp_lab.engines.reducing import FIXED, ROTATIONS, TrainedMatrix, plain, reduced
from qlp_lab.errors import InputError

Turns = list[list[Operator]]
"""The gates of each of an adversary's turns."""


class Bindable:
    """Turns whose trained parameters can be replaced.

    Attributes:
        live: for each turn, its parameters that need a gradient.
    """

    def __init__(self, turns: Turns):
        with qml.QueuingManager.stop_recording():
            self._turns = [[gate for op in ops for gate in _opened(op)] for ops in turns]
        self.live = [[v for op in ops for v in op.data if _is_live(v)] for ops in self._turns]

    def vectors(self) -> list[Tensor]:
        """Give each turn's trained parameters as one real-valued vector."""
        return [torch.cat([torch.zeros(0).double(), *map(real_entries, own)]) for own in self.live]

    def bound(self, vectors: Sequence[Any]) -> Turns:
        """Rebuild the first turns from such vectors, of torch or autograd."""
        with qml.QueuingManager.stop_recording():
            each = zip(self._turns, self.live, vectors, strict=False)
            return [_bound(ops, _split(vector, live)) for ops, live, vector in each]


def in_any_interface(make: Callable[[Tensor], Turns], weights: Any) -> Turns:
    """Build turns in torch, so that weights of torch, autograd or NumPy get their gradient."""
    in_torch, tracking = isinstance(weights, Tensor), torch.is_grad_enabled()
    with qml.QueuingManager.stop_recording(), torch.inference_mode(False), torch.enable_grad():
        trained = qml.math.requires_grad(weights)
        own = weights if in_torch else torch.tensor(plain(weights), requires_grad=trained)
        turns = Bindable(make(own.clone() if own.is_inference() else own))
        vectors: list[Any] = turns.vectors()
    if not (tracking if in_torch else trained):
        vectors = list(map(plain, vectors))
    elif not in_torch:
        vectors = [_in_autograd(vector, own, weights) for vector in vectors]
    return turns.bound(vectors)


def real_entries(value: Any) -> Tensor:
    """Flatten a number or a matrix to a real-valued vector. A complex entry takes two places."""
    value = value if isinstance(value, Tensor) else torch.tensor(np.asarray(value))
    value = torch.stack([value.real, value.imag], -1) if value.is_complex() else value
    return value.flatten().to("cpu", torch.float64)


def _is_live(value: Any) -> bool:
    return isinstance(value, Tensor) and value.requires_grad


def _opened(op: Operator) -> Iterator[Operator]:
    """Keep a gate if PennyLane can give it new parameters. Reduce any other."""
    if type(op) in ROTATIONS or type(op) in FIXED or hasattr(op, "lowered"):
        yield op
        return
    try:
        stays = not gates.calls_a_function(op) and not gates.needs_gradient(_with(op, plain))
    except Exception:  # Some templates cannot be rebuilt from their own data.
        stays = False
    for gate in [op] if stays else reduced(op):
        is_matrix = isinstance(gate, TrainedMatrix)
        yield qml.QubitUnitary(*gate.data, gate.wires) if is_matrix else gate


def _with(op: Operator, change: Callable[[Tensor], Any]) -> Operator:
    if not any(isinstance(value, Tensor) for value in op.data):
        return op
    data = [change(value) if isinstance(value, Tensor) else value for value in op.data]
    data = [v.item() if type(v) is np.ndarray and not v.ndim else v for v in data]
    new = qml.ops.functions.bind_new_parameters(op, data)
    if isinstance(new, qml.QubitUnitary):  # PennyLane cannot draw a matrix that needs a gradient.
        new.label = vars(op).get("label", lambda *_, **__: "U")
    return new


def _bound(ops: Iterable[Operator], values: Iterator[Any]) -> list[Operator]:
    return [_with(op, lambda old: next(values) if _is_live(old) else plain(old)) for op in ops]


def _split(vector: Any, like: Sequence[Tensor]) -> Iterator[Any]:
    vector, end = plain(vector) if not qml.math.requires_grad(vector) else vector, 0
    for value in like:
        own = vector[end : (end := end + value.numel() * (1 + value.is_complex()))]
        own = own[::2] + 1j * own[1::2] if value.is_complex() else own
        yield own.reshape(tuple(value.shape)) if value.dim() else own[0]


def _in_autograd(vector: Tensor, source: Tensor, weights: Any) -> Any:
    """Make what torch computed from ``source`` differentiable in autograd's ``weights``."""
    if not len(vector):
        return plain(vector)

    def pull_back(gradient: Any) -> np.ndarray:
        if qml.math.get_interface(gradient) == "autograd" and not isinstance(gradient, np.ndarray):
            raise InputError("this adversary has no second derivative in autograd. Use torch.")
        given = torch.tensor(plain(gradient).real)
        found = torch.autograd.grad(vector, source, given, True, materialize_grads=True)
        return found[0].numpy()

    compute = primitive(lambda _: qml.numpy.array(plain(vector), requires_grad=True))
    defvjp(compute, lambda *_: pull_back)
    return compute(weights)
