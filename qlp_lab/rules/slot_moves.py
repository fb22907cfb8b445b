"""List, as numbered moves, every way to handle wide values without looking inside them.

A wide value does not fit into a trainable matrix. So the adversary keeps such values in slots, and
holds a register that says which move to play on them. One query plays one move.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from itertools import permutations, product
from typing import NamedTuple

import pennylane as qml

from qlp_lab.circuits import (
    Register,
    SelectSwap,
    XorFunction,
    bits_for,
    flip,
    join,
    record,
    subroutine,
    temporarily,
    when,
    xor,
)
from qlp_lab.circuits.opaque import ANY_CONSTANT, SinkHadamard, internal, is_wide, watching
from qlp_lab.circuits.registers import lab_register, role_of
from qlp_lab.circuits.structure import queue
from qlp_lab.errors import OracleError, TooLargeError
from qlp_lab.games.world import Circuit
from qlp_lab.rules.calls import Call

_MOST_MOVES, _MOST_ANSWERS = 10_000, 12
OWN = -1
"""As the target of a narrow answer: the adversary's own wires."""


class Constant(NamedTuple):
    """A wide argument that comes from no slot."""

    value: int


class Route(NamedTuple):
    """Where a call's wide arguments come from, and where its answers go.

    Attributes:
        sources: for each wide argument a slot, a constant, or None for the default, usually 0.
        targets: for each answer a slot that is not read, ``OWN``, or None for a sink in |+...+>.
    """

    call: int
    sources: tuple[int | Constant | None, ...]
    targets: tuple[int | None, ...]


class Opened(NamedTuple):
    """What the adversary has beside its slots.

    Attributes:
        constants: the wide values other than 0 that it can send, and XOR onto a slot.
        answer, held: the narrow registers that it owns as ordinary wires.
    """

    constants: Sequence[int]
    answer: Sequence[Register]
    held: Sequence[Register]


_CLOSED = Opened((), (), ())


class Ask(NamedTuple):
    """The move that makes a call. ``question`` has the values of its narrow arguments."""

    route: Route
    question: tuple[int, ...]


class Copy(NamedTuple):
    """The move that XORs a field of one slot onto the same field of another."""

    source: int
    target: int
    field: str


class Test(NamedTuple):
    """The move that applies the phase -1 if a slot's field is not 0."""

    slot: int
    field: str


class Shift(NamedTuple):
    """The move that XORs a constant onto a slot."""

    slot: int
    value: int


Move = Ask | Copy | Test | Shift | None


class SlotMoves:
    """The moves that a game's calls generate, and the circuit that plays them.

    Here a slot holds one wide value. A subclass can give slots several fields, by replacing the
    first five methods.

    Attributes:
        moves: the moves, by number. None is the move that waits, as is every number past the last.
        first: for each route, the number of its first move.
        own_answer, own_held: the narrow registers that the adversary owns, each joined as one.
        copied, tested: the names of the fields that can be copied, and of those that can be tested.
    """

    copied: Sequence[str] = ("value",)
    tested: Sequence[str] = ("value",)

    def arguments(self, call: Call) -> tuple[list[range], int]:
        """List the possible values of each narrow argument of a call, and count its wide ones."""
        small = [range(2 ** len(r)) for r in call.address if not is_wide(r)]
        return small, len(call.address) - len(small)

    def shown(self, held: int | None) -> int:
        """Give the wide argument that a slot with this value supplies, or for None the default."""
        return held or 0

    def address(self, call: Call, question: Sequence[int], wide: Sequence[int]) -> list[int]:
        """Compute what each of the call's address registers holds. This has to be XOR-linear."""
        small, large = iter(question), iter(wide)
        return [next(large if len(r) and role_of(r.wires[0]) else small) for r in call.address]

    def field(self, slot: Register, name: str) -> Register:
        return slot

    def title(self, move: Ask | Copy | Test | Shift) -> str:
        names = [slot.name for slot in self.slots]
        if isinstance(move, Copy):
            return f"copy {names[move.source]} to {names[move.target]}"
        if isinstance(move, Test):
            return f"test {names[move.slot]}"
        if isinstance(move, Shift):
            return f"XOR {move.value} onto {names[move.slot]}"
        (name, call), (_, sources, targets) = list(self.calls.items())[move.route.call], move.route
        small = iter(move.question)
        wide = (names[s] if isinstance(s, int) else s.value if s else 0 for s in sources)
        values = (f"{r.name}={next(wide if is_wide(r) else small)}" for r in call.address)
        places = " and ".join(
            "the sink" if t is None else answer.name if t == OWN else names[t]
            for t, answer in zip(targets, call.answer, strict=True)
        )
        return f"{name}({', '.join(values)})" + f" into {places}" * bool(places)

    def __init__(
        self,
        calls: Mapping[str, Call],
        slots: Sequence[Register],
        smaller: str,
        opened: Opened = _CLOSED,
    ):
        """Generate the moves. If there are too many, the error says to lower ``smaller``."""
        self.calls, self.slots, self.opened, self._smaller = calls, slots, opened, smaller
        self.own_answer, self.own_held = join(*opened.answer), join(*opened.held)
        self._aside = lab_register("own answers", len(self.own_answer))
        self.moves: list[Move] = [None]
        self.first: dict[Route, int] = {}
        for name, call in calls.items():
            if len(call.answer) > _MOST_ANSWERS:
                raise TooLargeError(
                    f"the call '{name}' has {len(call.answer)} answer registers, and a game with "
                    f"a wide register takes at most {_MOST_ANSWERS}. Split it into several calls."
                )
        places = range(len(slots))
        self._ask((), False)
        self.moves += [Copy(*pair, f) for pair in permutations(places, 2) for f in self.copied]
        self.moves += [Test(slot, field) for slot in places for field in self.tested]
        self._ask(list(map(Constant, opened.constants)), bool(opened.answer))
        self.moves += [Shift(slot, value) for slot in places for value in opened.constants]
        self.routes = list(self.first)
        self.questions = [list(product(*self.arguments(call)[0])) for call in calls.values()]
        self.names = [self.title(move) if move else "wait" for move in self.moves]
        self.move = Register("move", bits_for(len(self.moves)))

    def _ask(self, constants: Sequence[Constant], owned: bool) -> None:
        """Add the calls' moves that are new. If ``owned``, narrow answers go to the adversary."""
        places = range(len(self.slots))
        for number, call in enumerate(self.calls.values()):
            small, wide = self.arguments(call)
            count = math.prod(values.stop - values.start for values in small)
            own = [owned and len(answer) > 0 and not is_wide(answer) for answer in call.answer]
            for sources in product((None, *places, *constants), repeat=wide):
                for targets in _targets(own, [slot for slot in places if slot not in sources]):
                    if (route := Route(number, sources, targets)) in self.first:
                        continue
                    if len(self.moves) + count > _MOST_MOVES:
                        raise TooLargeError(
                            f"the game has more than {_MOST_MOVES:,} moves. Lower {self._smaller}."
                        )
                    self.first[route] = len(self.moves)
                    self.moves += [Ask(route, question) for question in product(*small)]

    def watched(self) -> AbstractContextManager[None]:
        """Refuse to go on if a user's function meets a constant that the adversary cannot send."""
        known = {ANY_CONSTANT, *self.opened.constants}

        def check(constant: int) -> None:
            if constant not in known and self.opened is not _CLOSED:
                raise OracleError(
                    f"a function uses the constant {constant} as a wide value so rarely that the "
                    "lab did not find it beforehand, and so the adversary could not send it. "
                    f"Compare a wide value with {constant} under every key and for every input, "
                    "or use a finite width."
                )

        return watching(check)

    def numbered(self, number: int) -> Move:
        return self.moves[number] if number < len(self.moves) else None

    def query(self, circuits: Sequence[Circuit]) -> None:
        """Play the move whose number is in ``move``, given a world's circuit for each call."""
        aside = (
            [SelectSwap(lambda: 1, (), [self.own_answer, self._aside])]
            if len(self.own_answer)
            else []
        )
        with temporarily(*aside):  # The calls' registers have to start at 0.
            for number, circuit in enumerate(circuits):
                self._call(number, circuit)
        self._copy_or_test()

    def scripted(self, circuits: Sequence[Circuit]) -> dict[str, Circuit]:
        """Return a dict from the name of each move to the circuit that plays it."""

        def play(number: int) -> None:
            with temporarily(flip(self.move, number)):
                self.query(circuits)

        return {name: partial(play, number) for number, name in enumerate(self.names)}

    def _call(self, number: int, circuit: Circuit) -> None:
        call = list(self.calls.values())[number]

        def asked(move: int) -> Ask | None:
            ask = self.numbered(move)
            return ask if isinstance(ask, Ask) and ask.route.call == number else None

        def address(move: int, *slots: int) -> list[int]:
            if not (ask := asked(move)):
                return [0] * len(call.address)
            wide = [
                s.value if isinstance(s, Constant) else self.shown(None if s is None else slots[s])
                for s in ask.route.sources
            ]
            return self.address(call, ask.question, wide)

        def sinks(move: int) -> tuple[bool, ...] | None:
            ask = asked(move)
            return ask and tuple(target is None for target in ask.route.targets)

        def place(i: int, move: int) -> int:
            ask = asked(move)
            if not ask or (target := ask.route.targets[i]) is None:
                return 0
            return 1 + (len(self.slots) if target == OWN else target)

        ops = record(circuit)  # Every case uses the same wires for what the oracle discards.
        with temporarily(XorFunction(internal(address), [self.move, *self.slots], call.address)):
            cases = {tuple(t is None for t in r.targets) for r in self.routes if r.call == number}
            for case in sorted(cases, reverse=True):
                with when(self.move, lambda move, case=case: sinks(move) == case):
                    with ExitStack() as stack:
                        for i, answer in enumerate(call.answer):
                            cells = [answer, *(slot.last(len(answer)) for slot in self.slots)]
                            cells += self._set_aside(answer)
                            swap = partial(SelectSwap, partial(place, i), self.move, cells)
                            stack.enter_context(temporarily(_sink(answer) if case[i] else swap()))
                        queue(ops)

    def _set_aside(self, answer: Register) -> list[Register]:
        """Give the wires that hold the adversary's own ``answer`` during a query, if it has any."""
        places = dict(zip(self.own_answer.wires, self._aside.wires, strict=True))
        wires = [places[wire] for wire in answer.wires if wire in places]
        return [Register(self._aside.name, wires=wires)] if wires else []

    @subroutine("Copy or test")
    def _copy_or_test(self) -> None:
        for number, move in enumerate(self.moves):
            if isinstance(move, Copy):
                with when(self.move, number.__eq__):
                    xor(*(self.field(self.slots[i], move.field) for i in move[:2]))
            elif isinstance(move, Test):
                with when(self.move, number.__eq__):
                    with when(self.field(self.slots[move.slot], move.field)):
                        qml.GlobalPhase(math.pi, lab_register("phase").wires)
            elif isinstance(move, Shift):
                shift = internal(lambda played, n=number, by=move.value: by * (played == n))
                XorFunction(shift, self.move, self.slots[move.slot])

    def look(self) -> list[Register]:
        """Write down whether each slot is 0. Return those registers, and the owned ones."""
        seen = [lab_register(f"{slot.name} is not 0") for slot in self.slots]
        for slot, flag in zip(self.slots, seen, strict=True):
            XorFunction(bool, slot, flag)
        return [*seen, *self.opened.answer, *self.opened.held]


def _targets(own: Sequence[bool], free: Sequence[int]) -> Iterator[tuple[int | None, ...]]:
    """List the ways to send each answer to the sink or to a free slot, or to ``OWN`` if it is."""
    if not own:
        yield ()
        return
    for first in (OWN,) if own[0] else (None, *free):
        for rest in _targets(own[1:], [slot for slot in free if slot != first]):
            yield first, *rest


@subroutine("H")
def _sink(register: Register) -> None:
    for wire in register.wires:
        (SinkHadamard if role_of(wire) else qml.Hadamard)([wire])
