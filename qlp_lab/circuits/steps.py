"""Open an oracle into its named steps, for PennyLane's drawings and resource counts."""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

import pennylane as qml

from qlp_lab.circuits.blocks import UNNAMED, Block
from qlp_lab.circuits.operations import RegisterOperation

_BASIC = frozenset({"H", "Fourier", "TokenGen", "Token", "Sign"})
"""Subroutines that the paper's figures take as single steps. Only a decomposition opens them."""
_running: ContextVar[bool] = ContextVar("a QNode is being run, and not drawn", default=False)


class Step(Block):
    """One step under all of its conditions. ``title`` names the subroutine that it is part of."""

    def words(self) -> tuple[str, list[str]]:
        does, conditions = Block.content(self)
        return f"{self.title}: {does}" if self.title else does, conditions


def opened(ops: Iterable[Any], depth: int = 1) -> list[Any]:
    """Replace ``depth`` levels of subroutines by their steps. The unitary stays the same."""
    with qml.QueuingManager.stop_recording():
        ops = list(ops)
        for _ in range(depth):
            ops = [step for op in ops for step in steps_of(op, None, (), True)]
    return ops


def in_steps(tape: Any, depth: int) -> Any:
    """Make a tape of the oracles' steps. Fixed gates stay in blocks, so that none is trained."""
    steps = tape.copy(operations=opened(tape.operations, depth))
    steps.trainable_params = tape.trainable_params
    return steps


def steps_of(
    op: Any, owner: str | None, conditions: tuple[Block, ...], opens: bool
) -> Iterator[Any]:
    if isinstance(op, RegisterOperation) and not op.wires and not getattr(op, "body", ()):
        return
    if isinstance(op, Block):
        named = op.title != UNNAMED and not isinstance(op, Step)
        if not named or (opens and op.title not in _BASIC):
            owner = op.heading if named else op.title if isinstance(op, Step) else owner or ""
            within = conditions if op.fn is None else (*conditions, op)
            for inner in op.body:
                yield from steps_of(inner, owner, within, opens and not named)
            return
    if owner is None:
        yield op
        return
    for block in reversed(conditions):
        op = Block([op], block.fn, block.inputs)
    yield Step([op], title=owner)


class SteppedQNode(qml.QNode):
    """A QNode that ``qml.draw`` and ``qml.specs`` see step by step. It runs each oracle whole."""

    def __copy__(self) -> "SteppedQNode":
        twin = super().__copy__()  # PennyLane's transforms copy a QNode, and drop its class.
        twin.__class__ = type(self)
        return twin

    def update(self, **changes: Any) -> "SteppedQNode":
        twin = super().update(**changes)
        twin.__class__ = type(self)
        return twin

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        token = _running.set(True)
        try:
            return super().__call__(*args, **kwargs)
        finally:
            _running.reset(token)


@qml.transform
def shown_in_steps(tape: Any) -> Any:
    """Show a tape's oracles as their steps, unless its :class:`SteppedQNode` is being run."""
    if not _running.get():
        tape = in_steps(tape, 1)
    return [tape], lambda results: results[0]
