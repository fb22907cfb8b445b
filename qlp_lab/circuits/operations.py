"""PennyLane operations that apply classical functions to registers.

The sparse engine applies them directly to bit fields. Every other device sees their
decomposition into controlled gates (``lowering.py``). The functions take and return Python
integers, and have to be pure: engines call them once for each distinct input.
"""

import copy
import operator
import secrets
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from inspect import CO_VARARGS
from types import FunctionType
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.resource import Resources, ResourcesOperation

from qlp_lab import origin
from qlp_lab.circuits import labels, opaque
from qlp_lab.circuits.boxes import drawn_apart
from qlp_lab.circuits.lowering import Lowering, lower
from qlp_lab.circuits.native import Cube
from qlp_lab.circuits.registers import Register, join, owner_of, pack
from qlp_lab.errors import InputError, OracleError, TooLargeError, shown

Registers = Register | Sequence[Register]


def as_registers(registers: Registers) -> tuple[Register, ...]:
    return (registers,) if isinstance(registers, Register) else tuple(registers)


def given_registers(given: Any, argument: str) -> tuple[Register, ...]:
    """Turn a user's register, or list of them, into a tuple. Refuse anything else."""
    if isinstance(given, Register):
        return (given,)
    found = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(register, Register) for register in found):
        error = InputError(f"{argument} is {shown(given)}. Give a Register, or a list of them.")
        raise origin.at(origin.here(), error)
    return found


def require_function(function: Any, argument: str, registers: Sequence[Register]) -> None:
    """Refuse a value that cannot be called with one integer for each of these registers."""
    count = len(registers)
    if function is int or function is bool:
        fits = count <= 1
    elif type(function) is FunctionType:
        code = function.__code__
        least = code.co_argcount - len(function.__defaults__ or ())
        fits = least <= count and (count <= code.co_argcount or bool(code.co_flags & CO_VARARGS))
    else:
        fits = callable(function)
    if not fits:
        names = ", ".join(r.name if r.name.isidentifier() else "value" for r in registers)
        what = "takes other arguments" if callable(function) else f"is {shown(function)}"
        error = InputError(
            f"{argument} {what}. Give a function with one argument for each register that it "
            f"reads, as in {f'lambda {names}'.strip()}: ..."
        )
        raise origin.at(origin.here(), error)


@drawn_apart
class RegisterOperation(ResourcesOperation):
    """An operation that reads ``inputs`` through ``fn`` and changes only the wires ``writes``."""

    num_params = 0
    grad_method = None
    origin = ""
    """The user's file and line that applied the operation, for error messages."""

    def __init__(
        self,
        fn: Callable[..., Any] | None,
        inputs: Registers,
        writes: Iterable[Hashable],
        touches: Iterable[Hashable],
        **others: Any,
    ):
        self.fn: Any = fn
        self.inputs = as_registers(inputs)
        self.writes = frozenset(writes)
        for register in self.inputs:
            if not self.writes.isdisjoint(register.wires) and (
                {(w, owner_of(w)) for w in self.writes} & {(w, owner_of(w)) for w in register.wires}
            ):
                raise OracleError(
                    f"register '{register.name}' is both read and changed by one step, which is "
                    "not reversible. Compute into an ancilla, and use the ancilla."
                )
        self._hyperparameters = {"fn": fn, "inputs": self.inputs, **others}
        reads = [wire for register in self.inputs for wire in register.wires]
        super().__init__(wires=qml.wires.Wires(tuple(dict.fromkeys([*reads, *touches])), True))

    @cached_property
    def hash(self) -> int:
        """A random hash, shared only with copies, so that PennyLane reuses no stale result."""
        return secrets.randbits(60)

    def __hash__(self) -> int:
        return hash((self.name, self.wires))

    def _flatten(self) -> tuple[tuple[()], tuple[tuple[str, Any], ...]]:
        return (), tuple(self.hyperparameters.items())

    @classmethod
    def _unflatten(cls, data: Any, metadata: Any) -> "RegisterOperation":
        return cls(**dict(metadata))

    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> "RegisterOperation":
        def moved(value: Any) -> Any:
            if isinstance(value, Register):
                return Register(value.name, wires=[wire_map.get(w, w) for w in value.wires])
            if isinstance(value, tuple):
                return tuple(map(moved, value))
            return value.map_wires(wire_map) if isinstance(value, Operator) else value

        with qml.QueuingManager.stop_recording():
            twin = type(self)(**{key: moved(value) for key, value in self.hyperparameters.items()})
        twin.origin = self.origin
        return twin

    @property
    def reads(self) -> tuple[Register, ...]:
        """The registers whose values ``fn`` takes."""
        return self.inputs

    def evaluate(self, *values: int) -> int:
        return self.fn(*values)

    def guarded(self) -> "RegisterOperation":
        """Return the operation with an ``fn`` that cannot see the digits of a wide value."""
        writes = getattr(self, "outputs", getattr(self, "target", ()))
        if (function := opaque.guarded(self.fn, self.reads, writes)) is self.fn:
            return self
        twin = copy.copy(self)
        twin.fn = function
        return twin

    def words(self) -> tuple[str, list[str]]:
        """Say what the operation does, and list the conditions under which it does so."""
        return self.name, []

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        """Give the operation's label in a drawing. Text drawings leave out its line break."""
        does, conditions = self.words()
        return base_label or does + f" \nif {' and '.join(conditions)}" * bool(conditions)

    def resources(self) -> Resources:
        """Count as one gate in ``qml.specs``, under the label. Devices still use ``name``."""
        wires = len(self.wires)
        return Resources(wires, 1, {self.label().replace("\n", ""): 1}, {wires: 1}, 1)

    def adjoint(self) -> "RegisterOperation":
        return copy.copy(self).queue()

    def undone(self) -> "RegisterOperation":
        """Return the inverse operation without queuing it."""
        return self

    def decomposition(self) -> list[Operator]:
        lowered = lower([self])
        if tuple(dict.fromkeys(w for gate in lowered for w in gate.wires)) != self.wires.labels:
            # A device with no wires of its own takes them, and their order, from the gates.
            with qml.QueuingManager.stop_recording():
                lowered = [*(qml.Identity([wire]) for wire in self.wires), *lowered]
        return list(map(qml.apply, lowered)) if qml.QueuingManager.recording() else lowered


class Mark(RegisterOperation):
    """A note in a recorded circuit, which the lab replaces by gates before anything runs it.

    Each subclass has a ``wire`` of its own, so that a block's wires show what it contains.
    """

    wire: Hashable

    def __init__(self, fn: Callable[..., Any] | None = None, inputs: Registers = ()):
        super().__init__(fn, inputs, [self.wire], [self.wire])

    @classmethod
    def misplaced(cls, how: str) -> OracleError:
        """Make the error for a mark that is undone, or is inside another kind of operation."""
        raise NotImplementedError

    def adjoint(self) -> "Mark":
        raise self.misplaced("is undone, by temporarily, backwards or qml.adjoint")

    undone = adjoint


class XorFunction(RegisterOperation):
    r"""XOR the value of a classical function onto a register, as a PennyLane operation.

    .. math:: \lvert x\rangle \lvert y\rangle \mapsto \lvert x\rangle \lvert y \oplus f(x)\rangle

    Args:
        fn: the function :math:`f`. It takes one Python integer for each input register, and returns
            an integer or a bool. It has to be pure, because it is called only once for each input.
            ``int`` copies a register.
        inputs: the register that ``fn`` reads, or a list of them.
        outputs: the register to XOR onto. With a list of registers, ``fn`` returns one value for
            each.

    Raises:
        OracleError: if an input shares a wire with an output or, once the circuit runs, if a value
            of ``fn`` does not fit its register.

    Example:
        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> x, y = lab.Register("x", 2), lab.Register("y")
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     lab.hadamard(x)
        ...     lab.XorFunction(lambda x: x == 3, x, y)
        ...     return qml.probs(y.wires)
        >>> circuit().round(3).tolist()
        [0.75, 0.25]
    """

    def __init__(self, fn: Callable[..., Any], inputs: Registers, outputs: Registers):
        inputs = given_registers(inputs, "XorFunction's inputs")
        written = given_registers(outputs, "XorFunction's outputs")
        require_function(fn, "XorFunction's fn", inputs)
        self.outputs = outputs if isinstance(outputs, Register) else written
        self.target = join(*written)
        distinct = {(wire, owner_of(wire)) for wire in self.target.wires}
        if len(written) > 1 and len(distinct) < len(self.target):
            raise OracleError(f"XorFunction's outputs ({self.target.name}) share a wire.")
        super().__init__(fn, inputs, self.target.wires, self.target.wires, outputs=self.outputs)

    def evaluate(self, *values: int) -> int:
        """Compute the bits that are XORed onto the outputs, given the inputs' values."""
        result = self.fn(*values)
        if isinstance(self.outputs, Register):
            return _fitted(result, self.outputs, self)
        result = tuple(result) if isinstance(result, Iterable) else result
        if not isinstance(result, tuple) or len(result) != len(self.outputs):
            raise OracleError(
                f"XorFunction's fn returns {shown(result)}, and its outputs are a list of "
                f"{len(self.outputs)}. Return a list with one value for each, or give a single "
                "output without a list."
            )
        fields = [_fitted(v, r, self) for v, r in zip(result, self.outputs, strict=True)]
        return pack(fields, [len(register) for register in self.outputs])

    def lowered(self, lowering: Lowering, known: Cube) -> Iterator[Operator]:
        return lowering.xor(self.evaluate, self.inputs, self.target, known)

    def words(self) -> tuple[str, list[str]]:
        return labels.xored(self.fn, self.inputs, as_registers(self.outputs)), []


class Involution(RegisterOperation):
    r"""Replace a register's value by a function of it that undoes itself, as a PennyLane operation.

    .. math:: \lvert x\rangle \lvert v\rangle \mapsto \lvert x\rangle \lvert f(x, v)\rangle

    Args:
        fn: the function :math:`f`. It takes one Python integer for each input register and then the
            target's value, and returns the target's new value. It has to be pure, and to satisfy
            :math:`f(x, f(x, v)) = v`.
        inputs: the register that ``fn`` reads and leaves unchanged, or a list of any number of
            them.
        target: the register that changes.

    Raises:
        OracleError: if an input shares a wire with the target or, once the circuit runs, if ``fn``
            does not undo itself or returns a value that does not fit.

    Example:
        Negate a register modulo 4, which sends 1 to 3:

        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> v = lab.Register("v", 2)
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     lab.flip(v, 1)
        ...     lab.Involution(lambda v: -v % 4, [], v)
        ...     return qml.probs(v.wires)
        >>> circuit().round(3).tolist()
        [0.0, 0.0, 0.0, 1.0]
    """

    def __init__(self, fn: Callable[..., int], inputs: Registers, target: Register):
        inputs = given_registers(inputs, "Involution's inputs")
        self.target = target = join(*given_registers(target, "Involution's target"))
        require_function(fn, "Involution's fn", (*inputs, target))
        super().__init__(fn, inputs, target.wires, target.wires, target=target)

    @property
    def reads(self) -> tuple[Register, ...]:
        return *self.inputs, self.target

    def evaluate(self, *values: int) -> int:
        """Compute the bits of ``target`` that flip, given the inputs' values and then its own."""
        *inputs, before = values
        after = _fitted(self.fn(*values), self.target, self)
        if after != before and self.fn(*inputs, after) != before:
            raise OracleError(
                f"the map on register '{self.target.name}' sends {before} to {after} but not "
                "back. An Involution has to be its own inverse."
            )
        return before ^ after

    def lowered(self, lowering: Lowering, known: Cube) -> Iterator[Operator]:
        return lowering.transpositions(self.evaluate, self.inputs, self.target, known)

    def words(self) -> tuple[str, list[str]]:
        return f"{labels.called(self.fn) or 'exchange'} on {self.target.name}", []


class SelectSwap(RegisterOperation):
    """Swap ``cells[fn(inputs)]`` with ``cells[0]``, so that later steps find it at the front."""

    def __init__(self, fn: Callable[..., int], inputs: Registers, cells: Sequence[Register]):
        self.cells = tuple(cells)
        wires = join(*self.cells).wires
        super().__init__(fn, inputs, wires, wires, cells=self.cells)

    def lowered(self, lowering: Lowering, known: Cube) -> Iterator[Operator]:
        return lowering.swaps(self.evaluate, self.inputs, self.cells, known)

    def words(self) -> tuple[str, list[str]]:
        by = labels.names(self.inputs)
        return f"select in {labels.names(self.cells[:1])}{f' by {by}' * bool(by)}", []


class AllZero(RegisterOperation):
    """Flip ``target`` where ``watched[fn(inputs)]`` is 0, leaving out wires that are in |+>.

    It looks at the whole state, so the watched wires are not among its own, and only the sparse
    engine can run it.
    """

    def __init__(
        self, fn: Callable[..., int], inputs: Registers, watched: Registers, target: Register
    ):
        self.watched, self.target = as_registers(watched), target
        wires = target.wires
        super().__init__(fn, inputs, wires, wires, watched=self.watched, target=target)

    def lowered(self, lowering: Lowering, known: Cube) -> Iterator[Operator]:
        raise TooLargeError("infinite width has no gates. Run it on the device qlp.sparse.")


class Unused(AllZero):
    """Flip ``target`` where nothing in the whole state depends on the name ``fn(inputs)``."""


def _fitted(value: Any, register: Register, op: RegisterOperation) -> int:
    try:
        number = operator.index(value.item() if getattr(value, "ndim", None) == 0 else value)
    except TypeError:
        number = -1
    if number < 0 or number >> len(register.wires):
        error = OracleError(
            f"register '{register.name}' has {len(register)} wires and cannot hold {value!r}. "
            f"Return an integer from 0 to {2 ** len(register) - 1}, or widen the register."
        )
        raise origin.at(origin.of(op), error)
    return number
