"""The interface that every game uses, shipped or yours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from qlp_lab.circuits import Register, XorFunction, join, record
from qlp_lab.engines.multiplexer import Multiplexer, matrix_on
from qlp_lab.errors import InputError
from qlp_lab.oracles.base import Memory
from qlp_lab.primitives.keys import KeySpace

Circuit = Callable[[], object]
VERDICT = Register("verdict")


def nothing() -> None:
    """The empty circuit."""


@dataclass(frozen=True)
class World:
    """What the adversary faces under one key.

    Attributes:
        query: one oracle call. It reads the game's address, XORs onto its answer, and may do
            anything on other wires, which are its private memory.
        prepare: sets up that memory and whatever the adversary is handed, such as a token.
        ancillas: private registers that have to be 0 after every query.
        memory: private registers that can describe themselves, for ``qlp-lab memory``.
        moves: the named moves of the game's :class:`Playbook`.
    """

    query: Circuit
    prepare: Circuit = nothing
    ancillas: Sequence[Register] = ()
    memory: Sequence[Memory] = ()
    moves: Mapping[str, Circuit] = field(default_factory=dict)


@dataclass(frozen=True)
class Win:
    """The adversary wins if ``holds(key, *values)`` when ``registers`` are measured at the end.

    The registers may be the adversary's or the oracle's. ``before(key)`` is a circuit that the
    judge first applies to the adversary's registers, such as a bank's change of basis.
    """

    registers: Sequence[Register]
    holds: Callable[..., Any]
    before: Callable[[Any], object] | None = None

    def judge(self, key: Any) -> Register:
        """Apply the circuit that writes the verdict, and return the register that has it."""
        if self.before:
            self.before(key)
        XorFunction(lambda *values: bool(self.holds(key, *values)), self.registers, VERDICT)
        return VERDICT


Script = tuple[str, ...]


@dataclass(frozen=True)
class Playbook:
    """How to play by named moves, for adversaries that never look inside a wide register.

    Attributes:
        scripts: the attacks that a reader of the paper would try.
        menu: for each turn, the options among which the ``protocol`` adversary learns to choose.
        look: in a distinguishing game, applies a circuit that gathers all that the adversary
            may see, and returns those registers.
    """

    scripts: Mapping[str, Script]
    menu: Sequence[Sequence[Script]] = ()
    look: Callable[[], Sequence[Register]] = tuple


@dataclass(frozen=True)
class Game:
    """Tell two worlds apart or, given ``win``, win in one.

    Attributes:
        address: the adversary's registers that the oracle reads.
        answer: the adversary's registers that the oracle XORs onto.
        worlds: by name, a function from a key to a :class:`World`.
        keys: equally likely; the adversary is not told which one it faces.
        held: the adversary's registers that the oracle never touches.
        queries: how many oracle calls the adversary makes.
    """

    address: Sequence[Register]
    answer: Sequence[Register]
    worlds: Mapping[str, Callable[[Any], World]]
    keys: Sequence[Any] | KeySpace[Any] = (None,)
    held: Sequence[Register] = ()
    queries: int = 1
    win: Win | None = None
    playbook: Playbook | None = None

    def __post_init__(self) -> None:
        for name in ("address", "answer", "held"):
            if isinstance(registers := getattr(self, name), Register):
                object.__setattr__(self, name, (registers,))
        if len(set(self.public.wires)) < len(self.public):
            raise InputError(
                f"the game's registers ({self.public.name}) share a wire. List each register "
                "once, and give each its own name."
            )
        if not self.key_space.count:
            raise InputError("the game has no keys. Give at least one, or leave keys out.")

    @cached_property
    def public(self) -> Register:
        """All of the adversary's registers but its work wires."""
        return join(*self.address, *self.answer, *self.held)

    @cached_property
    def key_space(self) -> KeySpace[Any]:
        if isinstance(self.keys, KeySpace):
            return self.keys
        keys = list(self.keys)
        return KeySpace(len(keys), keys.__getitem__)

    @property
    def signs(self) -> dict[str, int]:
        """How each world's chance of output 1, or of a win, counts towards the game's value."""
        signs = (1,) if self.win else (1, -1)
        if len(self.worlds) != len(signs):
            raise InputError(
                f"the game has the worlds [{', '.join(self.worlds)}]. A game with a win condition "
                "needs one world, and any other game needs two."
            )
        return dict(zip(self.worlds, signs, strict=True))

    def multiplexer(self, name: str, key: Any) -> Multiplexer:
        """The matrices of one world under one key."""
        world = self.worlds[name](key)
        return Multiplexer(
            record(world.prepare),
            record(world.query),
            address=self.address,
            answer=self.answer,
            held=self.held,
            ancillas=world.ancillas,
        )

    def payoff(self, name: str, key: Any, oracle: Multiplexer) -> np.ndarray:
        """The score by (final memory state, basis state of ``public``); axes may be 1 long."""
        if self.win is None:
            return np.full((1, 1), float(self.signs[name]))
        registers = self.win.registers
        final = oracle.support(self.queries)
        private, rows = _distinct([oracle.values(r, final) for r in registers], len(final))
        states = range(2 ** len(self.public))
        shown = [[self.public.extract(state, r) for state in states] for r in registers]
        public, columns = _distinct(shown, len(states))
        table = [
            [bool(self.win.holds(key, *map(int.__or__, ours, theirs))) for theirs in public]
            for ours in private
        ]
        return np.array(table, float)[np.ix_(rows, columns)]

    def judges_matrix(self, key: Any) -> np.ndarray | None:
        """``win.before`` as a matrix on ``public``, if there is such a circuit."""
        if self.win is None or self.win.before is None:
            return None
        return matrix_on(record(partial(self.win.before, key)), self.public, "Win.before")


def _distinct(columns: list[list[int]], count: int) -> tuple[list[tuple[int, ...]], list[int]]:
    seen: dict[tuple[int, ...], int] = {}
    index = [seen.setdefault(tuple(c[i] for c in columns), len(seen)) for i in range(count)]
    return list(seen), index
