"""The guard that each of the lab's QNodes passes through, after the user's own transforms.

So those transforms see the gates as they were written, and the device gets only gates on which its
values and gradients are right.
"""

import copy
import operator
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import pennylane as qml
import torch
from pennylane.operation import Operator

from qlp_lab.circuits import gates
from qlp_lab.circuits.lowering import lower
from qlp_lab.circuits.steps import SteppedQNode
from qlp_lab.engines.channels import NO_CHANNELS
from qlp_lab.engines.once import only_once, require_plain_autograd
from qlp_lab.engines.reducing import FIXED, TrainedMatrix, reduced
from qlp_lab.errors import InputError

_NOT_GATES = qml.ops.MidMeasure, qml.ops.Conditional, qml.Projector, qml.Snapshot, qml.Barrier


class GuardedQNode(SteppedQNode):
    """A QNode that adds the guard to its transforms each time that it is called."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        require_plain_autograd()
        node, device = copy.copy(self), self.device
        steps, name = node.compile_pipeline, device.name
        options = {
            "device": name,
            "in_gates": (steps.has_final_transform and name != "qlp.sparse")
            or steps.is_informative,
            "by_rules": (steps.has_final_transform or not _backpropagates(self))
            and name != "default.mixed",
            "once": not _backpropagates(self) and not _differentiates_twice(self),
        }
        guard = qml.CompilePipeline()
        guard.add_transform(_guarded, **options)
        steps.insert(_place_in(steps), guard[0])
        if name == "default.mixed":  # After any noise model that the device itself has.
            node.device = _without_rz(device)
        elif hasattr(device, "original_device"):
            node.device = _without_channels(device, name)
        return SteppedQNode.__call__(node, *args, **kwargs)


def _place_in(steps: Any) -> int:
    """Find the end of the transforms, or the start of a final one such as a gradient's."""
    if not steps.has_final_transform:
        return len(steps)
    last = next(i for i, step in enumerate(steps) if step.is_final_transform)
    return last - bool(steps[last].expand_transform)


def _backpropagates(node: qml.QNode) -> bool:
    if node.diff_method != "best":
        return node.diff_method in ("backprop", None)
    wish = qml.devices.ExecutionConfig(gradient_method="backprop", interface="torch")
    return not node.shots and node.device.supports_derivatives(wish)


def _differentiates_twice(node: qml.QNode) -> bool:
    by_device = node.diff_method in ("adjoint", "device")
    by_device |= node.diff_method == "best" and node.device.name.startswith("lightning")
    return node.execute_kwargs["max_diff"] > 1 and not by_device


def _changed(tape: Any, change: Callable[[Operator], Any]) -> Any:
    with qml.QueuingManager.stop_recording():
        ops = list(chain.from_iterable(map(change, tape.operations)))
    if len(ops) == len(tape.operations) and all(map(operator.is_, ops, tape.operations)):
        return tape
    new = tape.copy(operations=ops)
    new.trainable_params = qml.math.get_trainable_indices(new.get_parameters(trainable_only=False))
    return new


@qml.transform
def _guarded(tape: Any, device: str, in_gates: bool, by_rules: bool, once: bool) -> Any:
    """Rewrite a tape for its device.

    Args:
        in_gates: whether to decompose the lab's operations, for a transform that needs matrices.
        by_rules: whether gradients come from rules for single gates, which only some gates have.
        once: whether to refuse a second derivative.
    """
    _require_no_channel(tape, device)
    for op in tape.operations if device.startswith("lightning") else ():
        if isinstance(op, qml.Projector):
            gates.require_gate(op)
    trained = any(map(gates.needs_gradient, tape.operations))
    first = next(iter(tape.operations), None)

    def safe(op: Operator) -> Iterator[Operator]:
        if hasattr(op, "lowered"):
            yield from lower([op]) if in_gates else [op]
        elif type(op) in FIXED or isinstance(op, (*_NOT_GATES, qml.operation.Channel)):
            yield op
        elif isinstance(op, qml.operation.StatePrepBase):
            stays = not (by_rules and trained) or (op is first and not gates.needs_gradient(op))
            yield from [op] if stays else chain.from_iterable(map(safe, op.decomposition()))
        elif not gates.needs_gradient(op):
            risky = device.startswith("lightning") and (trained or not op.has_matrix)
            yield from lower([op]) if risky and op.has_decomposition | op.has_matrix else [op]
        elif by_rules or gates.hides_a_tensor(op):
            for piece in reduced(op):
                opened = isinstance(piece, TrainedMatrix) and by_rules
                for part in piece.decomposition() if opened else [piece]:
                    yield from [part] if gates.needs_gradient(part) else safe(part)
        else:
            yield op

    def limited(op: Operator) -> list[Operator]:
        if not gates.needs_gradient(op):
            return [op]
        return [qml.ops.functions.bind_new_parameters(op, list(map(only_once, op.data)))]

    tapes, joined = [tape], lambda results: results[0]
    if by_rules and trained and tape.batch_size is not None:
        tapes, joined = qml.transforms.broadcast_expand(tape)
    tapes = [_changed(each, safe) for each in tapes]
    return [_changed(each, limited) for each in tapes] if once and trained else tapes, joined


def _require_no_channel(tape: Any, device: str) -> None:
    channels = (op for op in tape.operations if isinstance(op, qml.operation.Channel))
    if device.startswith(NO_CHANNELS) and (op := next(channels, None)):
        raise InputError(
            f"the circuit has the channel {op.name}, and device '{device}' takes no noise. Use "
            'device="default.mixed".'
        )


@qml.transform
def _without_channels(tape: Any, device: str) -> Any:
    _require_no_channel(tape, device)
    return [tape], lambda results: results[0]


@qml.transform
def _without_rz(tape: Any) -> Any:
    """Replace RZ and similar gates, whose torch angles default.mixed rounds to eight digits."""

    def pieces(op: Any) -> Iterator[Any]:
        if not any(isinstance(value, torch.Tensor) and not value.dim() for value in op.data):
            yield op
        elif isinstance(op, qml.RZ):
            yield qml.PhaseShift(*op.data, op.wires)
        elif isinstance(op, qml.RX | qml.RY | qml.PhaseShift) or not op.has_decomposition:
            yield op
        else:
            yield from chain.from_iterable(map(pieces, op.decomposition()))

    return [_changed(tape, pieces)], lambda results: results[0]
