"""Blocks: several operations as one, under a title or a condition, and their inverses."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import gates, labels
from qlp_lab.circuits.constants import fixed
from qlp_lab.circuits.lowering import Lowering
from qlp_lab.circuits.native import Cube
from qlp_lab.circuits.operations import AllZero, RegisterOperation, Registers
from qlp_lab.circuits.registers import Register, pack
from qlp_lab.errors import OracleError

UNNAMED = "when"
"""The title of a block that has only a condition."""
_MOST_SHOWN = 3


class Block(RegisterOperation):
    """Apply ``body`` on the basis states where ``fn(inputs)`` holds; everywhere if ``fn`` is None.

    Made by :func:`~qlp_lab.circuits.when` and :func:`~qlp_lab.circuits.subroutine`.
    """

    def __init__(
        self,
        body: Sequence[Operator],
        fn: Callable[..., Any] | None = None,
        inputs: Registers = (),
        title: str = UNNAMED,
        inverted: bool = False,
    ):
        self.inverted = inverted
        self.body, self.title = tuple(fixed(body)), title
        self.memo: dict[str, Any] = {}  # For engines. Copies share it.
        for op in self.body:
            if not isinstance(op, RegisterOperation | qml.Hadamard):
                _require_fixed(op, title)
        writes = frozenset().union(*map(gates.changed_wires, self.body))
        touches = (wire for op in self.body for wire in op.wires.labels)
        others = {"body": self.body, "title": title, "inverted": inverted}
        super().__init__(fn, inputs, writes, touches, **others)

    def evaluate(self, *values: int) -> bool:
        return self.fn is None or bool(self.fn(*values))

    def with_body(self, body: Sequence[Operator]) -> "Block":
        """Make a block with the same condition and title, and other operations."""
        twin = type(self)(body, self.fn, self.inputs, self.title, self.inverted)
        twin.origin = self.origin
        return twin

    def lowered(self, lowering: Lowering, known: Cube) -> Iterator[Operator]:
        return lowering.block(self.evaluate, self.inputs, self.body, known)

    @cached_property
    def mixes(self) -> bool:
        """Whether the block can turn a basis state into a superposition."""
        return any(
            op.mixes if isinstance(op, Block) else not isinstance(op, RegisterOperation)
            for op in self.body
        )

    @cached_property
    def is_local(self) -> bool:
        """Whether the block looks at no wires but its own."""
        return all(
            op.is_local if isinstance(op, Block) else not isinstance(op, AllZero)
            for op in self.body
        )

    @cached_property
    def _inverse(self) -> "Block":
        with qml.QueuingManager.stop_recording():
            body = inverse(self.body)
            return type(self)(body, self.fn, self.inputs, self.title, not self.inverted)

    def adjoint(self) -> "Block":
        return copy.copy(self._inverse).queue()

    def undone(self) -> "Block":
        return self._inverse

    @property
    def heading(self) -> str:
        return f"{self.title}{'†' * (self.inverted and self.title not in ('H', 'Fourier'))}"

    def words(self) -> tuple[str, list[str]]:
        does, inner = self.content() if self.title == UNNAMED else (self.heading, [])
        own = "" if self.fn is None else labels.condition(self.fn, self.inputs)
        return does, [own] * bool(own) + inner

    def content(self) -> tuple[str, list[str]]:
        """Describe the body by its only operation, or by a list of its first few."""
        shown = self.body[:_MOST_SHOWN]
        if len(shown) == 1 and isinstance(shown[0], RegisterOperation):
            return shown[0].words()
        texts = [op.label().replace("\n", "") for op in shown]
        texts = [f"({text})" if " if " in text else text for text in texts]
        return ", ".join(texts + ["..."] * (len(self.body) > len(shown))) or "nothing", []


def as_block(op: Operator) -> Block:
    """Write a gate from ``qml.ctrl`` as a block with the same condition."""
    control = Register("control", wires=op.control_wires)
    wanted = pack([int(bit) for bit in op.control_values], [1] * len(control))
    base = gates.detached(op.base) if gates.needs_gradient(op) else op.base
    return Block([base], lambda value: value == wanted, control)


def nested(ops: Iterable[Any]) -> Iterator[Any]:
    """Yield each operation, and after it those in its body or under its ``qml.ctrl``."""
    for op in ops:
        yield op
        if isinstance(op, Block):
            yield from nested(op.body)
        elif isinstance(op, qml.ops.Controlled | qml.ops.Adjoint):
            yield from nested([op.base])


def inverse(ops: Sequence[Operator]) -> list[Operator]:
    """Return the operations that undo ``ops``, without queuing them."""

    def undo(op: Operator) -> Operator:
        if isinstance(op, RegisterOperation):
            return op.undone()
        return op if isinstance(op, qml.Hadamard) else qml.adjoint(op, lazy=False)

    with qml.QueuingManager.stop_recording():
        return [undo(op) for op in reversed(ops)]


def _require_fixed(op: Operator, title: str) -> None:
    gates.require_gate(op)
    if gates.needs_gradient(op):
        fault = "a trainable parameter, whose gradient would be lost"
    elif op.data and op.batch_size is not None:
        fault = "a batch of parameters, which a block cannot broadcast"
    else:
        return
    raise OracleError(
        f"a gate inside '{title}' has {fault}. Put the gate outside the block, with qml.ctrl if "
        "it needs a condition."
    )
