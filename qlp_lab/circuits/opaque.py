"""Keep a user's code from looking at the digits of a value of infinite width.

Such a value is a hash on the wires, whose digits mean nothing. A user's function gets it as an
:class:`Opaque`, which it may test for 0 or for equality, XOR and pass on. Any other use is refused.
"""

import numbers
import operator
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NoReturn, TypeVar

import numpy as np
import pennylane as qml

from qlp_lab.circuits.registers import CONSTANT_BITS, WIDE_BITS, Register, role_of
from qlp_lab.errors import OracleError, shown

F = TypeVar("F", bound=Callable[..., Any])
ANY_CONSTANT = -1
"""Is reported to :func:`watching` when a set or a dict compares a value with unknown constants."""
_watcher: ContextVar[Callable[[int], None] | None] = ContextVar("constants", default=None)
_ON_INTEGERS: dict[Any, Callable[..., Any]] = {
    int: lambda value: value,
    int.__eq__: operator.eq,
    int.__ne__: operator.ne,
    int.__xor__: operator.xor,
}
"""Built-in functions that take only true integers, with what they mean for a wide value."""


class SinkHadamard(qml.Hadamard):
    """Makes the lab's own |+...+> sink. It is the only gate that may act on a wide register."""


def internal(function: F) -> F:
    """Mark one of the lab's own functions, which knows how wide values lie on wires."""
    vars(function)["is_internal"] = True
    return function


def opened(name: str, how: str) -> NoReturn:
    raise OracleError(
        f"the wide register '{name}' is opened by {how}. A value of infinite width can only be "
        "tested for 0 or for equality, XORed and passed on. To do more, use a finite width."
    )


@contextmanager
def watching(found: Callable[[int], None]) -> Iterator[None]:
    """Call ``found`` with each constant but 0 that a user's function uses as a wide value."""
    token = _watcher.set(found)
    try:
        yield
    finally:
        _watcher.reset(token)


class Opaque:
    """A wide value as a user's function sees it. It is no ``int``, and does not give its digits."""

    __slots__ = ("_bits", "_register")
    __array_ufunc__ = None  # A NumPy number then leaves == and ^ to this class.

    def __init__(self, bits: int, register: str):
        self._bits, self._register = bits, register

    def __bool__(self) -> bool:
        return self._bits != 0

    def __eq__(self, other: object) -> bool:
        return _is_value(other) and self._bits == _bits_of(other, self._register)

    def __hash__(self) -> int:
        """Let sets and dicts work. All values but the constants have the same hash."""
        if not {"hash", "__hash__"}.isdisjoint(sys._getframe(1).f_code.co_names):
            opened(self._register, "hash()")
        if found := _watcher.get():
            found(ANY_CONSTANT)
        return -2 if self._bits >> CONSTANT_BITS else self._bits

    def __xor__(self, other: object) -> "Opaque":
        return Opaque(self._bits ^ _bits_of(other, self._register), self._register)

    def __mul__(self, other: object) -> "Opaque | int":
        """Multiply by a flag, which passes the value on if it is 1 and gives 0 if it is 0."""
        if isinstance(other, Opaque) or other not in (0, 1):
            self._refuse()
        return self if other else 0

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(0, name):
            raise AttributeError(name)
        self._look()

    def _refuse(self, *_: object) -> NoReturn:
        opened(self._register, "arithmetic")

    def _look(self, *_: object, **__: object) -> NoReturn:
        opened(self._register, "a function that looks at its digits")

    __rxor__, __rmul__ = __xor__, __mul__


_BINARY = [
    "add",
    "sub",
    "floordiv",
    "truediv",
    "mod",
    "divmod",
    "pow",
    "lshift",
    "rshift",
    "and",
    "or",
]
_OTHERS = ["lt", "le", "gt", "ge", "neg", "pos", "abs", "invert", "round", "trunc", "floor", "ceil"]
for _name in (*_BINARY, *(f"r{name}" for name in _BINARY), *_OTHERS):
    setattr(Opaque, f"__{_name}__", Opaque._refuse)
for _name in [
    "int",
    "index",
    "float",
    "complex",
    "str",
    "repr",
    "format",
    "bytes",
    "array",
    "reduce_ex",
]:
    setattr(Opaque, f"__{_name}__", Opaque._look)


def is_wide(register: Register) -> bool:
    """Say whether a register has infinite width. Refuse a slice of a wide register."""
    wide = [wire for wire in register.wires if role_of(wire) == "wide"]
    if wide and not (len(wide) == len(register) == WIDE_BITS):
        opened(str(wide[0]).rpartition("[")[0], "slicing or joining it")
    return bool(wide)


def guarded(
    function: Callable[..., Any], reads: Sequence[Register], writes: Register | Sequence[Register]
) -> Callable[..., Any]:
    """Wrap a function on the wires' integers, so that it sees each wide argument as an Opaque.

    ``writes`` is the register that takes the result, or a list with one for each part of it. If
    the list is empty, the result is a condition or a payoff.
    """
    outputs = [writes] if isinstance(writes, Register) else list(writes)
    read, written = list(map(is_wide, reads)), list(map(is_wide, outputs))
    if getattr(function, "is_internal", False) or not any(read + written):
        return function
    function = _on_opaque(function)

    def result(value: Any, wide: bool, register: Register) -> Any:
        if isinstance(value, Opaque) and not wide:
            opened(value._register, f"writing it to the narrow register '{register.name}'")
        return _bits_of(value, register.name) if wide else value

    def called(*values: int) -> Any:
        each = zip(values, read, reads, strict=True)
        found = function(*(Opaque(v, r.name) if wide else v for v, wide, r in each))
        if found is NotImplemented:
            opened(reads[read.index(True)].name, "a method of int")
        if isinstance(writes, Register):
            return result(found, written[0], writes)
        if outputs and isinstance(found, Iterable) and len(found := tuple(found)) == len(outputs):
            return list(map(result, found, written, outputs))
        return bool(found) if isinstance(found, Opaque) else found

    return called


def _on_opaque(function: Callable[..., Any]) -> Callable[..., Any]:
    for built_in, meaning in _ON_INTEGERS.items():
        if function is built_in:
            return meaning
    bound, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(bound, int) and name in ("__eq__", "__ne__", "__xor__"):
        return partial(getattr(operator, name), bound)
    return function


def _is_value(value: object) -> bool:
    if isinstance(value, Register):
        raise OracleError(
            f"a wide value is compared with the Register '{value.name}', which has no value in "
            "Python. List that register among the function's inputs."
        )
    return isinstance(value, Opaque | numbers.Number | np.bool_)


def _bits_of(value: Any, register: str) -> int:
    """Return the bits of a wide value, or of a constant that is used as one."""
    if isinstance(value, Opaque):
        return value._bits
    if not _is_value(value) or not 0 <= value < 2**CONSTANT_BITS or value != int(value):
        raise OracleError(
            f"the wide register '{register}' meets the constant {shown(value)}. Use a whole number "
            f"from 0 to {2**CONSTANT_BITS - 1}, or a finite width."
        )
    if value and (found := _watcher.get()):
        found(int(value))
    return int(value)
