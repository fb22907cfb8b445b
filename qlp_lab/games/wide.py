"""Games with registers of infinite width, which are played through slots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Block, Register, XorFunction, record
from qlp_lab.circuits.noise import dilating
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import CONSTANT_BITS
from qlp_lab.errors import InputError, OracleError
from qlp_lab.games.calls import Call, circuits_of
from qlp_lab.games.kinds import NumberedMoves, Ports
from qlp_lab.games.slot_walk import SlotWalk
from qlp_lab.games.slots import SlotMoves
from qlp_lab.games.world import Circuit, World


class WideCalls(NumberedMoves):
    """The moves are generated from the calls. Wide registers under ``held`` are the first slots."""

    def __init__(self, calls: Mapping[str, Call], slots: int, given: Ports):
        for register in (*given.exchanged, *(r for r in given.held if not is_wide(r))):
            raise InputError(
                f"the game has a wide register, and lists '{register.name}' under exchanged or "
                "held. Such a game can list only wide registers under held, which become slots."
            )
        for register in (r for call in calls.values() for r in call.answer):
            if len(register) > CONSTANT_BITS and not is_wide(register):
                raise InputError(
                    f"the answer '{register.name}' has {len(register)} wires. Beside a wide one "
                    f"it can have up to {CONSTANT_BITS}, or the width 'limit'."
                )
        more = (Register(f"slot {i + 1}", "limit") for i in range(len(given.held), slots))
        self.book = book = SlotMoves(calls, [*given.held, *more], "slots, or the calls' widths")
        super().__init__(book.names)
        self.calls, self.ports = calls, Ports([book.move], [], [], [])
        self.covers = (
            f"adversaries that keep wide values in {len(book.slots)} slots without opening them. "
            "None measures or Fourier-transforms one, so period finding is not among them"
        )

    def played(self, name: str, written: World) -> World:
        book, circuits = self.book, list(circuits_of(name, written, self.calls).values())

        @cache
        def walk() -> SlotWalk:
            for (title, call), circuit in zip(self.calls.items(), circuits, strict=True):
                _check_call(f"the call '{title}' of world '{name}'", circuit, call, book.slots)
            return SlotWalk(book, circuits, world)

        world = replace(
            written, query=partial(book.query, circuits), moves=book.scripted(circuits), walk=walk
        )
        return world


def _check_call(title: str, circuit: Circuit, call: Call, slots: Sequence[Register]) -> None:
    """The walk counts on a call that leaves the slots alone, and only XORs onto its answers."""
    with dilating("noise"):
        ops = record(circuit)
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
    """The wires that these operations use for anything but the target of an XOR."""
    for op in ops:
        if isinstance(op, RegisterOperation):
            yield from (wire for register in op.inputs for wire in register.wires)
        if isinstance(op, Block):
            yield from _not_xored(op.body)
        elif isinstance(op, qml.ops.Controlled) and isinstance(op.base, qml.X):
            yield from op.control_wires
        elif not isinstance(op, XorFunction | qml.X):
            yield from op.wires
