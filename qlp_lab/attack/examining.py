"""Try an ansatz out, to catch one whose value or gradient would be wrong. This is no proof."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Sequence
from itertools import chain

import pennylane as qml
import torch
from pennylane.operation import Operator
from torch import Tensor

from qlp_lab.attack.binding import Turns, real_entries
from qlp_lab.engines.reducing import FIXED, ROTATIONS
from qlp_lab.errors import InputError

_PLAIN = (FIXED | ROTATIONS) - {qml.PauliRot}
_NUDGE = {torch.float64: 1e-4, torch.float32: 1e-3}
"""By how much a parameter is moved. One of a lower precision cannot be tested."""


def layout(ops: Sequence[Operator]) -> tuple[object, ...]:
    """List all that there is to these gates, but for the values of their parameters."""
    return tuple(
        (type(op), op.wires.labels, *(() if type(op) in _PLAIN else _more(op))) for op in ops
    )


def _more(op: Operator) -> tuple[object, ...]:
    more = op.hyperparameters
    return type(more.get("base")), more.get("pauli_word"), *more.get("control_values", ())


def only_indexes(forward: Callable[..., object]) -> bool:
    """Say whether a module's source uses its argument ``turn`` as an index, and in no other way."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(forward)))
        name = list(inspect.signature(forward).parameters)[1]
    except (OSError, TypeError, SyntaxError, IndexError):
        return False
    slices = [node.slice for node in ast.walk(tree) if isinstance(node, ast.Subscript)]
    indices = {id(part) for each in slices for part in getattr(each, "elts", [each])}
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == name]
    return bool(uses) and all(id(node) in indices for node in uses)


def repeatable(record: Callable[[], Turns]) -> Turns:
    """Record the turns three times, and refuse them if they differ or are all empty."""
    first, *others = (record() for _ in range(3))
    if not any(first):
        raise InputError("the ansatz applies no gate. Give a function that applies gates.")
    for other in others:
        same = _alike(other, first) and torch.allclose(_flat(other), _flat(first), 0, 0, True)
        if not same:
            raise InputError(
                "the ansatz applies different gates when it is called again with the same "
                "weights. Draw random numbers outside it, and keep no count of its calls."
            )
    return first


@torch.enable_grad()
def require_gradient(record: Callable[[], Turns], trained: Sequence[Tensor]) -> None:
    """Refuse gates that depend on the trained tensors in a way that torch cannot differentiate."""
    trained = [each for each in trained if each.dtype in _NUDGE]
    generator, given = torch.Generator().manual_seed(0), [each.data for each in trained]
    nudge = max((_NUDGE[each.dtype] for each in trained), default=0)

    def at(distance: float) -> Turns:
        for each, data, step in zip(trained, given, steps, strict=True):
            each.data = data + distance * nudge * step
        return record()

    try:
        for attempt in range(3):  # One attempt may straddle a jump, as of ``weights % 1``.
            steps = [_random_step(each, generator) for each in trained]
            (low, below), (high, above) = (
                (turns := at(10 * attempt + side), _flat(turns).detach()) for side in (-1, 1)
            )
            if not trained or not _alike(low, high) or not _alike(low, turns := at(10 * attempt)):
                return
            seen, followed = (above - below) / (2 * nudge), _along(_flat(turns), trained, steps)
            if torch.allclose(seen, followed, rtol=0.02, atol=0.01):
                return
    finally:
        for each, data in zip(trained, given, strict=True):
            each.data = data
    raise InputError(
        "the ansatz turns a weight into a plain number, as float(), math.sin, .item() and "
        ".detach() do, so its gradient would be wrong. Compute with qml.math or torch."
    )


def _random_step(like: Tensor, generator: torch.Generator) -> Tensor:
    signs = 2 * torch.randint(2, like.shape, generator=generator) - 1
    return (signs * (1 + torch.rand(like.shape, generator=generator))).to(like).detach()


def _along(values: Tensor, trained: Sequence[Tensor], steps: Sequence[Tensor]) -> Tensor:
    """Compute the derivative of each value along the steps, by differentiating a gradient."""
    if not values.requires_grad:
        return torch.zeros_like(values)
    probe = torch.zeros_like(values, requires_grad=True)
    pulled = torch.autograd.grad(values, trained, probe, create_graph=True, allow_unused=True)
    terms = [(g * step).sum().cpu() for g, step in zip(pulled, steps, strict=True) if g is not None]
    total = torch.stack([*(term.double() for term in terms), 0 * probe.sum()]).sum()
    return torch.autograd.grad(total, probe, retain_graph=True)[0]


def _alike(first: Turns, second: Turns) -> bool:
    return list(map(layout, first)) == list(map(layout, second))


def _flat(turns: Turns) -> Tensor:
    parts = [real_entries(value) for op in chain(*turns) for value in op.data]
    return torch.cat([torch.zeros(0, dtype=torch.float64), *parts])
