"""Values of infinite width, as sets of names.

A *name* stands for the value in one cell of a random oracle. A wide value is a set of names and a
small constant, and XOR is the symmetric difference. On wires a name is a hash of its oracle and
address, and a value is the XOR of its names' hashes and its constant. A database is a hash of its
cells. The tables here lead back from those hashes, which are the same in every process.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b
from weakref import WeakValueDictionary

import numpy as np

from qlp_lab.circuits.registers import CONSTANT_BITS, WIDE_BITS, Register, by_register, role_of
from qlp_lab.engines.sparse.grouping import group_rows
from qlp_lab.engines.sparse.layout import Wires
from qlp_lab.engines.sparse.state import SparseState
from qlp_lab.errors import OracleError

Address = tuple[int, ...]
_MOST_REMEMBERED = 2**18


@dataclass
class _Database:
    """``names`` has the names in the cells' addresses, once they have been worked out."""

    oracle: str
    cells: Mapping[Address, int]
    names: tuple[int, ...] | None = None


_EMPTY = _Database("", {}, ())
_databases = WeakValueDictionary({0: _EMPTY})
_names_in: dict[int, tuple[int, ...]] = {}
"""For the wide values that were seen last, their names."""


@lru_cache(_MOST_REMEMBERED)
def name_of(oracle: str, address: Address) -> int:
    """Return the name of one cell, which is a hash of its oracle and address."""
    return _hash(oracle, address)


class Databases:
    """The databases that one oracle has held. Their numbers have a meaning while it exists."""

    def __init__(self, oracle: str):
        self._oracle, self._held = oracle, dict[int, _Database]()

    def numbered(self, cells: Mapping[Address, int]) -> int:
        """Return the number that a register holds for this database. The empty one is 0."""
        number = _hash(self._oracle, sorted(cells.items())) if cells else 0
        if number not in self._held:
            self._held[number] = _databases.setdefault(number, _Database(self._oracle, cells))
        return number


def cells_of(number: int) -> Mapping[Address, int]:
    """Look up a database by its number. It maps each address to its answer's finite part."""
    return _databases[number].cells


def in_use(state: SparseState, names: np.ndarray) -> np.ndarray:
    """Tell for each row whether a wide register or a cell's address depends on that row's name."""
    fields = _fields(tuple(state.layout.tagged))
    columns = [state.read(field.wires) for field in fields]
    stores = [c for f, c in zip(fields, columns, strict=True) if role_of(f.wires[0]) == "database"]

    def present(row: int) -> list[int]:
        found = (_databases[int(column[row])] for column in stores)
        return [int(names[row]), *(name_of(d.oracle, a) for d in found for a in d.cells)]

    def within(value: int, row: int, field: Register, whole: bool) -> tuple[int, ...]:
        if whole:
            if (database := _databases[value]).names is None:
                parts = {part for address in database.cells for part in address}
                inside = {name for part in parts for name in within(part, row, field, False)}
                database.names = tuple(inside)
            return database.names
        if value not in _names_in:
            if len(_names_in) >= _MOST_REMEMBERED:
                _names_in.clear()
            _names_in[value] = _decomposed(value, present(row), field)
        return _names_in[value]

    used = np.zeros(len(state), bool)
    for field, column in zip(fields, columns, strict=True):
        if column.any():
            first, groups = group_rows([column.view(np.uint64)], len(column))
            whole = role_of(field.wires[0]) == "database"
            distinct = zip(column[first].tolist(), first.tolist(), strict=True)
            found = [within(value, row, field, whole) for value, row in distinct]
            for place in range(max(map(len, found))):
                held = np.array([each[place] if place < len(each) else 0 for each in found])
                used |= held[groups] == names
    return used


def _decomposed(value: int, names: Iterable[int], field: Register) -> tuple[int, ...]:
    """Find the names whose XOR is this value, up to a constant, by Gaussian elimination.

    A cell is never emptied while anything depends on it, so they are among the recorded names.
    """
    pivots: list[tuple[int, frozenset[int]]] = []

    def reduced(bits: int, made_of: frozenset[int]) -> tuple[int, frozenset[int]]:
        for pivot, its_names in pivots:
            if bits ^ pivot < bits:
                bits, made_of = bits ^ pivot, made_of ^ its_names
        return bits, made_of

    for name in set(names):
        pivots.append(reduced(name >> CONSTANT_BITS, frozenset([name])))
    rest, found = reduced(value >> CONSTANT_BITS, frozenset())
    if rest:
        raise OracleError(
            f"the wide register '{field.name}' holds a value that no random oracle has given. "
            f"It can hold only an XOR of such values and of a constant below 2^{CONSTANT_BITS}."
        )
    return tuple(found)


@lru_cache(64)
def _fields(tagged: Wires) -> list[Register]:
    return [field for field in by_register(tagged).values() if len(field) == WIDE_BITS]


def _hash(*content: object) -> int:
    digest = blake2b(repr(content).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") >> 64 - WIDE_BITS
