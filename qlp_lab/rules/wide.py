"""Games with registers of infinite width, which are played through slots."""

import itertools
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from operator import not_
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import (
    Block,
    Register,
    SelectSwap,
    XorFunction,
    join,
    record,
    temporarily,
    when,
)
from qlp_lab.circuits.losing import marks
from qlp_lab.circuits.noise import dilating, discarded
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import CONSTANT_BITS, lab_register
from qlp_lab.circuits.structure import increment
from qlp_lab.errors import InputError, OracleError
from qlp_lab.games import requirements
from qlp_lab.games.call import Call
from qlp_lab.games.listing import Listed
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, World, nothing
from qlp_lab.rules.calls import circuits_of, noisy_calls
from qlp_lab.rules.constants import constants_of
from qlp_lab.rules.phases import Phase, budgets_of
from qlp_lab.rules.schedule import NumberedMoves, Ports, position
from qlp_lab.rules.slot_moves import Ask, Opened, SlotMoves
from qlp_lab.rules.slot_walk import SlotWalk
from qlp_lab.scope import LOCAL_MOVES


class WideCalls(NumberedMoves):
    """The kind of game that has wide registers, and whose moves are generated from its calls.

    A wide register under ``held`` is the slot with its place in that list. The adversary owns the
    narrow ones, and the narrow answers, as ordinary wires.

    With ``closed``, it has neither those wires nor any constant but 0, and what the preparation
    puts into a narrow held register is moved into a slot. Stored weights that come with no scope
    belong to that smaller game, which is built only to play them again.
    """

    def __init__(
        self,
        calls: Mapping[str, Call],
        queries: int | tuple[Phase, ...],
        slots: int,
        given: Ports,
        win: Win | None,
        listed: Mapping[str, Listed],
        closed: bool = False,
    ):
        for name in (name for name, call in calls.items() if call.classical):
            raise InputError(
                f"the call '{name}' is classical, and the game has a wide register, which cannot "
                "be measured. Use a finite width."
            )
        for register in (*given.exchanged, *(r for call in calls.values() for r in call.exchanged)):
            raise InputError(
                f"the game has a wide register, and lists '{register.name}' under exchanged. Such "
                "a game takes only addresses, answers and held registers."
            )
        narrow = {i: r for i, r in enumerate(given.held) if not is_wide(r)}
        answers = [r for call in calls.values() for r in call.answer if len(r) and not is_wide(r)]
        for register in answers:
            if len(register) > CONSTANT_BITS:
                raise InputError(
                    f"register '{register.name}' has {len(register)} wires, too many for a slot. "
                    f"Give it at most {CONSTANT_BITS} wires, or the width 'limit'."
                )
        places = [Register(f"slot {i + 1}", "limit") for i in range(max(slots, len(given.held)))]
        for i, register in enumerate(given.held):
            places[i] = places[i] if i in narrow else register
        self.calls, self.phases = calls, None if isinstance(queries, int) else queries
        self._stages = _stages(calls, self.phases or ())
        offered = {title: calls[name] for title, (name, _) in self._stages.items()}
        moves = partial(SlotMoves, offered, places, "slots, the calls' widths or the constants")
        self.book = book = moves()  # This refuses a game with too many moves at once.
        self._noisy, self._into_slots = noisy_calls(listed, calls), narrow if closed else {}
        if not closed:
            opened = Opened(constants_of(listed, win), _disjoint(answers), [*narrow.values()])
            self.book = book = moves(opened)
        ports = Ports([book.move], book.opened.answer, [], book.opened.held)
        local_first = bool(given.held or book.opened.constants)
        self._allowed = _allowed(book, self._stages, self.phases or (), local_first)
        rounds = queries if isinstance(queries, int) else len(self._allowed)
        super().__init__(ports, rounds, book.names, self.phases is None)
        self.scope = replace(
            self.scope,
            slots=len(places),
            constants=tuple(book.opened.constants),
            phases=tuple(phase.plain for phase in self.phases or ()),
            controlled=self.phases is None,
        )
        self._kept = [*places, *narrow.values()]

    @property
    def budgets(self) -> dict[str, int]:
        if self.phases is None:
            return dict.fromkeys([*self.calls, ""], self.rounds)
        return budgets_of(self.phases, self.calls)

    def attributes(self) -> dict[str, Any]:
        playbook = Playbook({"wait": ()}, look=self.book.look)
        return self.ports._asdict() | {"move_names": self.names, "playbook": playbook}

    def choice(self, done: int, name: Any) -> int:
        moves = sorted(set(self._allowed[done])) if self._allowed else range(len(self.names))
        return moves[position(name, [self.names[move] for move in moves], done)]

    def watched(self) -> AbstractContextManager[None]:
        return self.book.watched()

    def played(self, name: str, written: World) -> World:
        book, kept = self.book, self._kept
        given = circuits_of(name, written, self.calls, self._noisy)
        circuits = [partial(_counted, given[c], c, phase) for c, phase in self._stages.values()]
        query = partial(book.query, circuits)
        rounds = {id(moves): partial(_limited, book, moves, query) for moves in self._allowed}
        if written.finish is not nothing:
            raise requirements.not_in_moves(name, "finish")

        def prepare() -> None:
            written.prepare()
            for i, register in self._into_slots.items():
                SelectSwap(lambda: 1, (), [register, book.slots[i].last(len(register))])

        @cache
        def walk() -> SlotWalk:
            for title, call in self.calls.items():
                _check_call(name, title, given[title], call, kept)
            return SlotWalk(book, circuits, world, self._allowed)

        world = replace(
            written,
            prepare=prepare,
            query=[rounds[id(moves)] for moves in self._allowed] or query,
            moves=book.scripted(circuits),
            walk=walk,
        )
        return world


def _stages(
    calls: Mapping[str, Call], phases: Sequence[Phase]
) -> dict[str, tuple[str, Phase | None]]:
    """Give each call a title in the list of moves, and another for each phase that counts it."""
    if not any(phase.rounds for phase in phases):
        return {name: (name, None) for name in calls}
    found: dict[str, tuple[str, Phase | None]] = {}
    for phase in phases:
        for name in phase.budgets:
            if phase.required:
                found[name] = name, None
            else:
                found[f"{name} in phase {phase.number}" if len(phases) > 1 else name] = name, phase
    return found


def _allowed(
    book: SlotMoves,
    stages: Mapping[str, tuple[str, Phase | None]],
    phases: Sequence[Phase],
    local_first: bool,
) -> list[list[int]]:
    """For each round, list the move that each value of the address plays."""

    def only(calls: Container[int], otherwise: Sequence[int] = ()) -> list[int]:
        every = enumerate(map(book.numbered, range(2 ** len(book.move))))
        fits = [
            n
            for n, m in every
            if (m.route.call in calls if isinstance(m, Ask) else not calls and m)
        ]
        default = next(iter(otherwise or fits))
        return [number if number in fits else default for number in range(2 ** len(book.move))]

    local = [only((), [0])] * LOCAL_MOVES
    rounds = local * (local_first and bool(phases))
    for phase in phases:
        wanted = (next(iter(phase.budgets)), None) if phase.required else None
        own = [i for i, stage in enumerate(stages.values()) if stage == wanted or stage[1] is phase]
        rounds = rounds + [only(own, () if phase.required else [0]), *local] * phase.rounds
    return rounds


def _limited(book: SlotMoves, moves: Sequence[int], query: Circuit) -> None:
    """Play a round in which each value of the address stands for one of the allowed moves."""
    asked = lab_register("move asked for", len(book.move))
    chosen = XorFunction(moves.__getitem__, book.move, asked)
    with temporarily(chosen, SelectSwap(lambda: 1, (), [book.move, asked])):
        query()


def _counted(circuit: Circuit, name: str, phase: Phase | None) -> None:
    """Make a call if its budget allows. A call too many does nothing, and is measured."""
    if phase is None:
        circuit()
        return
    count, over = phase.counts[name], discarded("over budget", itertools.count())
    XorFunction(lambda made: made == phase.budgets[name], count, over)
    with when(over, not_):
        increment(count)
        circuit()


def _disjoint(registers: Sequence[Register]) -> list[Register]:
    """List registers that have each of these wires once. Different calls may share wires."""
    found: list[Register] = []
    for register in sorted(registers, key=len, reverse=True):
        taken = set(join(*found).wires)
        if new := [wire for wire in register.wires if wire not in taken]:
            whole = len(new) == len(register)
            found.append(register if whole else Register(register.name, wires=new))
    return found


def _check_call(
    world: str, name: str, circuit: Circuit, call: Call, slots: Sequence[Register]
) -> None:
    """Refuse a call that touches a slot, or does more to an answer than XOR onto it."""
    with dilating("noise"):
        ops = record(circuit)
    if marks(ops):
        raise requirements.not_in_moves(world, "lose_if")
    title = f"the call '{name}' of world '{world}'"
    touched, read = {w for op in ops for w in op.wires.labels}, set(_not_xored(ops))
    for register in slots:
        if not touched.isdisjoint(register.wires):
            raise OracleError(
                f"{title} touches register '{register.name}', which the adversary keeps to itself. "
                "Use a private register."
            )
    for register in call.answer:
        if not read.isdisjoint(register.wires):
            raise OracleError(
                f"{title} reads or rotates its answer register '{register.name}'. It may only XOR "
                "onto it: compute in a private register."
            )


def _not_xored(ops: Sequence[Operator]) -> Iterator[object]:
    """Yield the wires that these operations use for anything but the target of an XOR."""
    for op in ops:
        if isinstance(op, RegisterOperation):
            yield from (wire for register in op.inputs for wire in register.wires)
        if isinstance(op, Block):
            yield from _not_xored(op.body)
        elif isinstance(op, qml.ops.Controlled) and isinstance(op.base, qml.X):
            yield from op.control_wires
        elif not isinstance(op, XorFunction | qml.X):
            yield from op.wires
