"""Building blocks for oracles: conditions, uncomputation, Hadamards and named subroutines."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab import origin
from qlp_lab.circuits.blocks import UNNAMED, Block, inverse
from qlp_lab.circuits.constants import fixed, fixing
from qlp_lab.circuits.noise import conditions_measured, dilated
from qlp_lab.circuits.operations import Registers, XorFunction, given_registers, require_function
from qlp_lab.circuits.ownership import separate_when_recorded
from qlp_lab.circuits.recording import Recording, with_block
from qlp_lab.circuits.registers import Register, join
from qlp_lab.errors import InputError, shown

P = ParamSpec("P")


def record(circuit: Callable[[], object]) -> list[Operator]:
    """Return the operations that ``circuit`` applies, without adding them to an enclosing QNode.

    Their parameters become plain numbers, so no gradient reaches them.
    """
    with fixing():
        return conditions_measured(_applied(circuit))


def _applied(circuit: Callable[[], object]) -> list[Operator]:
    with Recording() as recording:
        circuit()
    return dilated(fixed(recording.queue))


def subroutine(title: str) -> Callable[[Callable[P, object]], Callable[P, Block]]:
    """Make a decorator that turns a circuit function into one named operation.

    Args:
        title: the operation's name in drawings and in ``qml.specs``.

    Returns:
        The decorator. The decorated function takes the same arguments as before. It applies its
        gates as one operation, and returns that operation, which :func:`~qlp_lab.temporarily` can
        undo.

    Example:
        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> @lab.subroutine("Bell")
        ... def bell(a, b):
        ...     lab.hadamard(a)
        ...     lab.XorFunction(int, a, b)
        >>> operation = bell(lab.Register("a"), lab.Register("b"))
        >>> operation.label(), list(operation.wires)
        ('Bell', ['a[0]', 'b[0]'])
    """
    if callable(title):
        error = InputError("subroutine is given a function. Give it a title: @subroutine('Name').")
        raise origin.at(origin.here(), error)

    def decorate(circuit: Callable[P, object]) -> Callable[P, Block]:
        @functools.wraps(circuit)
        def applied(*args: P.args, **kwargs: P.kwargs) -> Block:
            queues = (q for q in qml.QueuingManager._active_contexts if type(q) is not Recording)
            if (outermost := next(queues, None)) is not None:
                separate_when_recorded(outermost)
            return Block(_applied(lambda: circuit(*args, **kwargs)), title=title)

        return applied

    return decorate


@with_block
def when(
    inputs: Registers, holds: Callable[..., Any] = bool, *, title: str = UNNAMED
) -> Iterator[None]:
    """Apply the operations of a ``with`` block only on the basis states where a condition holds.

    This is a quantum control. It measures nothing, unless the block has a measurement or a channel:
    then it also measures whether the condition holds. The block may read ``inputs`` but not change
    them. In a QNode of your own, a gate with a trainable or broadcast parameter cannot be in the
    block: use ``qml.ctrl`` for that.

    Args:
        inputs: the register that the condition reads, or a list of them.
        holds: the condition, a pure function that takes one integer for each register. By default
            it is that the one register is not 0.
        title: if given, a drawing shows the block as one box with this name.

    Raises:
        OracleError: if the block changes one of ``inputs``, or has a trainable or broadcast gate.
        InputError: if ``holds`` is no function of the inputs, or if the ``with`` is left out.

    Example:
        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> x, y = lab.Register("x", 2), lab.Register("y")
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     lab.hadamard(x)
        ...     with lab.when(x, lambda x: x >= 1):
        ...         lab.flip(y)
        ...     return qml.probs(y.wires)
        >>> circuit().round(3).tolist()
        [0.25, 0.75]
    """
    inputs = given_registers(inputs, "when's inputs")
    require_function(holds, "when's holds", inputs)
    with Recording() as recording:
        yield
    Block(dilated(fixed(recording.queue)), holds, inputs, title)


@with_block
def temporarily(*applied: Operator) -> Iterator[None]:
    """Undo some operations at the end of a ``with`` block, to uncompute a scratch register.

    Args:
        *applied: the operations to undo. Create them in the call itself, which applies them. They
            are undone in reverse order.

    Example:
        Compute a condition into a scratch wire, use it, and return the wire to 0:

        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> x, scratch, y = lab.Register("x", 2), lab.Register("scratch"), lab.Register("y")
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     lab.hadamard(x)
        ...     with lab.temporarily(lab.XorFunction(lambda x: x == 3, x, scratch)):
        ...         lab.XorFunction(int, scratch, y)
        ...     return qml.probs(scratch.wires), qml.probs(y.wires)
        >>> [chances.round(3).tolist() for chances in circuit()]
        [[1.0, 0.0], [0.75, 0.25]]
    """
    for op in applied:
        if not isinstance(op, Operator):
            error = InputError(
                f"temporarily is given {shown(op)}, which is no operation. Give it what "
                "XorFunction, a gate or a function with @subroutine('Name') returns."
            )
            raise origin.at(origin.here(), error)
    yield
    queue(inverse(applied))


@subroutine("H")
def hadamard(register: Register) -> None:
    """Apply a Hadamard gate to each wire of a register.

    Args:
        register: the register. If it holds 0, it ends in the uniform superposition of its values.

    Returns:
        The gates as one operation, which :func:`~qlp_lab.temporarily` can undo.

    Example:
        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> x = lab.Register("x", 2)
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     lab.hadamard(x)
        ...     return qml.probs(x.wires)
        >>> circuit().round(3).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    for wire in register.wires:
        qml.Hadamard([wire])


@subroutine("Fourier")
def hadamard_if(flag: Register, register: Register) -> None:
    """Apply a Hadamard gate to each wire of a register, where the flag is set."""
    with when(flag):
        hadamard(register)


def flip(register: Register, bits: int = 1) -> XorFunction:
    """XOR a constant onto a register.

    Args:
        register: the register to change.
        bits: the constant. The default, 1, flips the last wire, which is the least significant.

    Returns:
        The operation that was applied.

    Example:
        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> x = lab.Register("x", 2)
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     lab.flip(x, 0b10)
        ...     return qml.probs(x.wires)
        >>> circuit().round(3).tolist()
        [0.0, 0.0, 1.0, 0.0]
    """
    return XorFunction(lambda: bits, (), register)


def xor(source: Register, target: Register) -> XorFunction:
    """CNOT one register onto another."""
    return XorFunction(int, source, target)


def backwards(circuit: Callable[[], object]) -> None:
    """Apply the inverse of a circuit.

    Args:
        circuit: a function with no arguments that applies operations. Only their inverses are
            applied, in reverse order.

    Example:
        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> a, b = lab.Register("a"), lab.Register("b")
        >>> def bell():
        ...     lab.hadamard(a)
        ...     lab.XorFunction(int, a, b)
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     bell()
        ...     lab.backwards(bell)
        ...     return qml.probs(a.wires + b.wires)
        >>> circuit().round(3).tolist()
        [1.0, 0.0, 0.0, 0.0]
    """
    queue(inverse(_applied(circuit)))


def queue(ops: list[Operator]) -> None:
    """Apply operations that were recorded earlier."""
    if qml.QueuingManager.recording():
        for op in ops:
            qml.apply(op)


def measure(register: Register) -> None:
    """Measure a register in the computational basis, and throw the outcome away.

    Call this in a circuit of a :class:`~qlp_lab.World`. The register keeps its value, so later
    steps can read it. Under :func:`~qlp_lab.when`, the condition is measured too.

    Args:
        register: the register to measure. It may be the adversary's address, or private.

    Example:
        >>> import qlp_lab as lab
        >>> x = lab.Register("x")
        >>> worlds = {"idle": lab.World(lambda: None), "looks": lab.World(lambda: lab.measure(x))}
        >>> round(lab.upper_bound(lab.Game([x], worlds=worlds)).value, 4)
        0.5
    """
    for wire in join(*given_registers(register, "measure's register")).wires:
        qml.measure([wire])


def increment(count: Register) -> None:
    """Add 1 to a register, modulo its size."""
    for start in range(len(count)):
        full = 2 ** (len(count) - start - 1) - 1
        XorFunction(lambda low, full=full: low == full, count[start + 1 :], count[start])
