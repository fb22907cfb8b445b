"""Games with registers of infinite width, which are played through slots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Block, Register, SelectSwap, XorFunction, join, record
from qlp_lab.circuits.losing import marks
from qlp_lab.circuits.noise import dilating
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import CONSTANT_BITS
from qlp_lab.errors import InputError, OracleError
from qlp_lab.games import rules
from qlp_lab.games.calls import Call, circuits_of, noisy_calls
from qlp_lab.games.constants import constants_of
from qlp_lab.games.kinds import Listed, NumberedMoves, Ports
from qlp_lab.games.slot_walk import SlotWalk
from qlp_lab.games.slots import Opened, SlotMoves
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, World, nothing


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
        slots: int,
        given: Ports,
        win: Win | None,
        listed: Mapping[str, Listed],
        closed: bool = False,
    ):
        for register in given.exchanged:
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
        moves = partial(SlotMoves, calls, places, "slots, the calls' widths or the constants")
        self.book = book = moves()  # This refuses a game with too many moves at once.
        self._noisy, self._into_slots = noisy_calls(listed, calls), narrow if closed else {}
        if not closed:
            opened = Opened(constants_of(listed, win), _disjoint(answers), [*narrow.values()])
            self.book = book = moves(opened)
        super().__init__(book.names)
        self.calls, self.ports = calls, Ports([book.move], book.opened.answer, [], book.opened.held)
        self.scope = replace(self.scope, slots=len(places), constants=tuple(book.opened.constants))
        self._kept = [*places, *narrow.values()]

    def watched(self) -> AbstractContextManager[None]:
        return self.book.watched()

    def played(self, name: str, written: World) -> World:
        book, kept = self.book, self._kept
        circuits = list(circuits_of(name, written, self.calls, self._noisy).values())
        if written.finish is not nothing:
            raise rules.not_in_moves(name, "finish")

        def prepare() -> None:
            written.prepare()
            for i, register in self._into_slots.items():
                SelectSwap(lambda: 1, (), [register, book.slots[i].last(len(register))])

        @cache
        def walk() -> SlotWalk:
            for (title, call), circuit in zip(self.calls.items(), circuits, strict=True):
                _check_call(name, title, circuit, call, kept)
            return SlotWalk(book, circuits, world)

        world = replace(
            written,
            prepare=prepare,
            query=partial(book.query, circuits),
            moves=book.scripted(circuits),
            walk=walk,
        )
        return world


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
        raise rules.not_in_moves(world, "lose_if")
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
