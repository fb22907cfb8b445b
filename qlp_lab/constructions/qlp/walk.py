"""The notebook game as a walk on numbered states, for sizes that its circuit cannot reach.

Nothing here knows what an oracle does. Its circuit runs on the sparse engine, once for each
situation that it can tell from the others, and the notebook's part is done by table look-ups.
A situation is the oracle's memory, the certificate shown, and what ``Decomp`` can see of the slots.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import islice

import numpy as np

from qlp_lab.circuits import Register, join, pack, record, unpack
from qlp_lab.constructions.qlp.notebook import FIELDS, Ask, Copy, Notebook, Test
from qlp_lab.constructions.qlp.subprogram import Certificate
from qlp_lab.engines.sparse import SparseState, apply
from qlp_lab.engines.sparse.layout import Layout
from qlp_lab.engines.walk import Images, Walk, distinct_rows, ranges
from qlp_lab.errors import OracleError, TooLargeError
from qlp_lab.limits import max_amplitudes
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.oracles.limit import Names

_MEMORY, _DISCARDED, _SLOTS = range(3)
"""A state's columns."""
_SINK, _BATCH = -1, 20_000


class _Numbered(dict[int, int]):
    """Gives each wide value the next small number when it is first seen. 0 keeps 0."""

    def __init__(self) -> None:
        super().__init__({0: 0})
        self._listed: list[int] = []

    def __missing__(self, value: int) -> int:
        return self.setdefault(value, len(self))

    def listed(self) -> list[int]:
        self._listed += reversed([*islice(reversed(self), len(self) - len(self._listed))])
        return self._listed


class NotebookWalk(Walk):
    """A state is the numbers of the memory and of each slot, and the bits discarded so far."""

    def __init__(self, book: Notebook, call: Callable[[], object], nonces: Nonces):
        self.book, self.moves = book, len(book.moves)
        self.query, self.address = partial(book.query, call), book.move
        self.start = np.zeros((1, _SLOTS + len(book.slots)), np.int32)
        self._ops, again = record(call), record(call)
        port = set(join(book.s, book.inp, book.answer).wires)
        lasting = {wire for op in again for wire in op.wires.labels}
        private = [wire for op in self._ops for wire in op.wires.labels if wire not in port]
        self._memory = Register("memory", wires=[w for w in private if w in lasting])
        self._fresh = Register("discarded", wires=[w for w in private if w not in lasting])
        self._layout = Layout()
        for register in (book.s, book.inp, book.answer, *book.slots, self._memory):
            self._layout.runs(register.wires)
        self._masks = {name: _mask(book.answer, book.field(book.answer, name)) for name in FIELDS}
        self._marks: list[int] = []
        if isinstance(nonces, Names):
            wide = [f for f in book.answer.split(*book.layout) if len(f) == nonces.bits]
            for name in range(nonces.terms.names):
                self._marks.append(_mask(book.answer, join(*(nonces.marks(f, name) for f in wide))))
        self._memories, self._values, self._shown = _Numbered(), _Numbered(), _Numbered()
        self._whole = {0}
        """The marks for one name, of each reply so far. Only these can be cancelled by a reply."""
        self._facts = np.zeros((0, 4), np.int64)
        self._outcomes: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}

    def learn(self, states: np.ndarray) -> None:
        unknown: dict[tuple[int, ...], None] = {}
        for route in self.book.routes:
            situations, _ = self._situations(states, *route)
            unknown |= dict.fromkeys(s for s in situations if s not in self._outcomes)
        size = max(1, min(_BATCH, max_amplitudes() // 64) // len(self.book.questions))
        for sink in (False, True):
            waiting = [situation for situation in unknown if (situation[3] == _SINK) == sink]
            for start in range(0, len(waiting), size):
                self._outcomes |= self._run(waiting[start : start + size], sink)

    def expand(self, states: np.ndarray) -> Iterator[Images]:
        book, rows = self.book, np.arange(len(states))
        later = states.copy()
        if int(later[:, _DISCARDED].max(initial=0)) << len(self._fresh) >= 2**31:
            raise TooLargeError("the oracle has discarded more than 31 bits. Lower game.queries")
        later[:, _DISCARDED] <<= len(self._fresh)
        for number, (source, target) in enumerate(book.routes):
            situations, which = self._situations(states, source, target)
            tables, amplitudes = zip(*map(self._outcomes.__getitem__, situations), strict=True)
            origin, picked = ranges(np.array(list(map(len, tables))), which)
            question, memory, discarded, change = np.concatenate(tables)[picked].T
            images = later[origin]
            images[:, _MEMORY] = memory
            images[:, _DISCARDED] |= discarded
            if target is not None:
                images[:, _SLOTS + target] = self._xor(images[:, _SLOTS + target], change)
            move = 1 + number * len(book.questions) + question
            yield Images(move, origin, images, np.concatenate(amplitudes)[picked])
        for number, other in enumerate(book.moves):
            if isinstance(other, Ask):
                continue
            images, amplitude = later, np.ones(len(states))
            if isinstance(other, Copy):
                images, column = later.copy(), _SLOTS + other.target
                copied = states[:, _SLOTS + other.source]
                images[:, column] = self._xor(images[:, column], copied, self._masks[other.field])
            elif isinstance(other, Test):
                filled = self._facts_of(states[:, _SLOTS + other.slot])[:, 3]
                amplitude -= 2 * (filled >> FIELDS.index(other.field) & 1)
            yield Images(np.full(len(states), number), rows, images, amplitude)

    def values(self, register: Register, states: np.ndarray) -> list[int]:
        if register not in self.book.slots:
            raise OracleError(f"Win reads '{register.name}'. Here it may read only whole slots.")
        values = self._values.listed()
        return [values[n] for n in states[:, _SLOTS + self.book.slots.index(register)].tolist()]

    def _situations(
        self, states: np.ndarray, source: int | None, target: int | None
    ) -> tuple[list[tuple[int, ...]], np.ndarray]:
        """The distinct (memory, certificate, names held for good, target), and each state's."""
        facts = [self._facts_of(column) for column in states[:, _SLOTS:].T]
        given = np.full(len(states), self._shown[self.book.given])
        held = np.zeros(len(states), np.int64)
        for slot, known in enumerate(facts):
            held |= known[:, 1] * (slot != target)
        onto = np.full(len(states), _SINK) if target is None else facts[target][:, 2]
        columns = [states[:, _MEMORY], given if source is None else facts[source][:, 0], held, onto]
        table = np.stack(columns, 1).astype(np.int32)
        first, which = distinct_rows(table)
        return list(map(tuple, table[first].tolist())), which

    def _facts_of(self, numbers: np.ndarray) -> np.ndarray:
        """For a slot: its certificate, its names, its stand-in as a target, its filled fields."""
        if len(numbers) and (last := int(numbers.max())) >= len(self._facts):
            new = self._values.listed()[len(self._facts) : last + 1]
            self._facts = np.concatenate([self._facts, np.array(list(map(self._describe, new)))])
        return self._facts[numbers]

    def _describe(self, value: int) -> tuple[int, int, int, int]:
        """All certificates that no serial number accepts count as the blank one.

        A target matters by its marks alone, and all marks that no reply can cancel act alike.
        """
        marks = [value & mask for mask in self._marks]
        stand_in = sum(
            mark if mark in self._whole else mask & -mask
            for mark, mask in zip(marks, self._marks, strict=True)
        )
        shown = self.book.certificate(value)
        return (
            self._shown[shown * self._accepted(shown)],
            sum(bool(mark) << name for name, mark in enumerate(marks)),
            self._values[stand_in],
            sum(bool(value & self._masks[field]) << i for i, field in enumerate(FIELDS)),
        )

    @cached_property
    def _accepted(self) -> Callable[[int], bool]:
        valid, widths = self.book.qlp.certifier(0).valid, self.book.qlp.wiring.certificate

        @lru_cache(2**16)
        def accepted(shown: int) -> bool:
            fields = Certificate(*unpack(shown, widths))
            serials = range(1, self.book.steps + 1)
            return bool(fields.signature) and any(valid(s, fields) for s in serials)

        return accepted

    def _xor(self, onto: np.ndarray, change: np.ndarray, mask: int = -1) -> np.ndarray:
        rows, values, result = np.flatnonzero(change), self._values.listed(), onto.copy()
        pairs = np.stack([onto[rows], change[rows]], 1)
        first, which = distinct_rows(pairs)
        sums = [self._values[values[a] ^ values[b] & mask] for a, b in pairs[first].tolist()]
        result[rows] = np.array(sums, np.int32)[which]
        return result

    def _run(
        self, situations: list[tuple[int, ...]], sink: bool
    ) -> dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]]:
        """Each one's rows of (question, memory, discarded bits, XORed value), and amplitudes."""
        book, values, count = self.book, self._values.listed(), len(self.book.questions)
        memories, shown = self._memories.listed(), self._shown.listed()
        which, asked = np.divmod(np.arange(len(situations) * count), count)
        state = SparseState(self._layout, amplitudes=np.ones(len(which)), limit=max_amplitudes())
        memory, certificate, held, onto = zip(*situations, strict=True)
        before = [0 if sink else values[n] for n in onto]
        pins = [sum(m & -m for i, m in enumerate(self._marks) if names >> i & 1) for names in held]
        for register, contents, rows in (
            (self._memory, [memories[n] for n in memory], which),
            (book.inp, [book.request(0, shown[n], 0) for n in certificate], which),
            (book.inp, [book.request(x, 0, after) for _, x, after in book.questions], asked),
            (book.s, [s for s, _, _ in book.questions], asked),
            (book.slots[0], pins, which),
            (book.answer, before, which),
        ):
            state.xor(state.encode(register.wires, contents), rows)
        state = state.labelled()
        state.turned = turned = frozenset(book.answer.wires if sink else ())
        apply(state, self._ops)
        state.turn_to(turned)
        which, asked = np.divmod(state.labels(), count)
        state.xor(state.encode(book.answer.wires, before), which)
        columns = [asked, self._numbers(state, self._memory, self._memories)]
        columns += [state.read(self._fresh.wires), self._numbers(state, book.answer, self._values)]
        values = self._values.listed()
        self._whole |= {values[n] & mask for n in set(columns[3].tolist()) for mask in self._marks}
        order = np.argsort(which, kind="stable")
        cuts = np.cumsum(np.bincount(which))[:-1]
        tables = np.split(np.stack(columns, 1).astype(np.int32)[order], cuts)
        outcomes = zip(tables, np.split(state.amplitudes[order], cuts), strict=True)
        return dict(zip(situations, outcomes, strict=True))

    @staticmethod
    def _numbers(state: SparseState, register: Register, numbered: _Numbered) -> np.ndarray:
        values, groups = state.distinct([register])
        return np.array([numbered[value] for (value,) in values])[groups]


def _mask(whole: Register, part: Register) -> int:
    wires = set(part.wires)
    return pack([wire in wires for wire in whole.wires], [1] * len(whole))
