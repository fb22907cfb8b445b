"""A state as a table: one row for each basis state with a non-zero amplitude."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import scipy.linalg
import scipy.sparse

from qlp_lab.circuits import Register, join
from qlp_lab.engines.sparse.grouping import group_rows
from qlp_lab.engines.sparse.layout import Layout, Masks, Wires
from qlp_lab.errors import TooLargeError
from qlp_lab.limits import MAX_AMPLITUDES

NEGLIGIBLE = 1e-14
"""Amplitudes below this are what rounding left of a cancellation, and are dropped."""
_LABEL = -1
"""The word in which a row remembers the input row that it came from."""

Words = dict[int, np.ndarray]
RowIndex = np.ndarray | slice
Calls = dict[Hashable, dict[tuple[int, ...], int]]
"""For each classical function, its value on each input that it was given."""
_ALL = slice(None)
_HADAMARDS_AT_ONCE = 7


@cache
def hadamards(wires: int) -> np.ndarray:
    """The matrix of a Hadamard on each wire. It is shared, so do not write to it."""
    return scipy.linalg.hadamard(2**wires) / np.sqrt(2**wires)


@dataclass
class Audit:
    """What is noted while an oracle's matrices are derived.

    Attributes:
        dropped: the sum of the norms of all that was left out as negligible.
        unprepared: the wires on which a state preparation has been undone.
    """

    dropped: float = 0.0
    unprepared: set[Hashable] = field(default_factory=set)


@dataclass
class SparseState:
    """Basis states, packed into columns of 64-bit words, and their amplitudes.

    A word that is missing is 0 in every row. The wires in ``turned`` still await a Hadamard:
    a wire in ``|+>`` that is only XORed onto never has to double the table.
    """

    layout: Layout = field(default_factory=Layout)
    words: Words = field(default_factory=dict)
    amplitudes: np.ndarray = field(default_factory=lambda: np.ones(1))
    turned: frozenset[Hashable] = frozenset()
    limit: int = MAX_AMPLITUDES
    cutoff: float = NEGLIGIBLE
    """Smaller amplitudes are dropped. Raising it turns exact results into estimates."""
    calls: Calls | None = None
    audit: Audit | None = None
    """These two are filled in if given, and shared with all states that are made from this one."""

    def __len__(self) -> int:
        return len(self.amplitudes)

    def distribution(self, registers: Sequence[Register]) -> dict[tuple[int, ...], float]:
        """Compute the chance of each outcome of measuring these registers."""
        self.settle(join(*registers).wires)
        values, groups = self.distinct(registers)
        chances = np.bincount(groups, np.abs(self.amplitudes) ** 2)
        return dict(sorted(zip(values, chances.tolist(), strict=True)))

    def read(self, wires: Wires, rows: RowIndex = _ALL) -> np.ndarray:
        """Read the value of these wires in each row: int64, or Python integers past 63 wires."""
        kind = np.int64 if len(wires) < 64 else object
        values = np.zeros(len(self) if isinstance(rows, slice) else len(rows), kind)
        for word, shift, length, value_shift in self.layout.runs(wires):
            if word in self.words:
                bits = self.words[word][rows] >> np.uint64(shift) & np.uint64((1 << length) - 1)
                values |= bits.astype(kind) << value_shift
        return values

    def encode(self, wires: Wires, values: Sequence[int] | np.ndarray) -> Words:
        """Make the words of rows that hold these values on these wires, and 0 elsewhere."""
        numbers = np.asarray(values, np.uint64 if len(wires) <= 64 else object)
        words: Words = {}
        for word, shift, length, value_shift in self.layout.runs(wires):
            bits = (numbers >> value_shift & (1 << length) - 1).astype(np.uint64) << shift
            words[word] = words[word] | bits if word in words else bits
        return words

    def xor(self, words: Words, rows: RowIndex = _ALL) -> None:
        """XOR ``words[rows]`` onto the table. Columns are replaced, never written in place."""
        for word, change in words.items():
            if change.any():
                column = change[rows] ^ self.words[word] if word in self.words else change[rows]
                self.words[word] = column
                if not column.any():
                    del self.words[word]

    def only(self, masks: Masks) -> Words:
        return {w: c & np.uint64(masks[w]) for w, c in self.words.items() if w in masks}

    def without(self, masks: Masks) -> Words:
        return {
            w: c & ~np.uint64(masks[w]) if w in masks else c
            for w, c in self.words.items()
            if masks.get(w) != 2**64 - 1
        }

    def groups(self, wires: Wires) -> tuple[np.ndarray, np.ndarray]:
        """Group the rows by these wires. Return one row of each group, and each row's group."""
        return group_rows(list(self.only(self.layout.masks(wires)).values()), len(self))

    def distinct(self, registers: Sequence[Register]) -> tuple[list[tuple[int, ...]], np.ndarray]:
        """Return the distinct values of the registers, and each row's index among them."""
        for register in registers:
            self.layout.runs(register.wires)
        first, groups = self.groups(join(*registers).wires)
        columns = [self.read(register.wires, first).tolist() for register in registers]
        return (list(zip(*columns, strict=True)) if columns else [()]), groups

    def take(self, rows: np.ndarray) -> "SparseState":
        words = {word: column[rows] for word, column in self.words.items()}
        return replace(self, words=words, amplitudes=self.amplitudes[rows])

    def gather(self, parts: Sequence["SparseState"]) -> None:
        """Take over the rows of states with the same ``turned`` wires and no row in common."""
        self.words = {}
        for word in sorted({word for part in parts for word in part.words}):
            columns = [part.words.pop(word, np.zeros(len(part), np.uint64)) for part in parts]
            self.words[word] = np.concatenate(columns)
        self.amplitudes = np.concatenate([part.amplitudes for part in parts])

    def labelled(self) -> "SparseState":
        """Make each row a state of its own, with amplitude 1 and its row number as its label."""
        words = self.words | {_LABEL: np.arange(len(self), dtype=np.uint64)}
        return replace(self, words=words, amplitudes=np.ones(len(self)), cutoff=NEGLIGIBLE)

    def labels(self) -> np.ndarray:
        return self.words.get(_LABEL, np.zeros(len(self), np.uint64)).astype(np.intp)

    def unlabel(self, inputs: int) -> scipy.sparse.csr_array:
        """Merge the rows that differ only by label. Return the matrix from labels to new rows."""
        labels = self.labels()
        self.words.pop(_LABEL, None)
        first, groups = group_rows(list(self.words.values()), len(self))
        matrix = scipy.sparse.csr_array((self.amplitudes, (labels, groups)), (inputs, len(first)))
        self.words = {word: column[first] for word, column in self.words.items()}
        self.amplitudes = np.ones(len(first))
        return matrix

    def spectators(self, wires: Wires) -> tuple[Words, np.ndarray, int]:
        """Group the rows by all *other* wires. Return their values, each row's group, the count."""
        rest = self.without(self.layout.masks(wires))
        varying = [column for column in rest.values() if (column != column[0]).any()]
        first, groups = group_rows(varying, len(self))
        kept = {word: column[first] for word, column in rest.items()}
        return {word: column for word, column in kept.items() if column.any()}, groups, len(first)

    def rebuild(self, rest: Words, rows: np.ndarray, amplitudes: np.ndarray) -> None:
        self.words = {word: column[rows] for word, column in rest.items()}
        self.amplitudes = amplitudes

    def apply_matrix(self, wires: Wires, matrix: np.ndarray) -> None:
        """Apply a dense matrix to a few wires. A single column will do for wires that hold 0."""
        rest, groups, count = self.spectators(wires)
        self.check_size(count * len(matrix) // 4)
        dense = np.zeros((count, matrix.shape[1]), self.amplitudes.dtype)
        dense[groups, self.read(wires)] = self.amplitudes
        dense = (dense @ matrix.T).reshape(-1)
        kept = self.significant(dense)
        self.rebuild(rest, kept >> len(wires), dense[kept])
        self.xor(self.encode(wires, np.arange(len(matrix))), kept & len(matrix) - 1)

    def significant(self, amplitudes: np.ndarray) -> np.ndarray:
        """Select the amplitudes to keep, and charge the others to the audit."""
        sizes = np.abs(amplitudes)
        kept = np.flatnonzero(sizes > self.cutoff)
        self.check_size(len(kept))
        if self.audit:
            sizes[kept] = 0
            self.audit.dropped += float(np.sqrt(sizes @ sizes))
        return kept

    def settle(self, wires: Iterable[Hashable] | None = None) -> None:
        """Apply the Hadamards that these wires (by default, all) await."""
        if self.turned:
            self.turn_to(frozenset() if wires is None else self.turned.difference(wires))

    def turn_to(self, turned: frozenset[Hashable]) -> None:
        """Hold the same state with exactly these wires awaiting a Hadamard."""
        wires = tuple(sorted(self.turned ^ turned, key=str))
        for start in range(0, len(wires), _HADAMARDS_AT_ONCE):
            part = wires[start : start + _HADAMARDS_AT_ONCE]
            self.apply_matrix(part, hadamards(len(part)))
        self.turned = turned

    def check_size(self, amplitudes: int) -> None:
        if amplitudes > self.limit:
            raise TooLargeError(
                f"the state needs at least {amplitudes:,} amplitudes, and the sparse engine's "
                f"limit is {self.limit:,}. Use fewer random bits or queries, or raise "
                "limits.max_amplitudes in a config, or the argument max_amplitudes of the device. "
                "An amplitude takes 8 bytes, and 8 more for each 64 wires in use."
            )
