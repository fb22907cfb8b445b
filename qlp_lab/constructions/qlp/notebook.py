"""The notebook game: every way to handle replies without opening them, in superposition.

A wide reply cannot go through a free unitary. So replies stay in slots, and the adversary holds a
register that says which move to play on them. One query plays one move.
"""

import math
from collections.abc import Callable
from itertools import permutations, product
from typing import NamedTuple

import pennylane as qml

from qlp_lab.circuits import (
    Register,
    SelectSwap,
    XorFunction,
    bits_for,
    hadamard,
    join,
    pack,
    record,
    subroutine,
    temporarily,
    unpack,
    when,
    xor,
)
from qlp_lab.circuits.structure import queue
from qlp_lab.constructions.qlp.circuits import Compiler
from qlp_lab.constructions.qlp.subprogram import Certificate
from qlp_lab.errors import TooLargeError
from qlp_lab.oracles.base import Described

FIELDS = ("y", "ciphertext", "nonce", "signature", "b")
_MOST_MOVES = 10_000


class Ask(NamedTuple):
    """Query with the certificate in a slot or, for None, with the one that came with the program.

    The answer is XORed onto a slot or, for None, onto a sink in the state |+...+>.
    """

    source: int | None
    target: int | None
    s: int
    x: int
    next_serial: int

    def __str__(self) -> str:
        source = "the given certificate" if self.source is None else f"slot {self.source + 1}"
        target = "the sink" if self.target is None else f"slot {self.target + 1}"
        return f"ask s={self.s} x={self.x} s'={self.next_serial} from {source} into {target}"


class Copy(NamedTuple):
    source: int
    target: int
    field: str

    def __str__(self) -> str:
        return f"copy {self.field} from slot {self.source + 1} to slot {self.target + 1}"


class Test(NamedTuple):
    """The move that applies the phase -1 if a field of a slot is not 0."""

    slot: int
    field: str

    def __str__(self) -> str:
        return f"test {self.field} of slot {self.slot + 1}"


class Notebook:
    """The slots and the numbered moves of the notebook game.

    Each step spends a serial number. Moves ask only under the first ``steps``, which caps the
    depth.

    Attributes:
        moves: by their numbers. None waits, as does every number past the last.
        routes: the (source, target) of the asks, and ``questions`` their (s, x, s').
    """

    def __init__(self, qlp: Compiler, slots: int, serials: int, steps: int):
        self.qlp, self.steps, wiring = qlp, steps, qlp.wiring
        places = None, *range(slots)
        self.routes = [(a, b) for a, b in product(places, places) if a != b or a is None]
        if (count := len(self.routes) * steps * serials << wiring.input_bits) > _MOST_MOVES:
            raise TooLargeError(
                f"the notebook has over {count:,} moves, and the limit is {_MOST_MOVES:,}. Lower "
                "game.slots, game.serials or the program's inputs."
            )
        inputs = range(2**wiring.input_bits)
        self.questions = list(product(range(1, steps + 1), inputs, range(1, serials + 1)))
        self.moves: list[Ask | Copy | Test | None] = [
            None,
            *(Ask(*route, *question) for route in self.routes for question in self.questions),
            *(Copy(*pair, f) for pair in permutations(range(slots), 2) for f in FIELDS[:-1]),
            *(Test(slot, field) for slot in range(slots) for field in FIELDS),
        ]
        self.names = [str(move or "wait") for move in self.moves]
        self.move = Register("move", bits_for(len(self.moves)))
        self.s, self.inp = Register("s", wiring.serial_bits), Register("inp", sum(wiring.request))
        self.layout = [*wiring.reply, 1]
        self.answer = Register("answer", sum(self.layout))
        self.slots = [Register(f"slot {i + 1}", sum(self.layout)) for i in range(slots)]
        self.given = pack(qlp.first_certificate(0), wiring.certificate)

    def field(self, slot: Register, name: str) -> Register:
        """The wires of a field of a slot. The bit for "not refused" is part of the signature."""
        answered, y, ciphertext, nonce, tag, signature, b = slot.split(*self.layout)
        parts = y, ciphertext, join(nonce, tag), join(answered, signature), b
        return parts[FIELDS.index(name)]

    def certificate(self, held: int) -> int:
        """Extract the certificate, which the next query presents, from a slot's value."""
        return (held >> 1) % 2 ** sum(self.qlp.wiring.certificate)

    def request(self, x: int, certificate: int, next_serial: int) -> int:
        wiring = self.qlp.wiring
        widths = wiring.input_bits, sum(wiring.certificate), wiring.serial_bits
        return pack([x, certificate, next_serial], widths)

    def query(self, call: Callable[[], object]) -> None:
        def question(number: int, *slots: int) -> tuple[int, int]:
            if not isinstance(ask := self._numbered(number), Ask):
                return 0, 0
            shown = self.given if ask.source is None else self.certificate(slots[ask.source])
            return ask.s, self.request(ask.x, shown, ask.next_serial)

        def place(number: int) -> int | None:
            """Where the answer goes: 0 for the sink, and a slot by its number from 1."""
            if not isinstance(ask := self._numbered(number), Ask):
                return None
            return 0 if ask.target is None else ask.target + 1

        asked = record(call)  # Both cases use the same wires for what the oracle discards.
        with temporarily(XorFunction(question, [self.move, *self.slots], [self.s, self.inp])):
            with when(self.move, lambda n: place(n) == 0), temporarily(hadamard(self.answer)):
                queue(asked)
            with when(self.move, place):
                cells = [self.answer, *self.slots]
                with temporarily(SelectSwap(lambda n: place(n) or 0, self.move, cells)):
                    queue(asked)
        self._copy_or_test()

    def _numbered(self, number: int) -> Ask | Copy | Test | None:
        return self.moves[number] if number < len(self.moves) else None

    @subroutine("Copy or test")
    def _copy_or_test(self) -> None:
        for number, other in enumerate(self.moves):
            if isinstance(other, Copy):
                with when(self.move, number.__eq__):
                    xor(*(self.field(self.slots[i], other.field) for i in other[:2]))
            elif isinstance(other, Test):
                with when(self.move, number.__eq__):
                    with when(self.field(self.slots[other.slot], other.field)):
                        qml.GlobalPhase(math.pi, self.s.wires[0])

    def look(self) -> list[Register]:
        """Compute what a script measures: y and b of each slot, and which other fields are 0."""
        seen = []
        for slot, name in product(self.slots, FIELDS):
            field = self.field(slot, name)
            seen.append(Register(f"{name} of {slot.name}", len(field) if name == "y" else 1))
            XorFunction(int if name == "y" else bool, field, seen[-1])
        return seen

    def words(self, key: int, number: int) -> tuple[str, str | None]:
        move, odd = self._numbered(number), None
        if isinstance(move, Copy | Test):
            odd = f"{'copies' if isinstance(move, Copy) else 'tests'} the {move.field} of a reply"
        elif move and move.target is None:
            odd = "throws the reply away unread"
        elif move and move.next_serial <= move.s:
            odd = "names a serial number that is not new as the next one"
        return str(move or "wait"), odd

    def forked(self, key: int, *slots: int) -> bool:
        widths, parents = self.qlp.wiring.certificate, self.qlp.parents
        held = {Certificate(*unpack(self.certificate(slot), widths)) for slot in slots}
        continued = [parents[certificate] for certificate in held if certificate in parents]
        return len(set(continued)) < len(continued)

    def described(self, slot: Register) -> Described:
        def show(value: int) -> str:
            held = ((name, slot.extract(value, self.field(slot, name))) for name in FIELDS)
            parts = [f"{name}={v}" if name in "yb" else name for name, v in held if v]
            return f"{slot.name} = ({', '.join(parts)})"

        return Described(slot, show)
