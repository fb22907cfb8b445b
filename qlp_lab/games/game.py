"""The interface that every game uses, shipped or yours."""

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from pennylane.operation import Operator

from qlp_lab.circuits import Register, XorFunction, join, record
from qlp_lab.circuits.ownership import Renaming
from qlp_lab.circuits.registers import lab_register
from qlp_lab.circuits.structure import queue
from qlp_lab.engines.multiplexer import Multiplexer, matrix_on
from qlp_lab.engines.walk import Walk, WalkedMultiplexer
from qlp_lab.errors import InputError, OracleError, shown
from qlp_lab.games import purity, rules
from qlp_lab.oracles.base import Described, Memory
from qlp_lab.primitives.keys import KeySpace

Circuit = Callable[[], object]
VERDICT = lab_register("verdict")
_THOROUGH, _QUICK = (16, 64), (2, 4)
"""How often a user's code is called, and on how many inputs: under the first key, and later."""
_SEARCHED_KEYS = 2000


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
        walk: gives the same query in a form that is faster to follow.
    """

    query: Circuit
    prepare: Circuit = nothing
    ancillas: Sequence[Register] = ()
    memory: Sequence[Memory] = ()
    moves: Mapping[str, Circuit] = field(default_factory=dict)
    walk: Callable[[], Walk] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ancillas", rules.registers(self.ancillas, "World's ancillas"))
        for name in ("query", "prepare"):
            rules.function(getattr(self, name), f"World's {name}")


class Circuits(NamedTuple):
    """A world under one key, recorded."""

    prepare: list[Operator]
    query: list[Operator]
    ancillas: Sequence[Register]

    @property
    def wires(self) -> set[Hashable]:
        return {wire for op in self.prepare + self.query for wire in op.wires.labels}


@dataclass(frozen=True)
class Win:
    """The adversary wins if ``holds(key, *values)`` when ``registers`` are measured at the end.

    The registers may be the adversary's or the oracle's. ``before(key)`` is a circuit that the
    judge first applies to the adversary's registers, such as a bank's change of basis.
    """

    registers: Sequence[Register]
    holds: Callable[..., Any]
    before: Callable[[Any], object] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "registers", rules.registers(self.registers, "Win's registers"))
        rules.function(self.holds, "Win's holds", "key", *(r.name for r in self.registers))
        if self.before is not None:
            rules.function(self.before, "Win's before", "key")

    def wins(self, key: Any, *values: int) -> bool:
        return rules.won(self.holds(key, *values))

    def judge(self, key: Any) -> Register:
        """Apply the circuit that writes the verdict, and return the register that has it."""
        if self.before:
            self.before(key)
        XorFunction(partial(self.wins, key), self.registers, VERDICT)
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
        move_names: if a query plays the move whose number is in the address, their names.
        covers: the adversaries that the game stands for, if not all.
    """

    address: Sequence[Register]
    answer: Sequence[Register]
    worlds: Mapping[str, Callable[[Any], World]]
    keys: Sequence[Any] | KeySpace[Any] = (None,)
    held: Sequence[Register] = ()
    queries: int = 1
    win: Win | None = None
    playbook: Playbook | None = None
    move_names: Sequence[str] = ()
    covers: str | None = None

    def __post_init__(self) -> None:
        for name in ("address", "answer", "held"):
            object.__setattr__(self, name, rules.registers(getattr(self, name), name))
        object.__setattr__(self, "keys", rules.keys(self.keys))
        if not isinstance(self.worlds, Mapping) or not all(isinstance(n, str) for n in self.worlds):
            raise InputError(
                f"worlds is {shown(self.worlds)}. Give a dict from names to functions of the key."
            )
        worlds = {name: _of_key(name, world) for name, world in self.worlds.items()}
        object.__setattr__(self, "worlds", worlds)
        if not isinstance(self.queries, numbers.Integral) or self.queries < 0:
            raise InputError(f"queries is {shown(self.queries)}. Use a whole number from 0.")
        object.__setattr__(self, "queries", int(self.queries))
        if not isinstance(self.win, Win | None):
            raise InputError(f"win is {shown(self.win)}. Give a Win(registers, holds).")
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
        keys = self.keys
        if isinstance(keys, range):  # len() stops at 2^63.
            return KeySpace(keys.index(keys[-1]) + 1 if keys else 0, keys.__getitem__)
        return KeySpace(len(keys), keys.__getitem__)

    @property
    def shipped(self) -> bool:
        """Whether every world is the lab's own."""
        return all(map(purity.is_shipped, self.worlds.values()))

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

    def world(self, name: str, key: Any) -> World:
        """One world under one key, with its oracles' wires apart from all others."""
        world = self._built(name, key)
        if self.shipped:
            return world
        prepare = record(world.prepare)
        if not (renaming := Renaming(prepare + record(world.query), self.public.wires)):
            return world
        for register in self.win.registers if self.win else ():
            if renaming.register(register) != register:
                raise OracleError(
                    f"Win reads an oracle's register '{register.name}', and another register has "
                    "that name. Give one of the two another name."
                )

        def query() -> None:  # It may make its oracles anew.
            ops = record(world.query)
            queue(Renaming(prepare + ops, self.public.wires).applied(ops))

        return World(
            query,
            partial(queue, renaming.applied(prepare)),
            list(map(renaming.register, world.ancillas)),
            [Described(renaming.register(part.register), part.show) for part in world.memory],
        )

    def circuits(self, name: str, key: Any) -> Circuits:
        """One world under one key. A user's is checked against the rules first."""
        if self.shipped:
            world = self.world(name, key)
            return Circuits(record(world.prepare), record(world.query), world.ancillas)
        self._check_purity(name, key, *(_QUICK if name in self._examined else _THOROUGH))
        circuits = self._recorded(name, key)
        for register in circuits.ancillas:
            if not set(register.wires).isdisjoint(self.public.wires):
                raise OracleError(
                    f"world '{name}' lists the adversary's register '{register.name}' as an "
                    "ancilla. List only private registers there."
                )
        if not self._examined:
            self._check_win()
        self._examined.add(name)
        return circuits

    def multiplexer(self, name: str, key: Any) -> Multiplexer:
        """The matrices of one world under one key."""
        if walks := self.walks(key):
            return WalkedMultiplexer(walks[name], 2 ** len(self.public))
        circuits = self.circuits(name, key)
        return Multiplexer(
            circuits.prepare,
            circuits.query,
            address=self.address,
            answer=self.answer,
            held=self.held,
            ancillas=circuits.ancillas,
        )

    def walks(self, key: Any) -> dict[str, Walk]:
        """Each world's walk, in a game of the lab's that is played by numbered moves."""
        worlds = {n: self.world(n, key) for n in self.worlds if self.move_names and self.shipped}
        return {name: world.walk() for name, world in worlds.items() if world.walk}

    def check(self, keys: Sequence[Any]) -> None:
        """Raise now what playing under these keys would raise."""
        for key in keys:
            self.judges_matrix(key)
            for name in self.signs:
                oracle = self.multiplexer(name, key)
                oracle.support(self.queries)
                self.payoff(name, key, oracle)

    def payoff(self, name: str, key: Any, oracle: Multiplexer) -> np.ndarray:
        """The score by (final memory state, basis state of ``public``); axes may be 1 long."""
        if self.win is None:
            return np.full((1, 1), float(self.signs[name]))
        registers = self.win.registers
        final = oracle.support(self.queries)
        private, rows = _distinct([oracle.values(r, final) for r in registers], len(final))
        states = range(2 ** len(self.public))
        read = [[self.public.extract(state, r) for state in states] for r in registers]
        public, columns = _distinct(read, len(states))
        table = [
            [self.win.wins(key, *map(int.__or__, ours, theirs)) for theirs in public]
            for ours in private
        ]
        return np.array(table, float)[np.ix_(rows, columns)]

    def judges_matrix(self, key: Any) -> np.ndarray | None:
        """``win.before`` as a matrix on ``public``, if there is such a circuit."""
        if self.win is None or self.win.before is None:
            return None
        ops = rules.recorded(partial(self.win.before, key), "Win.before")
        return matrix_on(ops, self.public, "Win.before")

    @cached_property
    def _examined(self) -> set[str]:
        return set()

    def _built(self, name: str, key: Any) -> World:
        world = self.worlds[name](key)
        if not isinstance(world, World):
            raise InputError(f"world '{name}' returns {shown(world)}. Return a World(query).")
        return world

    def _recorded(self, name: str, key: Any) -> Circuits:
        world = self.world(name, key)
        return Circuits(
            rules.recorded(world.prepare, f"the preparation of world '{name}'"),
            rules.recorded(world.query, f"the query of world '{name}'"),
            world.ancillas,
        )

    def _check_purity(self, name: str, key: Any, times: int, inputs: int) -> None:
        def same(title: str, circuit: Circuit, code: Any, renumber: bool = False) -> None:
            def act() -> list[Any]:
                return purity.behaviour(rules.recorded(circuit, title), inputs, renumber)

            purity.repeatable(title, act, code, times)

        def afresh() -> None:
            world = self._built(name, key)
            world.prepare()
            world.query()

        world = self._built(name, key)
        same(f"the preparation of world '{name}'", world.prepare, None)
        same(f"the query of world '{name}'", world.query, world.query)
        same(f"world '{name}'", afresh, None, renumber=True)
        if win := self.win:
            table = partial(purity.values, partial(win.holds, key), win.registers, inputs)
            purity.repeatable("Win.holds", table, win.holds, times)
            if win.before:
                same("Win.before", partial(win.before, key), None)

    def _check_win(self) -> None:
        """A private register may stay 0 under some keys, but something has to know it."""
        public = set(self.public.wires)
        unknown = [r for r in (self.win.registers if self.win else ()) if set(r.wires) - public]
        for key in islice(self.key_space, _SEARCHED_KEYS):
            for name in self.worlds if unknown else ():
                circuits = self._recorded(name, key)
                private = (circuits.wires | set(join(*circuits.ancillas).wires)) - public
                unknown = [r for r in unknown if private.isdisjoint(r.wires)]
        if unknown:
            raise OracleError(
                f"Win reads register '{unknown[0].name}' ({len(unknown[0])} wires), which the game "
                "does not list in full and no circuit touches, so it would read 0. If it is the "
                "adversary's, list it under held."
            )


@dataclass(frozen=True)
class _Always:
    """A world that is the same under every key."""

    world: World

    def __call__(self, key: Any) -> World:
        return self.world


def _of_key(name: str, world: Any) -> Callable[[Any], World]:
    if isinstance(world, World):
        return _Always(world)
    rules.function(world, f"world '{name}'", "key")
    return world


def _distinct(columns: list[list[int]], count: int) -> tuple[list[tuple[int, ...]], list[int]]:
    seen: dict[tuple[int, ...], int] = {}
    index = [seen.setdefault(tuple(c[i] for c in columns), len(seen)) for i in range(count)]
    return list(seen), index


def require_game(game: Any) -> None:
    if not isinstance(game, Game):
        raise InputError(f"the game is {shown(game)}. Give a Game, or load_game(config).")
