"""Registers: named rows of wires that hold an unsigned integer, first wire most significant."""

import numbers
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from uuid import UUID, uuid4

from pennylane.queuing import QueuingManager

from qlp_lab import origin
from qlp_lab.errors import InputError, OracleError, shown, suggest

WIDE_BITS, CONSTANT_BITS = 63, 16
"""The wires of a register of infinite width, and how many of them a constant may take."""


class Undefined(OracleError):
    """A classical function has no value at this input, such as an address with no cell."""


@dataclass(frozen=True)
class LabWire:
    """A wire that the lab adds. It prints like a user's label, but never equals one."""

    label: str

    def __repr__(self) -> str:
        return self.label


class OwnedWire(str):
    """A wire of one oracle. It equals its label, and ``ownership.py`` renames it on a clash."""

    owner: UUID | None = None
    role = ""
    """'wide' in a register of infinite width, and 'database' in a random oracle's number."""
    scratch = False
    """Whether it has to be 0 between queries, without being listed as an ancilla."""


@dataclass(frozen=True, init=False, eq=False)
class Register:
    """A named row of wires that holds an unsigned integer.

    The first wire is the most significant bit. ``len(register)`` is the width. An index or a slice
    gives a register on some of the wires, and ``register["x"]`` gives the field ``x``. To apply an
    ordinary PennyLane gate, use ``register.wires``.

    A register has no value in Python, so ``if x`` in a circuit and ``x == 1`` are errors. Use
    :func:`~qlp_lab.when`. Two registers are equal if they have the same name and wires.

    Args:
        name: the register's name. Its wires are labelled ``name[0]``, ``name[1]`` and so on.
        width: the number of wires. A register of width 0 always holds 0, so a function without
            randomness needs no special case. ``"limit"`` makes the register infinitely wide, for
            the values of a :class:`~qlp_lab.RandomOracle` (see :doc:`/concepts`).
        wires: wire labels to use in place of ``name[0]``, ``name[1]`` and so on. They fix the
            width.
        fields: registers whose names and widths describe this register's parts, in order. They fix
            the width.
        about: a few words on what the register holds.

    Raises:
        InputError: if the width is negative, or differs from the total width of the fields.

    Example:
        >>> from qlp_lab import Register
        >>> Register("x", 2).wires
        ('x[0]', 'x[1]')
        >>> Register("x", wires=[4, 5])[1:].wires
        (5,)
        >>> request = Register("request", fields=[Register("x", 2), Register("tag", about="a MAC")])
        >>> list(request.fields), request["tag"].wires, request["tag"].about
        (['x', 'tag'], ('request[2]',), 'a MAC')
    """

    name: str
    wires: tuple[Hashable, ...]
    about: str = field(default="", compare=False)
    layout: tuple["Register", ...] = field(default=(), compare=False)

    @origin.located
    def __init__(
        self,
        name: str,
        width: int | str = 1,
        *,
        wires: Iterable[Hashable] | None = None,
        fields: Sequence["Register"] = (),
        about: str = "",
    ):
        if isinstance(width, str) and width == "limit" and wires is None:
            width, wires = WIDE_BITS, _marked(name, WIDE_BITS, role="wide")
        if fields != () and not isinstance(width, str):
            wires = None if wires is None else tuple(wires)
            width = _total_width(name, width if wires is None else len(wires), fields, wires)
            object.__setattr__(self, "layout", tuple(fields))
        if about:
            object.__setattr__(self, "about", str(about))
        whole = hasattr(width, "__index__")
        if not isinstance(name, str) or isinstance(width, str) or not whole or width < 0:
            raise InputError(
                f"a register has the name {name!r} and the width {width!r}. Give a name and a "
                "whole number from 0, as in Register('x', 2), or 'limit' for infinite width."
            )
        labels = (f"{name}[{i}]" for i in range(width)) if wires is None else wires
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "wires", tuple(labels))

    def __len__(self) -> int:
        return len(self.wires)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Register):
            return (self.name, self.wires) == (other.name, other.wires)
        if isinstance(other, numbers.Number) and origin.called_by_user():
            raise self._has_no_value(f"compared with {other}", f"value == {other}")
        return NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, self.wires))

    def __bool__(self) -> bool:
        if self.wires and QueuingManager.recording() and origin.called_by_user():
            raise self._has_no_value("used as a Python condition", "value != 0")
        return bool(self.wires)

    def _has_no_value(self, use: str, condition: str) -> InputError:
        error = InputError(
            f"register '{self.name}' is {use}, but a Register is a row of wires and has no value "
            f"in Python. In a circuit, write: with when({self.name}, lambda value: {condition}). "
            "In a function that is given the register's value, use that argument."
        )
        return origin.at(origin.here(), error)

    @property
    def fields(self) -> dict[str, "Register"]:
        """A dict from the name of each field to a register on that field's wires."""
        parts = self.split(*map(len, self.layout)) if self.layout else []
        return {
            like.name: Register(
                f"{self.name}.{like.name}", wires=part.wires, fields=like.layout, about=like.about
            )
            for like, part in zip(self.layout, parts, strict=True)
        }

    def __getitem__(self, part: int | slice | str) -> "Register":
        if isinstance(part, str):
            if part not in (fields := self.fields):
                fix = suggest(part, fields) if fields else "It has none: slice it by position."
                raise InputError(f"register '{self.name}' has no field {shown(part)}. {fix}")
            return fields[part]
        wires = self.wires[part] if isinstance(part, slice) else (self.wires[part],)
        return Register(self.name, wires=wires)

    def __repr__(self) -> str:
        fields = f" ({', '.join(part.name for part in self.layout)})" if self.layout else ""
        return f"<Register {self.name}: {len(self)} wires{fields}>"

    def split(self, *widths: int) -> list["Register"]:
        """Cut the register into consecutive parts.

        Args:
            *widths: the width of each part. They have to add up to the register's width.

        Returns:
            One register for each width.
        """
        if sum(widths) != len(self):
            raise ValueError(f"cannot split {self!r} into widths {widths}")
        starts = [sum(widths[:i]) for i in range(len(widths))]
        return [self[start : start + width] for start, width in zip(starts, widths, strict=True)]

    def last(self, width: int) -> "Register":
        """Take the least significant wires of the register.

        Args:
            width: how many wires to take.

        Returns:
            A register on those wires.
        """
        return self[len(self) - width :]

    def extract(self, value: int, part: "Register") -> int:
        """Read the value of some wires out of a value of this whole register.

        Args:
            value: what this register holds.
            part: the register to read. Any wire of it that is not in this register reads as 0.

        Returns:
            What ``part`` then holds.
        """
        shifts = {wire: len(self) - 1 - i for i, wire in enumerate(self.wires)}
        bits = [value >> shifts[wire] & 1 if wire in shifts else 0 for wire in part.wires]
        return pack(bits, [1] * len(bits))


def _total_width(name: str, width: int, fields: Sequence[Register], wires: object) -> int:
    """Add up the widths of a register's fields. ``width`` is 1 if the user has left it out."""
    listed = isinstance(fields, list | tuple) and all(isinstance(f, Register) for f in fields)
    if not listed or not 0 < len({part.name for part in fields}) == len(fields):
        raise InputError(
            f"register {shown(name)} has the fields {shown(fields)}. Give a list of Registers "
            "with different names."
        )
    total = sum(map(len, fields))
    if width != total and (width != 1 or wires is not None):
        raise InputError(
            f"register {shown(name)} has the width {shown(width)}, and its fields have {total} "
            "wires. Leave the width out."
        )
    return total


def lab_register(name: str, width: int = 1) -> Register:
    """Make a register that shares no wire with a user's, even with one of the same name.

    >>> lab_register("work").wires == Register("work").wires
    False
    """
    return Register(name, wires=[LabWire(str(wire)) for wire in Register(name, width).wires])


def own_register(
    name: str, width: int = 1, role: str = "", scratch: bool = False, **more: object
) -> Register:
    """Make a register for one oracle, which stays distinct from any other of the same name."""
    marks = {"owner": uuid4(), "role": role, "scratch": scratch, **more}
    return Register(name, wires=_marked(name, width, **marks))


def _marked(name: str, width: int, **marks: object) -> list[OwnedWire]:
    wires = list(map(OwnedWire, Register(name, width).wires))
    for wire in wires:
        vars(wire).update(marks)
    return wires


def role_of(wire: Hashable) -> str:
    return getattr(wire, "role", "")


def scratch_in(wires: Iterable[Hashable]) -> list[Register]:
    """Find the registers among these wires that have to be 0 between queries."""
    return list(by_register(wire for wire in wires if getattr(wire, "scratch", False)).values())


def owner_of(wire: Hashable) -> UUID | None:
    return getattr(wire, "owner", None)


def join(*registers: Register) -> Register:
    """Put registers side by side, as one register. This applies no operation.

    Args:
        *registers: the parts, with the most significant first.

    Returns:
        A register on all of their wires.

    Example:
        >>> import qlp_lab as lab
        >>> lab.join(lab.Register("x", 2), lab.Register("y")).wires
        ('x[0]', 'x[1]', 'y[0]')
    """
    if len(registers) == 1:
        return registers[0]
    name = ",".join(dict.fromkeys(register.name for register in registers if len(register)))
    return Register(name, wires=[wire for register in registers for wire in register.wires])


def by_register(wires: Iterable[Hashable]) -> dict[str, Register]:
    """Sort wires back into registers by their labels. Any other wire is a register of its own."""
    found: dict[str, dict[Hashable, int]] = {}
    wires = list(wires)
    theirs = {str(wire).rpartition("[")[0] for wire in wires if not isinstance(wire, LabWire)}
    for wire in wires:
        match = re.fullmatch(r"(.+)\[(\d+)\]", str(wire))
        name, index = (match[1], int(match[2])) if match else (str(wire), 0)
        if isinstance(wire, LabWire) and name in theirs:
            name = f"lab's {name}"
        found.setdefault(name, {})[wire] = index
    return {name: Register(name, wires=sorted(w, key=w.__getitem__)) for name, w in found.items()}


def bits_for(count: int) -> int:
    """Give the width of a register that holds the values 0 ... count - 1."""
    return (count - 1).bit_length()


def pack(values: Sequence[int], widths: Sequence[int]) -> int:
    """Concatenate bit fields, the first most significant.

    >>> pack([1, 2], [1, 3])
    10
    """
    packed = 0
    for value, width in zip(values, widths, strict=True):
        packed = packed << width | value
    return packed


def mask_of(whole: Register, part: Register) -> int:
    """Return the value of ``whole`` that has a 1 on each wire of ``part``."""
    wires = set(part.wires)
    return pack([wire in wires for wire in whole.wires], [1] * len(whole))


def unpack(packed: int, widths: Sequence[int]) -> tuple[int, ...]:
    """Split an integer into bit fields of these widths, the first most significant."""
    values = []
    for width in reversed(widths):
        values.append(packed & ((1 << width) - 1))
        packed >>= width
    return tuple(reversed(values))
