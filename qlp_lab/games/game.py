"""The interface that every game uses, shipped or yours."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from itertools import islice, product
from typing import Any

import numpy as np

from qlp_lab.circuits import Register, join
from qlp_lab.circuits.noise import dilating
from qlp_lab.engines.multiplexer import Multiplexer, matrix_on
from qlp_lab.engines.walk import Walk, WalkedMultiplexer
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games import purity, rules
from qlp_lab.games.keys import Keys, lasting, own_key, paired, space
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, Recorded, World
from qlp_lab.primitives.keys import KeySpace

_THOROUGH, _QUICK = (16, 64), (2, 4)
"""How often a user's code is called, and on how many inputs: under the first key, and later."""
_SEARCHED_KEYS = 2000
_UNSET: Any = object()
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
        keys: a list, or a mapping to their weights. The adversary is not told which one it faces.
        held: the adversary's registers that the oracle never touches.
        queries: how many oracle calls it makes. Default: 1, or one for each of a world's circuits.
        exchanged: the adversary's registers that the oracle may do anything to.
        world_keys: by a world's name, keys of its own in the place of ``keys``.
        move_names: if a query plays the move whose number is in the address, their names.
        covers: the adversaries that the game stands for, if not all.
        relabelling: if keys differ only in that: from two, the value of the port that does under
            the second what each does under the first.
        words: from a key and the values of the address: a query in the game's own words, and
            what an honest user would not do in it, if anything.
    """

    address: Sequence[Register] = ()
    answer: Sequence[Register] = ()
    worlds: Mapping[str, Callable[[Any], World]] = field(default_factory=dict)
    keys: Keys = (None,)
    held: Sequence[Register] = ()
    queries: int = _UNSET
    win: Win | None = None
    playbook: Playbook | None = None
    _: KW_ONLY
    exchanged: Sequence[Register] = ()
    world_keys: Mapping[str, Keys] = field(default_factory=dict)
    move_names: Sequence[str] = ()
    covers: str | None = None
    relabelling: Callable[[Any, Any], np.ndarray] | None = None
    words: Callable[..., tuple[str, str | None]] | None = None

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        for name in ("address", "answer", "exchanged", "held"):
            store(name, rules.registers(getattr(self, name), name))
        if len(set(self.public.wires)) < len(self.public):
            raise InputError(
                f"the game's registers ({self.public.name}) share a wire. List each register "
                "once, and give each its own name."
            )
        for name, what in (("worlds", "functions of the key"), ("world_keys", "keys")):
            given = getattr(self, name)
            if not isinstance(given, Mapping) or not all(isinstance(n, str) for n in given):
                raise InputError(f"{name} is {shown(given)}. Give a dict from names to {what}.")
        store("worlds", {name: _of_key(name, world) for name, world in self.worlds.items()})
        store("keys", lasting(self.keys, "keys"))
        store(
            "world_keys", {n: lasting(k, f"world_keys['{n}']") for n, k in self.world_keys.items()}
        )
        unknown = [name for name in self.world_keys if name not in self.worlds]
        if unknown and not self.worlds.keys() <= self.world_keys.keys():
            raise InputError(f"world_keys has '{unknown[0]}'. {suggest(unknown[0], self.worlds)}")
        if (
            self.world_keys
            and self.worlds.keys() <= self.world_keys.keys()
            and space(self.keys).count > 1
        ):
            raise InputError("keys has no effect, since world_keys lists every world. Remove it.")
        if not isinstance(self.win, Win | None):
            raise InputError(f"win is {shown(self.win)}. Give a Win(registers, holds).")
        queries = self._natural_queries() if self.queries is _UNSET else self.queries
        if not isinstance(queries, numbers.Integral) or int(queries) < 0:
            raise InputError(f"queries is {shown(queries)}. Use a whole number from 0.")
        store("queries", int(queries))

    @cached_property
    def port(self) -> Register:
        """What the oracle gets."""
        return join(*self.address, *self.answer, *self.exchanged)

    @cached_property
    def public(self) -> Register:
        """All of the adversary's registers but its work wires."""
        return join(*self.address, *self.answer, *self.exchanged, *self.held)

    @cached_property
    def key_space(self) -> KeySpace[Any]:
        if self.world_keys:
            return paired({name: self.keys_of(name) for name in self.worlds})
        return space(self.keys)

    def keys_of(self, name: str) -> KeySpace[Any]:
        return space(self.world_keys.get(name, self.keys))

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
        world = self.worlds[name](own_key(name, key))
        if not isinstance(world, World):
            raise InputError(f"world '{name}' returns {shown(world)}. Return a World(query).")
        return world

    def recorded(self, name: str, key: Any) -> Recorded:
        """One world under one key. A user's is checked against the rules first."""
        if self.shipped:
            return self._record(name, key)
        self._check_purity(name, key, *(_QUICK if name in self._examined else _THOROUGH))
        recorded = self._record(name, key)
        rules.check_registers(recorded, self.public, self.win.registers if self.win else ())
        recorded.query(max(self.queries - 1, 0) if recorded.most_queries else 0)
        if self.win and not self._examined:
            keys = islice(self.key_space, _SEARCHED_KEYS)
            every = (self._record(n, key) for key in keys for n in self.worlds)
            rules.check_known(self.win.registers, self.public, every)
        self._examined.add(name)
        return recorded

    def multiplexer(self, name: str, key: Any) -> Multiplexer:
        """The matrices of one world under one key."""
        if walks := self.walks(key):
            return WalkedMultiplexer(walks[name], 2 ** len(self.public))
        return self.matrices(self.recorded(name, key))

    def matrices(self, world: Recorded) -> Multiplexer:
        return Multiplexer(
            world.prepare,
            world.query,
            repeats=world.repeats,
            address=self.address,
            answer=self.answer,
            exchanged=self.exchanged,
            held=self.held,
            ancillas=world.ancillas,
        )

    def walks(self, key: Any) -> dict[str, Walk]:
        """Each world's walk, in a game of the lab's that is played by numbered moves."""
        worlds = {n: self.world(n, key) for n in self.worlds if self.move_names and self.shipped}
        return {name: world.walk() for name, world in worlds.items() if world.walk}

    def check(self, keys: Sequence[Any]) -> None:
        """Raise now what playing under these keys would raise."""
        for key, name in product(keys, self.signs):
            self.judges_matrix(name, key)
            oracle = self.multiplexer(name, key)
            oracle.support(self.queries)
            self.payoff(name, key, oracle)

    def payoff(self, name: str, key: Any, oracle: Multiplexer) -> np.ndarray:
        """The score by (final memory state, basis state of ``public``); axes may be 1 long."""
        if self.win is None:
            return np.full((1, 1), float(self.signs[name]))
        registers, key = self.win.registers, own_key(name, key)
        final = oracle.support(self.queries)
        private, rows = _distinct([oracle.values(r, final) for r in registers], len(final))
        states = range(2 ** len(self.public))
        read = [[self.public.extract(state, r) for state in states] for r in registers]
        public, columns = _distinct(read, len(states))
        table = [
            [self.win.payoff(key, *map(int.__or__, ours, theirs)) for theirs in public]
            for ours in private
        ]
        return np.array(table, float)[np.ix_(rows, columns)]

    def judges_matrix(self, name: str, key: Any) -> np.ndarray | None:
        """``win.before`` as a matrix on ``public``, if there is such a circuit."""
        if self.win is None or self.win.before is None:
            return None
        ops = rules.recorded(partial(self.win.before, own_key(name, key)), "Win.before")
        return matrix_on(ops, self.public, "Win.before")

    def judge(self, name: str, key: Any) -> Register:
        """Apply the circuit that writes whether the adversary has won, and return its register."""
        assert self.win is not None
        table = np.ones(1) if self.shipped else self.payoff(name, key, self.multiplexer(name, key))
        return self.win.judge(own_key(name, key), np.unique(table).tolist())

    @cached_property
    def _examined(self) -> set[str]:
        return set()

    def _record(self, name: str, key: Any) -> Recorded:
        world = self.world(name, key)  # What a walk's oracle discards has new wires each time.
        return Recorded(name, world, self.public, self.shipped, repeats=not world.walk)

    def _natural_queries(self) -> int:
        with suppress(Exception):  # Playing the game reports any failure.
            worlds = (
                self.world(n, self.keys_of(n).key(0)) for n in self.worlds if not self.shipped
            )
            return min(len(world.query) for world in worlds if isinstance(world.query, tuple))
        return 1

    def _check_purity(self, name: str, key: Any, times: int, inputs: int) -> None:
        def same(title: str, circuit: Circuit, code: Any, renumber: bool = False) -> None:
            def act() -> list[Any]:
                with dilating("noise") if circuit is not before else nullcontext():
                    return purity.behaviour(rules.recorded(circuit, title), inputs, renumber)

            purity.repeatable(title, act, code, times)

        def afresh() -> None:
            world = self.world(name, key)
            for circuit in (world.prepare, *world.circuits):
                circuit()

        win, key_of_world = self.win, own_key(name, key)
        before = partial(win.before, key_of_world) if win and win.before else None
        if not purity.is_shipped(self.worlds[name]):
            world = self.world(name, key)
            same(f"the preparation of world '{name}'", world.prepare, None)
            for circuit in world.circuits:
                same(f"the query of world '{name}'", circuit, circuit)
            same(f"world '{name}'", afresh, None, renumber=True)
        if win:
            table = partial(purity.values, partial(win.holds, key_of_world), win.registers, inputs)
            purity.repeatable("Win.holds", table, win.holds, times)
        if before:
            same("Win.before", before, None)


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
