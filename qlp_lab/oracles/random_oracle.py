"""A random oracle for any proof, at finite and at infinite width."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

from qlp_lab.circuits import (
    Block,
    Involution,
    Register,
    XorFunction,
    join,
    pack,
    subroutine,
    temporarily,
    unpack,
    when,
    xor,
)
from qlp_lab.circuits.opaque import internal, is_wide
from qlp_lab.circuits.operations import Registers, Unused, given_registers
from qlp_lab.circuits.recording import with_block
from qlp_lab.circuits.registers import WIDE_BITS, own_register
from qlp_lab.engines.sparse import names
from qlp_lab.errors import InputError, OracleError, shown
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.compressed import decomp
from qlp_lab.oracles.stores import Address, Cell, Store, Table

TABLE_BITS = 6
"""For a wider address the cells are kept in Python tables, which only qlp.sparse can use."""


class Entry(NamedTuple):
    """The result of a look-up by :meth:`RandomOracle.find <qlp_lab.RandomOracle.find>`.

    Attributes:
        flag: a register that holds 1 if a recorded cell has the value.
        address: a register for each part of that cell's address. They hold 0 if there is none.
    """

    flag: Register
    address: list[Register]


class RandomOracle(Oracle):
    r"""A uniformly random function h, with inputs and outputs of finite or infinite width.

    Query it as ``h(address, answer)``, on any registers of the widths that it was made with:

    .. math:: \lvert x, y\rangle \mapsto \lvert x, y \oplus h(x)\rangle

    It is Zhandry's compressed oracle, so results are exact averages over all functions. You need
    not list its scratch wires among a world's ancillas. If the address has over 6 bits, or a
    register is *wide* (of the width ``"limit"``), the only device that can run it is
    ``qlp.sparse``.

    Args:
        name: what drawings call it. Two oracles of one world need different names.
        address: a register, or a list of them, with the widths of the function's arguments. With
            an empty list the oracle is one random value, such as a key.
        answer: a register with the width of the function's value, or a list of registers of which
            at most one is wide.

    Example:
        At infinite width, two different inputs never collide:

        >>> import operator
        >>> import pennylane as qml
        >>> from qlp_lab import RandomOracle, Register, XorFunction, flip
        >>> x, same = Register("x"), Register("same")
        >>> y, z = Register("y", "limit"), Register("z", "limit")
        >>> h = RandomOracle("h", x, y)
        >>> @qml.qnode(qml.device("qlp.sparse"))
        ... def collides(second_input):
        ...     h(x, y)
        ...     flip(x, second_input)
        ...     h(x, z)
        ...     XorFunction(operator.eq, [y, z], same)
        ...     return qml.probs(same.wires)
        >>> collides(0).round(3).tolist(), collides(1).round(3).tolist()
        ([0.0, 1.0], [1.0, 0.0])
    """

    def __init__(self, name: str, address: Registers, answer: Registers):
        if not isinstance(name, str):
            raise InputError(f"a random oracle's name is {shown(name)}. Give a text, such as 'h'.")
        self.name, self._finding = name, 0
        self.address = list(given_registers(address, f"the address of the random oracle '{name}'"))
        self.answer = list(given_registers(answer, f"the answer of the random oracle '{name}'"))
        if sum(map(is_wide, self.answer)) > 1:
            raise InputError(
                f"the random oracle '{name}' has two wide answers. Use one oracle for each."
            )
        bits, widths = len(_small(self.answer)), list(map(len, self.address))
        self._has_names = any(map(is_wide, self.answer))
        self._database: Store = (
            Table(name, product(*(range(2**width) for width in widths)), bits)
            if sum(widths) <= TABLE_BITS and not self._has_names
            else _Unbounded(name, bits)
        )
        self._free = own_register(f"{name} is unused", scratch=True)
        self._name = internal(lambda *address: names.name_of(name, address))
        self.memory = (self._database,)

    def __call__(self, address: Registers, answer: Registers) -> Block:
        """Make one query, which XORs the function's value onto ``answer``.

        Args:
            address: registers with the widths of the oracle's own ``address``.
            answer: registers with the widths of the oracle's own ``answer``.
        """
        read, written = self._like(address, "address"), self._like(answer, "answer")
        return subroutine(self.name)(self._query)(read, written)

    @with_block
    def find(self, value: Registers) -> Iterator[Entry]:
        """Look up the first recorded cell that holds a value, for the length of a ``with`` block.

        Only a simulator can do this, since it reads the oracle's database. The block has to leave
        that cell and ``value`` as it found them, so that the look-up can be undone.

        Args:
            value: registers with the widths of the oracle's ``answer``.

        Yields:
            An entry with two attributes. ``entry.flag`` is a register that holds 1 if there is
            such a cell. ``entry.address`` has a register for each part of the cell's address.

        Example:
            Recover the input 2 from its hash:

            >>> import pennylane as qml
            >>> from qlp_lab import RandomOracle, Register, XorFunction, flip
            >>> x, y, found = Register("x", 2), Register("y", "limit"), Register("found", 2)
            >>> h = RandomOracle("h", x, y)
            >>> @qml.qnode(qml.device("qlp.sparse"))
            ... def circuit():
            ...     flip(x, 2)
            ...     h(x, y)
            ...     with h.find(y) as entry:
            ...         XorFunction(int, entry.address, found)
            ...     return qml.probs(found.wires)
            >>> circuit().round(3).tolist()
            [0.0, 0.0, 1.0, 0.0]
        """
        title, value = f"{self.name} entry{'+' * self._finding}", self._like(value, "answer")
        parts = [
            own_register(f"{title} {i}", len(part), "wide" * is_wide(part), scratch=True)
            for i, part in enumerate(self.address, start=1)
        ]
        entry = Entry(own_register(f"{title} found", scratch=True), parts)
        look_up = subroutine(f"find in {self.name}")(XorFunction)
        self._finding += 1
        try:
            reads = [self._database.register, *value]
            with temporarily(look_up(self.first_use, reads, [entry.flag, *parts])):
                yield entry
        finally:
            self._finding -= 1

    def _query(self, address: Sequence[Register], answer: Sequence[Register]) -> None:
        with self._database.at(*address) as cell, temporarily(self._decomp(cell, address)):
            if len(cell.value):
                xor(cell.value, _small(answer))
            for wide in filter(is_wide, answer):
                XorFunction(self._value, [cell.flag, *address], wide)

    @subroutine("Decomp")
    def _decomp(self, cell: Cell, address: Sequence[Register]) -> None:
        """Apply ``Decomp``, but leave a cell alone while anything depends on its wide value."""
        if not self._has_names:
            decomp(cell)
        elif not len(cell.value):
            Unused(self._name, address, (), cell.flag)
        else:
            with temporarily(Unused(self._name, address, (), self._free)), when(self._free):
                decomp(cell)

    @internal
    def _value(self, flag: int, *address: int) -> int:
        return flag and self._name(*address)

    @internal
    def first_use(self, database: int, *value: int) -> tuple[int, ...]:
        wide, small, widths = None, [], []
        for part, register in zip(value, self.answer, strict=True):
            if len(register) == WIDE_BITS and is_wide(register):
                wide = part
            else:
                small.append(part)
                widths.append(len(register))
        cells, wanted = self._database.decode(database), pack(small, widths)
        found = [a for a in cells if cells[a] == wanted and wide in (None, self._name(*a))]
        if len(found) > 1 and any(map(is_wide, self.address)):
            raise OracleError(
                f"find meets two cells of '{self.name}' with the same value. Wide addresses have "
                "no order, so neither is the first. Give the oracle a wide answer, which never "
                "collides."
            )
        return (1, *min(found)) if found else (0,) * (1 + len(self.address))

    def _like(self, given: Registers, part: str) -> list[Register]:
        registers = list(given_registers(given, f"the {part} for the random oracle '{self.name}'"))
        ours, theirs = _widths(getattr(self, part)), _widths(registers)
        if ours != theirs:
            listed = ", ".join(register.name for register in registers)
            raise InputError(
                f"the random oracle '{self.name}' is given [{listed}] "
                f"as its {part}, with the widths {theirs}. Give registers of the widths {ours}."
            )
        return registers


class _Unbounded(Store):
    """A database of any size. Its register holds a hash, under which the cells are looked up."""

    def __init__(self, name: str, value_bits: int):
        self.register = own_register(f"{name} database", WIDE_BITS, "database")
        self.has_values = value_bits > 0
        self._cell = own_register(f"{name} cell", 1 + value_bits, scratch=True)
        self._exchange = internal(
            lru_cache(2**20)(partial(_exchanged, names.Databases(name), value_bits))
        )

    @contextmanager
    def at(self, *address: Register) -> Iterator[Cell]:
        with temporarily(Involution(self._exchange, address, join(self.register, self._cell))):
            yield Cell(self._cell[:1], self._cell[1:])

    def decode(self, value: int) -> dict[Address, int]:
        return dict(names.cells_of(value))


def _exchanged(databases: names.Databases, value_bits: int, *values: int) -> int:
    """Swap the cell at an address, or its absence, with the work cell."""
    address, widths = values[:-1], [WIDE_BITS, 1, value_bits]
    number, flag, held = unpack(values[-1], widths)
    cells = dict(names.cells_of(number))
    taken = (1, cells.pop(address)) if address in cells else (0, 0)
    if flag:
        cells[address] = held
    return pack([databases.numbered(cells), *taken], widths)


def _widths(registers: Sequence[Register]) -> list[int | str]:
    return ["limit" if is_wide(register) else len(register) for register in registers]


def _small(registers: Sequence[Register]) -> Register:
    return join(*(register for register in registers if not is_wide(register)))
