"""Check a game's arguments and gates. The multiplexer checks what a whole query does."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab import origin
from qlp_lab.circuits import Block, Register, join, record
from qlp_lab.circuits.blocks import nested
from qlp_lab.circuits.gates import UNITARY_WITHIN
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import by_register
from qlp_lab.errors import InputError, OracleError, shown

_CHECKED_WIRES, _ROUNDING = 10, 1e-12


class NoWinError(InputError):
    """A world has a ``lose_if`` or a ``finish``, and its game has no win."""


def not_in_moves(name: str, used: str) -> InputError:
    return InputError(
        f"world '{name}' has a {used}, which is not possible in a game with a wide register or "
        "with numbered moves. Keep what decides the game in a private register, and have Win "
        "read it."
    )


def registers(value: Any, argument: str) -> tuple[Register, ...]:
    """Turn one register, or any collection of them, into a tuple. Refuse anything else."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    found = tuple(value) if several else (value,)
    if not all(isinstance(register, Register) for register in found):
        raise InputError(f"{argument} is {shown(value)}. Give a list of Registers.")
    return found


def function(value: Any, argument: str, *takes: str) -> None:
    """Refuse a value that cannot be called with the arguments named in ``takes``."""
    form = f"a function of ({', '.join(takes)})" if takes else "a function with no arguments"
    try:
        if inspect.isgeneratorfunction(value) or inspect.iscoroutinefunction(value):
            raise TypeError
        inspect.signature(value).bind(*takes)
    except TypeError:
        raise InputError(
            f"{argument} is {shown(value)}. Give {form}, as in lambda{' ' * bool(takes)}"
            f"{', '.join(takes)}: ..."
        ) from None
    except ValueError:  # Some built-in functions do not tell their signature.
        pass


def payoff(result: Any) -> float:
    """Turn a result of ``Win.holds`` into a number from 0 to 1. Any positive integer is a win."""
    if result is False or result is True:
        return 1.0 if result else 0.0
    if getattr(result, "ndim", None) == 0:
        result = result.item()
    if result is None or isinstance(result, np.bool_):
        return float(bool(result))
    if isinstance(result, numbers.Integral) and int(result) > 0:
        return 1.0
    if isinstance(result, numbers.Real) and -_ROUNDING <= float(result) <= 1 + _ROUNDING:
        return min(max(float(result), 0.0), 1.0)
    raise OracleError(
        f"Win.holds returned {shown(result)}. Return True or False, or a payoff from 0 to 1."
    )


def applied(circuit: Callable[[], object], title: str) -> list[Operator]:
    """Record the operations of a user's circuit, and refuse one that only returns them."""
    returned = []
    with origin.blamed(origin.defined(circuit)):
        ops = record(lambda: returned.append(circuit()))
    results = returned[0] if isinstance(returned[0], list | tuple) else returned
    if not ops and any(isinstance(result, Operator) or callable(result) for result in results):
        error = OracleError(
            f"{title} returns {shown(returned[0])} and applies nothing. Call the operations "
            "inside it, or use qml.apply on one that was made elsewhere."
        )
        raise origin.at(origin.defined(circuit), error)
    return ops


def recorded(circuit: Callable[[], object], title: str) -> list[Operator]:
    """Record the operations of a user's circuit, and refuse any that is not unitary."""
    ops = applied(circuit, title)
    for op in gates(ops):
        if problem := _not_unitary(op):
            names = ", ".join(by_register(op.wires))
            error = OracleError(
                f"{title} has {getattr(op, 'name', op)} on register '{names}', which {problem}. "
                "Use unitary gates. A world may also use qml.measure and channels."
            )
            raise origin.at(origin.of(op) or origin.defined(circuit), error)
    return ops


def require_wires(ops: Sequence[Any], public: Register) -> None:
    """Refuse a label that looks like one of a register's wires, and would be a new wire."""
    labels = {wire for op in ops for wire in op.wires} - set(public.wires)
    registers = {str(w).rpartition("[")[0]: w for w in (*labels, *reversed(public.wires))}
    for wire in sorted(w for w in labels if isinstance(w, str) and w and w in registers):
        error = InputError(
            f"a gate acts on the wire '{wire}', which is the name of a register and none of its "
            f"wires. Give {wire}.wires, or one label such as '{registers[wire]}'."
        )
        places = [origin.of(op) for op in nested(ops) if wire in op.wires]
        raise origin.at(next(filter(None, reversed(places)), ""), error)


def gates(ops: Sequence[Any]) -> Iterator[Any]:
    """Yield the PennyLane gates inside these operations, without their conditions."""
    for op in ops:
        if isinstance(op, Block):
            yield from gates(op.body)
        elif isinstance(op, qml.ops.Controlled | qml.ops.Adjoint):
            yield from gates([op.base])
        elif not isinstance(op, RegisterOperation):
            yield op


def _not_unitary(op: Any) -> str | None:
    if not isinstance(op, Operator) or isinstance(op, qml.ops.MidMeasure | qml.ops.Conditional):
        return "is a measurement"
    if isinstance(op, qml.operation.Channel):
        return "is a channel"
    if type(op) in (qml.Hadamard, qml.X, qml.Z, qml.CNOT, qml.SWAP):
        return None
    if op.batch_size is not None:
        return "has a batch of parameters"
    with qml.QueuingManager.stop_recording():
        if isinstance(op, qml.StatePrep):
            error = abs(np.linalg.norm(qml.math.unwrap(op.data)[0]) - 1)
        elif op.has_matrix and len(op.wires) <= _CHECKED_WIRES:
            try:
                matrix = np.asarray(qml.math.unwrap([op.matrix()])[0])
            except ValueError as refusal:
                return f"has no unitary matrix ({refusal})"
            error = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
        else:  # The multiplexer notices a lost norm.
            return None
    return None if error <= UNITARY_WITHIN else f"is not unitary (it is off by {error:.1g})"


def check_registers(world: Any, public: Register, judged: Sequence[Register]) -> None:
    for register in world.ancillas:
        if not set(register.wires).isdisjoint(public.wires):
            raise OracleError(
                f"world '{world.name}' lists the adversary's register '{register.name}' as an "
                "ancilla. List only private registers there."
            )
    for register in judged:
        if world.renaming.register(register) != register:
            raise OracleError(
                f"Win reads an oracle's register '{register.name}', and another register has "
                "that name. Give one of the two another name."
            )


def check_known(
    judged: Sequence[Register],
    public: Register,
    worlds: Iterator[Any],
    moves: Iterable[Callable[[], object]],
) -> None:
    """Refuse a ``Win`` that reads a private register which no world or named move ever touches."""
    unknown = [register for register in judged if set(register.wires) - set(public.wires)]
    for move in moves:
        touched = {wire for op in record(move) for wire in op.wires} if unknown else set()
        unknown = [register for register in unknown if touched.isdisjoint(register.wires)]
    while unknown and (world := next(worlds, None)):
        private = (world.wires | set(join(*world.ancillas).wires)) - set(public.wires)
        unknown = [register for register in unknown if private.isdisjoint(register.wires)]
    if unknown:
        raise OracleError(
            f"Win reads register '{unknown[0].name}' ({len(unknown[0])} wires), which would "
            "always be 0: the game does not list all of its wires, and no circuit touches them. "
            "If it is the adversary's, list it under held."
        )
