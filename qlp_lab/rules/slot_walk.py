"""Play a game with slots as a walk on numbered states, at sizes too large for its circuit.

Nothing here knows what an oracle does. Each call's circuit runs on the sparse engine, once for each
*situation*: the oracle's memory, the wide arguments, and what ``Decomp`` can see of the slots. The
rest of a move is done by table look-ups.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from pennylane.operation import Operator

from qlp_lab.circuits import Register, join, record
from qlp_lab.circuits.drawn import draws_for
from qlp_lab.circuits.noise import dilating
from qlp_lab.circuits.ownership import Renaming
from qlp_lab.circuits.registers import mask_of, scratch_in
from qlp_lab.engines.sparse import SparseState, apply
from qlp_lab.engines.sparse.layout import Layout
from qlp_lab.engines.walk import Images, Walk, distinct_rows, ranges
from qlp_lab.errors import OracleError, TooLargeError
from qlp_lab.games.world import Circuit, World
from qlp_lab.limits import max_amplitudes
from qlp_lab.rules.slot_moves import OWN, Ask, Copy, Route, Shift, SlotMoves, Test

_MEMORY, _DISCARDED, _SLOTS = range(3)
"""A state's columns."""
_SHOWN, _KEPT, _TARGET, _FILLED = range(4)
"""The columns of what is known about a slot's value."""
_BATCH, _MOST_OWNED = 20_000, 12
_Situation = tuple[int, ...]
"""By their numbers: the memory, each wide argument, each target, and what the other slots hold.

A target that is no slot is in the Fourier basis, and its value v is written as ``~v``.
"""


class _Plan(NamedTuple):
    """A route, with the value of each answer that is in the Fourier basis, and its first move."""

    route: Route
    turned: tuple[int | None, ...]
    first: int


class _Outcome(NamedTuple):
    """Rows of (question, memory, discarded bits, each XORed answer), and their amplitudes."""

    table: np.ndarray
    amplitudes: np.ndarray


class Numbered(dict[int, int]):
    """Numbers wide values in the order in which they first appear. The value 0 has the number 0."""

    def __init__(self) -> None:
        super().__init__({0: 0})
        self._listed: list[int] = []

    def __missing__(self, value: int) -> int:
        return self.setdefault(value, len(self))

    def listed(self) -> list[int]:
        self._listed += reversed([*islice(reversed(self), len(self) - len(self._listed))])
        return self._listed


class SlotWalk(Walk):
    """The states that a game with slots can reach, and the effect of each move on them.

    A state is a row of numbers: one for the memory, one for the bits discarded so far, and one for
    each slot. A subclass that knows which values its oracle treats alike can say so in the first
    three methods, so that the circuit runs less often.
    """

    def alike(self, value: int) -> tuple[int, int, int]:
        """Number a slot's value in each of its roles: an argument, a kept value and a target."""
        return (self.numbers[value],) * 3

    def merged(self, kept: np.ndarray) -> np.ndarray:
        """Merge rows that the oracle treats alike. Each row numbers what one state's slots keep."""
        return np.sort(kept, 1)

    def kept_value(self, number: int) -> int:
        """Pick one value to represent all the kept values that have this number."""
        return self.numbers.listed()[number]

    def __init__(
        self,
        book: SlotMoves,
        circuits: Sequence[Circuit],
        world: World,
        allowed: Sequence[Sequence[int]] = (),
    ):
        """``allowed`` lists for each round the move that each value of the address plays."""
        self._allowed, self.rounds = allowed, len(allowed) or None
        self.book, self.moves, self.address = book, len(book.moves), book.move
        self.answer, self.held = book.own_answer, book.own_held
        if (owned := len(self.answer) + len(self.held)) > _MOST_OWNED:
            raise TooLargeError(
                f"the narrow answers and held registers have {owned} wires, and a game with a wide "
                f"register takes at most {_MOST_OWNED}. Use narrower registers."
            )
        self.queries, self.prepare = world.circuits, world.prepare
        self._calls = list(book.calls.values())
        port = [r for call in self._calls for r in (*call.address, *call.answer)]
        self._plan()
        public = set(join(*port, *book.slots, self.held).wires)
        renaming, (prepare, *self._ops) = _recorded(world.prepare, circuits, public, 1)
        lasting = set(_wires(_recorded(world.prepare, circuits, public, 2)[1]))
        private = [wire for wire in _wires([prepare, *self._ops]) if wire not in public]
        self._memory = Register("memory", wires=[w for w in private if w in lasting])
        self._fresh = Register("discarded", wires=[w for w in private if w not in lasting])
        self._ancillas = [*map(renaming.register, world.ancillas), *scratch_in(private)]
        self._clean = mask_of(self._memory, join(*self._ancillas))
        self._layout = Layout()
        for register in (*port, *book.slots, self._memory):
            self._layout.runs(register.wires)
        self._masks = [mask_of(book.slots[0], book.field(book.slots[0], f)) for f in book.tested]
        self._memories, self.numbers = Numbered(), Numbered()
        self._facts = np.zeros((0, 4), np.int64)
        self._outcomes: list[dict[_Situation, _Outcome]] = [{} for _ in circuits]
        state = SparseState(self._layout, limit=max_amplitudes())
        with book.watched():
            apply(state, prepare)
        state.settle()
        self._require_zero(state, port, "the preparation leaves a value in", "List it under held.")
        columns = [self._read(state, self._memory, self._memories), np.zeros(len(state))]
        columns += [self._read(state, slot, self.numbers) for slot in book.slots]
        self.start, self.amplitudes = np.stack(columns, 1).astype(np.int32), state.amplitudes
        self._handed = state.read(self.held.wires)

    def letters(self, done: int) -> np.ndarray:
        return (self._letters[self._allowed[done]] if self._allowed else self._letters).ravel()

    @property
    def handed(self) -> np.ndarray:
        return self._handed

    def _plan(self) -> None:
        """Give a number of its own to each move with each other value of the owned answers."""
        values, moves = range(2 ** len(self.answer)), np.arange(2 ** len(self.address))
        self._letters = np.repeat((moves * (moves < self.moves))[:, None], len(values), 1)
        self._plans: list[_Plan] = []
        for route, first in self.book.first.items():
            count, firsts = len(self.book.questions[route.call]), dict[Any, int]()
            each = list(zip(route.targets, self._calls[route.call].answer, strict=True))
            for value in values if OWN in route.targets else ():
                own = (self.answer.extract(value, r) if t == OWN else 0 for t, r in each)
                turned = tuple(
                    v if t in (OWN, None) else None for v, (t, _) in zip(own, each, strict=True)
                )
                if turned not in firsts:
                    firsts[turned] = self.moves if value else first
                    self.moves += count * bool(value)
                self._letters[first : first + count, value] = firsts[turned] + np.arange(count)
            firsts = firsts or {tuple(0 if t is None else None for t in route.targets): first}
            self._plans += [_Plan(route, *pair) for pair in firsts.items()]

    def learn(self, states: np.ndarray) -> None:
        unknown: dict[tuple[int, tuple[bool, ...], int], dict[_Situation, None]] = {}
        for route, turned, _ in self._plans:
            situations = self._situations(states, route, turned)[0]
            known = self._outcomes[route.call]
            case = route.call, tuple(value is not None for value in turned), len(situations[0])
            unknown.setdefault(case, {}).update((s, None) for s in situations if s not in known)
        for (call, sinks, _), found in sorted(unknown.items()):
            size = max(1, min(_BATCH, max_amplitudes() // 64) // len(self.book.questions[call]))
            waiting = list(found)
            for start in range(0, len(waiting), size):
                self._outcomes[call] |= self._run(call, sinks, waiting[start : start + size])

    def expand(self, states: np.ndarray) -> Iterator[Images]:
        book, rows = self.book, np.arange(len(states))
        later = states.copy()
        if int(later[:, _DISCARDED].max(initial=0)) << len(self._fresh) >= 2**31:
            raise TooLargeError("the oracle has discarded more than 31 bits. Lower game.queries")
        later[:, _DISCARDED] <<= len(self._fresh)
        for route, turned, first in self._plans:
            situations, which = self._situations(states, route, turned)
            outcomes = map(self._outcomes[route.call].__getitem__, situations)
            tables, amplitudes = zip(*outcomes, strict=True)
            origin, picked = ranges(np.array(list(map(len, tables))), which)
            question, memory, discarded, *changes = np.concatenate(tables)[picked].T
            images = later[origin]
            images[:, _MEMORY] = memory
            images[:, _DISCARDED] |= discarded
            for target, change in zip(route.targets, changes, strict=True):
                if target is not None and target != OWN:
                    images[:, _SLOTS + target] = self._xor(images[:, _SLOTS + target], change)
            yield Images(first + question, origin, images, np.concatenate(amplitudes)[picked])
        for number, move in enumerate(book.moves):
            if isinstance(move, Ask):
                continue
            images, amplitude = later, np.ones(len(states))
            if isinstance(move, Copy):
                images, column = later.copy(), _SLOTS + move.target
                copied, mask = states[:, _SLOTS + move.source], book.tested.index(move.field)
                images[:, column] = self._xor(images[:, column], copied, self._masks[mask])
            elif isinstance(move, Test):
                filled = self._facts_of(states[:, _SLOTS + move.slot])[:, _FILLED]
                amplitude -= 2 * (filled >> book.tested.index(move.field) & 1)
            elif isinstance(move, Shift):
                images, column = later.copy(), _SLOTS + move.slot
                constant = np.full(len(states), self.numbers[move.value], np.int32)
                images[:, column] = self._xor(images[:, column], constant)
            yield Images(np.full(len(states), number), rows, images, amplitude)

    def values(self, register: Register, states: np.ndarray) -> list[int]:
        if register in self.book.slots:
            values, column = self.numbers.listed(), _SLOTS + self.book.slots.index(register)
            return [values[n] for n in states[:, column].tolist()]
        if set(register.wires) <= set(join(self.address, self.answer, self.held).wires):
            return [0] * len(states)
        if not set(register.wires) <= set(self._memory.wires):
            raise OracleError(
                f"Win reads '{register.name}'. In a game with wide registers it can read only "
                "private registers, narrow answers, held registers and whole slots."
            )
        memories, (found, which) = self._memories.listed(), np.unique_inverse(states[:, _MEMORY])
        values = [self._memory.extract(memories[n], register) for n in found.tolist()]
        return [values[i] for i in which.tolist()]

    def _situations(
        self, states: np.ndarray, route: Route, turned: tuple[int | None, ...]
    ) -> tuple[list[_Situation], np.ndarray]:
        """List the distinct situations that a route meets, and which of them each state is in."""
        facts = [self._facts_of(column) for column in states[:, _SLOTS:].T]
        kept = np.stack([known[:, _KEPT] for known in facts], 1)
        columns = [states[:, _MEMORY]]
        for source in route.sources:
            if isinstance(source, int):
                columns.append(facts[source][:, _SHOWN])
            else:
                value = source.value if source else self.book.shown(None)
                columns.append(np.full(len(states), self.numbers[value]))
        answers = self._calls[route.call].answer
        for target, fourier, answer in zip(route.targets, turned, answers, strict=True):
            if (
                target is not None
                and fourier is None
                and len(answer) == len(self.book.slots[target])
            ):
                columns.append(facts[target][:, _TARGET])
                kept[:, target] = 0
            else:  # A narrow answer cannot change what a slot depends on.
                columns.append(np.full(len(states), 0 if fourier is None else ~fourier))
        table = np.column_stack([*columns, self.merged(kept)]).astype(np.int32)
        first, which = distinct_rows(table)
        return list(map(tuple, table[first].tolist())), which

    def _facts_of(self, numbers: np.ndarray) -> np.ndarray:
        if len(numbers) and (last := int(numbers.max())) >= len(self._facts):
            new = [
                (*self.alike(v), sum(bool(v & mask) << i for i, mask in enumerate(self._masks)))
                for v in self.numbers.listed()[len(self._facts) : last + 1]
            ]
            self._facts = np.concatenate([self._facts, np.array(new)])
        return self._facts[numbers]

    def _xor(self, onto: np.ndarray, change: np.ndarray, mask: int = -1) -> np.ndarray:
        rows, values, result = np.flatnonzero(change), self.numbers.listed(), onto.copy()
        pairs = np.stack([onto[rows], change[rows]], 1)
        first, which = distinct_rows(pairs)
        sums = [self.numbers[values[a] ^ values[b] & mask] for a, b in pairs[first].tolist()]
        result[rows] = np.array(sums, np.int32)[which]
        return result

    def _run(
        self, number: int, sinks: tuple[bool, ...], situations: list[_Situation]
    ) -> dict[_Situation, _Outcome]:
        """Run one call's circuit on every question in each of these situations at once."""
        book, call, questions = self.book, self._calls[number], self.book.questions[number]
        values, memories = self.numbers.listed(), self._memories.listed()
        wide = book.arguments(call)[1]
        memory, *columns = zip(*situations, strict=True)
        onto, kept = columns[wide : wide + len(sinks)], columns[wide + len(sinks) :]
        nothing = [0] * len(questions[0])
        shown = [
            book.address(call, nothing, [values[n] for n in s[1 : 1 + wide]]) for s in situations
        ]
        posed = [book.address(call, question, [0] * wide) for question in questions]

        def toggle_port(state: SparseState, rows: np.ndarray) -> None:
            which, asked = np.divmod(rows, len(questions))
            for contents, index in ((shown, which), (posed, asked)):
                for register, column in zip(call.address, zip(*contents, strict=True), strict=True):
                    state.xor(state.encode(register.wires, column), index)
            for register, column in zip(call.answer, onto, strict=True):
                held = [values[n] if n >= 0 else ~n for n in column]
                state.xor(state.encode(register.wires, held), which)

        rows = np.arange(len(situations) * len(questions))
        state = SparseState(self._layout, amplitudes=np.ones(len(rows)), limit=max_amplitudes())
        toggle_port(state, rows)
        which = rows // len(questions)
        state.xor(state.encode(self._memory.wires, [memories[n] for n in memory]), which)
        for slot, column in zip(book.slots, kept, strict=False):
            state.xor(state.encode(slot.wires, list(map(self.kept_value, column))), which)
        state = state.labelled()
        sunk = (answer for answer, sink in zip(call.answer, sinks, strict=True) if sink)
        state.turned = turned = frozenset(join(*sunk).wires)
        with book.watched():
            apply(state, self._ops[number])
        state.turn_to(turned)
        toggle_port(state, state.labels())
        self._require_zero(state, call.address, "the oracle changes its address", "Restore it.")
        which, asked = np.divmod(state.labels(), len(questions))
        table = [asked, self._read(state, self._memory, self._memories)]
        table += [state.read(self._fresh.wires), *(self.changes(state, r) for r in call.answer)]
        order = np.argsort(which, kind="stable")
        cuts = np.cumsum(np.bincount(which))[:-1]
        tables = np.split(np.stack(table, 1).astype(np.int32)[order], cuts)
        outcomes = map(_Outcome, tables, np.split(state.amplitudes[order], cuts))
        return dict(zip(situations, outcomes, strict=True))

    def changes(self, state: SparseState, answer: Register) -> np.ndarray:
        """Number the value that the oracle has XORed onto this answer, in each row of the state."""
        return self._read(state, answer, self.numbers)

    def _read(self, state: SparseState, register: Register, numbered: Numbered) -> np.ndarray:
        values, groups = state.distinct([register])
        if register is self._memory and any(value & self._clean for (value,) in values):
            fix = "Uncompute it. The body of a find block has to leave the database as it was."
            self._require_zero(state, self._ancillas, "the oracle leaves a value in", fix)
        return np.array([numbered[value] for (value,) in values])[groups]

    @staticmethod
    def _require_zero(
        state: SparseState, registers: Sequence[Register], fault: str, fix: str
    ) -> None:
        for register in registers:
            if any(
                column.any() for column in state.only(state.layout.masks(register.wires)).values()
            ):
                raise OracleError(f"{fault} register '{register.name}'. {fix}")


def _recorded(
    prepare: Circuit, circuits: Sequence[Circuit], public: set[object], number: int
) -> tuple[Renaming, list[list[Operator]]]:
    """Record the preparation and each call. Noise gets new wires for each ``number``."""
    with dilating("noise 0"):
        written = [record(prepare)]
    with dilating(f"noise {number}"):
        written += map(record, circuits)
    written[0] = draws_for([*chain(*written)]) + written[0]
    renaming = Renaming([*chain(*written)], public)
    return renaming, list(map(renaming.applied, written))


def _wires(circuits: Sequence[Sequence[Operator]]) -> list[object]:
    return list(dict.fromkeys(wire for op in chain(*circuits) for wire in op.wires.labels))
