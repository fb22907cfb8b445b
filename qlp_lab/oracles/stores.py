"""Three ways to keep a partial table {address: value} on wires. All zeros is the empty table."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

from qlp_lab.circuits import (
    Involution,
    Register,
    SelectSwap,
    XorFunction,
    flip,
    join,
    pack,
    subroutine,
    temporarily,
    unpack,
)
from qlp_lab.circuits.registers import Undefined, own_register
from qlp_lab.errors import InputError, TooLargeError, shown
from qlp_lab.oracles.base import short

Address = tuple[int, ...]


class Cell(NamedTuple):
    """One entry. A blank cell has flag 0 and value 0."""

    flag: Register
    value: Register


class Store(ABC):
    """A database or a cache. With values of width 0 it is a set."""

    register: Register
    has_values: bool

    @abstractmethod
    def at(self, *address: Register) -> AbstractContextManager[Cell]:
        """The cell at an address, which may be in superposition."""

    @abstractmethod
    def decode(self, value: int) -> dict[Address, int]:
        """The table that ``register`` holds."""

    @subroutine("Toggle")
    def toggle(self, *address: Register) -> None:
        """Remove the address from the set if it is there, and add it if not."""
        with self.at(*address) as cell:
            flip(cell.flag)

    def show(self, value: int) -> str:
        entries = (
            f"({', '.join(map(short, (*address, held) if self.has_values else address))})"
            for address, held in self.decode(value).items()
        )
        return f"{self.register.name} = {{{', '.join(entries)}}}"


class Table(Store):
    """A cell for each of a short list of addresses. Reaching any other address is an error."""

    def __init__(
        self, name: str, addresses: Iterable[Address | int], value_bits: int, flag_bits: int = 1
    ):
        addresses = _addresses(name, addresses)
        value_bits = len(Register(name, value_bits))
        self._position = {address: i for i, address in enumerate(addresses)}
        self._widths = [flag_bits, value_bits]
        self.has_values = value_bits > 0
        self.register = own_register(name, len(addresses) * (flag_bits + value_bits))
        self._cells = self.register.split(*[flag_bits + value_bits] * len(addresses))
        self.index = join(*(cell[:flag_bits] for cell in self._cells))

    @contextmanager
    def at(self, *address: Register) -> Iterator[Cell]:
        with temporarily(SelectSwap(self._place, address, self._cells)):
            yield Cell(*self._cells[0].split(*self._widths))

    def _place(self, *address: int) -> int:
        if address not in self._position:
            raise Undefined(
                f"table '{self.register.name}' has no cell for the address {address}. List it, as "
                "a tuple with one value for each address register."
            )
        return self._position[address]

    def addresses(self, index: int) -> list[Address]:
        """The addresses that are present when the register ``index`` holds this value."""
        return [a for a, i in self._position.items() if index >> len(self._cells) - 1 - i & 1]

    def decode(self, value: int) -> dict[Address, int]:
        cells = unpack(value, [sum(self._widths)] * len(self._cells))
        mask = (1 << self._widths[1]) - 1
        return {a: cell & mask for a, cell in zip(self._position, cells, strict=True) if cell}

    def encode(self, table: dict[Address, int]) -> int:
        flag = self._widths[0] << self._widths[1]
        cells = [flag | table[a] if a in table else 0 for a in self._position]
        return pack(cells, [sum(self._widths)] * len(cells))


def _addresses(name: str, given: Any) -> list[Address]:
    try:
        rows = (row if isinstance(row, Iterable) else [row] for row in given)
        if found := list(dict.fromkeys(tuple(map(operator.index, row)) for row in rows)):
            return found
    except TypeError:
        pass
    raise InputError(
        f"the addresses of table '{name}' are {shown(given)}. List whole numbers, or tuples of "
        "them, such as range(4)."
    )


class Slots(Store):
    """At most one entry ((head, x), value) for each head, such as a serial number or a tag.

    ``at(head, x)`` requires that the head's slot is blank or already holds this x, which is what
    the SEQ check establishes. So x may be of any width.
    """

    def __init__(self, name: str, heads: range, x_bits: int, value_bits: int):
        self._heads = heads
        self._widths = [1, x_bits, value_bits]
        self.has_values = value_bits > 0
        self.register = own_register(name, len(heads) * sum(self._widths))
        self._slots = self.register.split(*[sum(self._widths)] * len(heads))
        self.index = join(*(slot[: 1 + x_bits] for slot in self._slots))

    @contextmanager
    def at(self, *address: Register) -> Iterator[Cell]:
        head, x = address
        flag, stored_x, value = self._slots[0].split(*self._widths)
        with temporarily(
            SelectSwap(
                lambda h: self._heads.index(h) if h in self._heads else 0, head, self._slots
            ),
            XorFunction(lambda flag, x: flag * x, [flag, x], stored_x),
        ):
            yield Cell(flag, value)

    def inputs(self, index: int) -> dict[int, int]:
        """The x of each head that is present when the register ``index`` holds this value."""
        fields = unpack(index, self._widths[:2] * len(self._heads))
        rows = zip(self._heads, fields[::2], fields[1::2], strict=True)
        return {head: x for head, flag, x in rows if flag}

    def decode(self, value: int) -> dict[Address, int]:
        fields = unpack(value, self._widths * len(self._heads))
        rows = zip(self._heads, fields[::3], fields[1::3], fields[2::3], strict=True)
        return {(head, x): held for head, flag, x, held in rows if flag}


class SortedList(Store):
    """Up to ``capacity`` entries at addresses of any width, in order, so with no history."""

    def __init__(self, name: str, address_bits: Sequence[int], value_bits: int, capacity: int):
        self._address_bits, self._capacity = address_bits, capacity
        self._widths = [1, sum(address_bits), value_bits]
        self.has_values = value_bits > 0
        self.register = own_register(name, capacity * sum(self._widths))
        self._cell = own_register(f"{name} cell", 1 + value_bits)

    @contextmanager
    def at(self, *address: Register) -> Iterator[Cell]:
        with temporarily(Involution(self._exchange, address, join(self.register, self._cell))):
            yield Cell(self._cell[:1], self._cell[1:])

    def decode(self, value: int) -> dict[Address, int]:
        fields = unpack(value, self._widths * self._capacity)
        rows = zip(fields[::3], fields[1::3], fields[2::3], strict=True)
        return {unpack(a, self._address_bits): held for flag, a, held in rows if flag}

    def _exchange(self, *values: int) -> int:
        """Swap the entry at an address, or its absence, with the work cell."""
        address, value_bits = values[:-1], self._widths[2]
        listed, flag, held = unpack(values[-1], [len(self.register), 1, value_bits])
        table = self.decode(listed)
        taken = (1, table.pop(address)) if address in table else (0, 0)
        if flag:
            table[address] = held
        if len(table) > self._capacity:
            raise TooLargeError(
                f"'{self.register.name}' has room for {self._capacity} entries and needs more. "
                "Build the oracle with a capacity of at least the number of queries."
            )
        rows = [(1, pack(a, self._address_bits), v) for a, v in sorted(table.items())]
        fields = [v for row in rows + [(0, 0, 0)] * (self._capacity - len(rows)) for v in row]
        return pack([*fields, *taken], [*self._widths * self._capacity, 1, value_bits])
