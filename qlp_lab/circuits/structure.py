"""The words that the paper's figures use: "if", "uncompute", "apply H to", "CNOT onto"."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec

import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue

from qlp_lab.circuits.constants import fixed, fixing
from qlp_lab.circuits.noise import dilated
from qlp_lab.circuits.operations import UNNAMED, Block, Registers, XorFunction, inverse
from qlp_lab.circuits.ownership import separate_when_recorded
from qlp_lab.circuits.registers import Register

P = ParamSpec("P")


class _Recording(AnnotatedQueue):
    """A queue of the lab's own."""


def record(circuit: Callable[[], object]) -> list[Operator]:
    """The operations that ``circuit`` applies. They do not join an enclosing QNode.

    Their parameters become plain numbers, so no gradient reaches them.
    """
    with fixing():
        return _applied(circuit)


def _applied(circuit: Callable[[], object]) -> list[Operator]:
    with _Recording() as recording:
        circuit()
    return dilated(fixed(recording.queue))


def subroutine(title: str) -> Callable[[Callable[P, object]], Callable[P, Block]]:
    """Make a circuit function apply, and return, one named operation."""

    def decorate(circuit: Callable[P, object]) -> Callable[P, Block]:
        @functools.wraps(circuit)
        def applied(*args: P.args, **kwargs: P.kwargs) -> Block:
            queues = (q for q in qml.QueuingManager._active_contexts if type(q) is not _Recording)
            if (outermost := next(queues, None)) is not None:
                separate_when_recorded(outermost)
            return Block(_applied(lambda: circuit(*args, **kwargs)), title=title)

        return applied

    return decorate


@contextmanager
def when(
    inputs: Registers, holds: Callable[..., Any] = bool, *, title: str = UNNAMED
) -> Iterator[None]:
    """Apply the enclosed operations only where ``holds(*inputs)``; by default, where it is not 0.

    The enclosed operations may read ``inputs`` but not change them. With a ``title``, a drawing
    shows them as one step of that name.

    >>> x, y = Register("x", 2), Register("y", 1)
    >>> def circuit():
    ...     with when(x, lambda x: x >= 2):
    ...         hadamard(y)
    >>> record(circuit)[0].decomposition()[-1]
    CH(wires=['x[0]', 'y[0]'])
    """
    with _Recording() as recording:
        yield
    Block(dilated(fixed(recording.queue)), holds, inputs, title)


@contextmanager
def temporarily(*applied: Operator) -> Iterator[None]:
    """Uncompute the operations given, which have just been applied, after the enclosed ones."""
    yield
    queue(inverse(applied))


@subroutine("H")
def hadamard(register: Register) -> None:
    """A Hadamard on each wire."""
    for wire in register.wires:
        qml.Hadamard([wire])


@subroutine("Fourier")
def hadamard_if(flag: Register, register: Register) -> None:
    """Hadamards on a register where the flag is set."""
    with when(flag):
        hadamard(register)


def flip(register: Register, bits: int = 1) -> XorFunction:
    """XOR a constant onto a register."""
    return XorFunction(lambda: bits, (), register)


def xor(source: Register, target: Register) -> XorFunction:
    """CNOT one register onto another."""
    return XorFunction(int, source, target)


def backwards(circuit: Callable[[], object]) -> None:
    """Apply the inverse of a circuit."""
    queue(inverse(_applied(circuit)))


def queue(ops: list[Operator]) -> None:
    """Apply operations that were recorded earlier."""
    if qml.QueuingManager.recording():
        for op in ops:
            qml.apply(op)
