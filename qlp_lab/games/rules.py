"""What a game's arguments and circuits have to be. The multiplexer checks what a query does."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Block, Register, record
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import by_register
from qlp_lab.errors import InputError, OracleError, TooLargeError, shown
from qlp_lab.primitives.keys import KeySpace

_MOST_KEYS = 2**22
_UNITARY_TO, _CHECKED_WIRES = 1e-6, 10


def registers(value: Any, argument: str) -> tuple[Register, ...]:
    """One register, or any collection of them."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    found = tuple(value) if several else (value,)
    if not all(isinstance(register, Register) for register in found):
        raise InputError(f"{argument} is {shown(value)}. Give a list of Registers.")
    return found


def function(value: Any, argument: str, *takes: str) -> None:
    """Refuse what cannot be called with these arguments."""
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


def keys(value: Any) -> Sequence[Any] | KeySpace[Any]:
    """The keys in a form that can be gone through again, in the same order in every process."""
    if isinstance(value, KeySpace | range | list | tuple):
        return value
    if isinstance(value, Mapping):
        raise InputError(
            f"keys is {shown(value)}, and keys are equally likely. Give a list, and repeat a key "
            "in it to give that key more weight."
        )
    if not isinstance(value, Iterable):
        raise InputError(f"keys is {shown(value)}. Give a list or a range, such as range(4).")
    listed = tuple(islice(value, _MOST_KEYS + 1))
    if len(listed) > _MOST_KEYS:
        raise TooLargeError(
            f"keys has more than {_MOST_KEYS:,} items. Give a range, and build each key from its "
            "number inside the world."
        )
    of_text = isinstance(value, set | frozenset) and any(c in repr(listed) for c in "'\"")
    return sorted(listed, key=repr) if of_text else listed


def won(result: Any) -> bool:
    """What ``holds`` returned, as yes or no. Whole numbers count as they do in an ``if``."""
    if result is None or isinstance(result, np.bool_):
        return bool(result)
    if isinstance(result, numbers.Real) and (
        result in (0, 1) or (isinstance(result, numbers.Integral) and int(result) > 0)
    ):
        return bool(result)
    raise OracleError(
        f"Win.holds returned {shown(result)}. Return True or False; for a win by chance, read a "
        "private coin too."
    )


def recorded(circuit: Callable[[], object], title: str) -> list[Operator]:
    """The operations of a user's circuit, if they are all unitary."""
    returned = []
    ops = record(lambda: returned.append(circuit()))
    results = returned[0] if isinstance(returned[0], list | tuple) else returned
    if not ops and any(isinstance(result, Operator) or callable(result) for result in results):
        raise OracleError(
            f"{title} returns {shown(returned[0])} and applies nothing. Call the operations "
            "inside it, or use qml.apply on one that was made elsewhere."
        )
    for op in _gates(ops):
        if problem := _not_unitary(op):
            names = ", ".join(by_register(op.wires))
            raise OracleError(
                f"{title} has {getattr(op, 'name', op)} on register '{names}', which {problem}. "
                "Use unitary gates only: to measure a register, XOR it onto a private one."
            )
    return ops


def _gates(ops: Sequence[Any]) -> Iterator[Any]:
    for op in ops:
        if isinstance(op, Block):
            yield from _gates(op.body)
        elif isinstance(op, qml.ops.Controlled | qml.ops.Adjoint):
            yield from _gates([op.base])
        elif not isinstance(op, RegisterOperation):
            yield op


def _not_unitary(op: Any) -> str | None:
    if not isinstance(op, Operator) or isinstance(op, qml.ops.MidMeasure | qml.ops.Conditional):
        return "is a measurement"
    if isinstance(op, qml.operation.Channel):
        return "is a channel"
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
    return None if error <= _UNITARY_TO else f"is not unitary (it is off by {error:.1g})"
