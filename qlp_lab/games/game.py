"""A game as data: the interface that every game uses, shipped or yours.

The modules beside this one take a game further, in this order: ``checking`` checks and records its
circuits, ``operators`` turns them into matrices and payoffs, and ``win`` judges a play.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from qlp_lab import origin
from qlp_lab.circuits import Register, join
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games import rules, symmetries, words
from qlp_lab.games.calls import Call, NamedCalls, Order, order_of
from qlp_lab.games.display import GameView
from qlp_lab.games.keys import Keys, lasting, own_key, paired, space
from qlp_lab.games.kinds import Listed, NumberedMoves, Ports, Queries
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.wide import WideCalls
from qlp_lab.games.win import Win
from qlp_lab.games.world import World
from qlp_lab.primitives.keys import KeySpace
from qlp_lab.programs.values import whole
from qlp_lab.scope import Scope

_UNSET: Any = object()
_MOST_SLOTS = 8
MAX_SOLVED_WIRES = 12
"""The solver takes games whose adversary has at most this many wires."""


@dataclass
class Checks:
    """The checks that one ``Game`` object may skip. A changed copy of the game may skip none.

    Attributes:
        trusted: the worlds as they were when the loader marked the game as a shipped one.
        examined: the names of the worlds that have had the thorough check.
        walks: by a world's name, the last world whose walk was checked against its circuits.
    """

    trusted: dict[str, Any] | None = None
    examined: set[str] = field(default_factory=set)
    walks: dict[str, World] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class Game(GameView):
    r"""A security game, in which an adversary tells two worlds apart or tries to win in one.

    A key is drawn, and a :class:`~qlp_lab.World` prepares its state. The adversary is told neither
    the key nor the world. It takes a turn, which is a unitary on its own wires, before each query
    and once more after the last. Without ``win`` it then outputs a bit, and the game's value is

    .. math:: \lvert \Pr[1 \mid \text{first world}] - \Pr[1 \mid \text{second world}] \rvert .

    With ``win``, the value is the chance to win. Both are means over the keys.

    The adversary owns the registers in ``address``, ``answer``, ``exchanged`` and ``held``. Each of
    these lists is empty by default. Every other wire that a world uses is its private memory.
    :doc:`/concepts` says more on calls, slots, symmetries and the worst key.

    Args:
        address: the adversary's registers that the oracle only reads.
        answer: the adversary's registers that the oracle only XORs onto.
        worlds: a dict from each world's name to a ``World``, or to a function from a key to one. A
            game with ``win`` is played in one world, and any other in two. A game may list more,
            for a :class:`~qlp_lab.Proof` or the config key ``game.worlds`` to choose from.
        keys: the secrets, as a list of equally likely ones or as a dict from each to its weight. By
            default there is one key, ``None``.
        held: the adversary's registers that a query never touches.
        queries: how many times the adversary calls the oracle. The default is 1 or, if a world has
            a list of circuits, the length of that list. With ``calls`` it may be a list of their
            names, which fixes their order. In a game with slots it counts moves.
        win: a :class:`~qlp_lab.Win`, or ``None`` if the adversary has to tell two worlds apart.
        playbook: named moves, for the adversaries that play by a script.
        exchanged: the adversary's registers that the oracle may do anything to.
        world_keys: a dict from a world's name to the keys that it uses in place of ``keys``.
        move_names: the names of the moves, if the address holds the number of a move to play.
        covers: a phrase that says which adversaries the game's results apply to, if not to all.
        relabelling: for keys that only rename the queries, a function of two keys that returns an
            array. Query ``array[a]`` does under the second key what query ``a`` does under the
            first.
        words: a function of a key and the values of the address, for explanations. It returns the
            query in the game's own terms, and what is dishonest about it or else ``None``.
        calls: a dict from names to :class:`~qlp_lab.Call` objects, for a game with several oracles.
            It replaces ``address`` and ``answer``. The adversary chooses each call in
            superposition, unless ``queries`` fixes the order.
        slots: in a game with a register of infinite width, how many wide values the adversary can
            keep at a time.
        worst_case: if true, the value is that of the key on which the adversary does worst, and not
            the mean.
        symmetries: functions that permute the adversary's basis states and leave the game as it is,
            up to a renaming of the keys and of the oracle's memory. Each takes and returns the
            registers' values, in the order address, answer, exchanged, held. They have to commute,
            and each has to be its own inverse. The solver checks them, and is then much faster.

    Raises:
        InputError: if an argument is wrong, or if two registers share a wire.

    Example:
        Grover's search finds one of four items with a single query:

        >>> import qlp_lab as lab
        >>> x, hit = lab.Register("x", 2), lab.Register("hit")
        >>> def world(marked):
        ...     return lab.World(lambda: lab.XorFunction(lambda x: x == marked, x, hit))
        >>> found = lab.Win([x], lambda marked, x: x == marked)
        >>> game = lab.Game([x], [hit], {"search": world}, keys=range(4), win=found)
        >>> game
        <Game: win in 'search', 1 query, 4 keys; registers x[2], hit[1]>
        >>> round(lab.upper_bound(game).lower, 4)
        1.0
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
    calls: Mapping[str, Call] = field(default_factory=dict)
    slots: int = 2
    worst_case: bool = False
    symmetries: Sequence[Callable[..., Any]] = ()
    _derived: Mapping[str, tuple[Any, Any]] = field(default_factory=dict, compare=False)
    """For each attribute that the game has worked out, what was given and what it now holds."""
    _closed: bool = field(default=False, compare=False)
    """See :func:`as_played_without_scope`."""
    kind: Queries = field(init=False, repr=False, compare=False)

    @origin.located
    def __post_init__(self) -> None:
        store, derived = partial(object.__setattr__, self), dict[str, tuple[Any, Any]]()
        for name, (given, found) in self._derived.items():  # A copy starts from what was given.
            if getattr(self, name) is found:
                store(name, given)
        store("_derived", derived)

        def derive(name: str, value: Any) -> None:
            derived[name] = getattr(self, name), value
            store(name, value)

        for name, what in (("worlds", "functions of the key"), ("world_keys", "keys")):
            given = getattr(self, name)
            if not isinstance(given, Mapping) or not all(isinstance(n, str) for n in given):
                raise InputError(f"{name} is {shown(given)}. Give a dict from names to {what}.")
        worlds = {name: _of_key(name, world) for name, world in self.worlds.items()}
        store("worlds", _Worlds(worlds, getattr(self.worlds, "unplayed", {})))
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
        _check_covers(self)
        for name in Ports._fields:
            store(name, rules.registers(getattr(self, name), name))
        store("queries", _with_order(self))
        store("kind", _kind_of(self))
        for name, value in _by_kind(self).items():
            derive(name, value)
        if len(set(self.public.wires)) < len(self.public):
            raise InputError(
                f"the game's registers ({self.public.name}) share a wire. List each register "
                "once, and give each its own name."
            )
        _check_worst_case(self)
        store("symmetries", symmetries.listed(self.symmetries))
        if not isinstance(self.symmetries, symmetries.IfTheyHold):
            permutations(self)
        if self.queries is _UNSET:
            derive("queries", _Natural(min(_listed_circuits(self), default=1)))
        elif not isinstance(self.queries, numbers.Integral) or int(self.queries) < 0:
            raise InputError(f"queries is {shown(self.queries)}. Use a whole number from 0.")
        elif not isinstance(self.queries, Order):
            store("queries", int(self.queries))
        for name, world in self.worlds.items():
            if isinstance(world, _Always):
                self.kind.played(name, world.world)
        if self.words is not None and self.worlds:
            key = self.keys_of(next(iter(self.worlds))).key(0)
            words.check(self.words, key, [*self.address, *self.exchanged])

    @cached_property
    def port(self) -> Register:
        """The registers that a query hands to the oracle (address, answer, exchanged), as one."""
        return join(*self.address, *self.answer, *self.exchanged)

    @cached_property
    def public(self) -> Register:
        """The adversary's registers (address, answer, exchanged, held), joined as one."""
        return join(*self.address, *self.answer, *self.exchanged, *self.held)

    @cached_property
    def key_space(self) -> KeySpace[Any]:
        """The game's keys. With ``world_keys``, each item holds a key for every world."""
        if self.world_keys:
            return paired({name: self.keys_of(name) for name in self.worlds})
        return space(self.keys)

    def keys_of(self, name: str) -> KeySpace[Any]:
        """Give the keys of one world.

        Args:
            name: the name of the world.

        Returns:
            An iterable of the keys. It has their ``count``, and ``key(position)`` gives one.
        """
        return space(self.world_keys.get(name, self.keys))

    @cached_property
    def checks(self) -> Checks:
        """The record of which checks on its code this game has already passed."""
        return Checks()

    @property
    def signs(self) -> dict[str, int]:
        """The sign, +1 or -1, with which each world's chance counts towards the game's value."""
        signs = (1,) if self.win else (1, -1)
        if len(self.worlds) != len(signs):
            raise InputError(
                f"the game has the worlds [{', '.join(self.worlds)}]. A game with a win condition "
                "needs one world, and any other game needs two."
            )
        return dict(zip(self.worlds, signs, strict=True))

    def world(self, name: str, key: Any) -> World:
        """Build one world under one key, with any named calls combined into a single query.

        Args:
            name: the name of the world.
            key: one of that world's keys.

        Returns:
            The :class:`~qlp_lab.World`.
        """
        return self.kind.played(name, written(self, name, key))


def scope_of(game: Game) -> Scope:
    """Say which adversaries a game allows."""
    covers = game._derived.get("covers", (game.covers,))[0]
    stops = not _listed_circuits(game)
    return replace(game.kind.scope, queries=int(game.queries), stops=stops, covers=covers)


def _listed_circuits(game: Game) -> list[int]:
    """Count the circuits of each world that has a list of them, or a fixed order of calls."""
    counts = []
    for name in game.worlds:
        with suppress(Exception):  # Playing the game reports any failure.
            keys = game.keys_of(name)
            query = game.world(name, keys.key(0)).query
            counts += [len(query)] if isinstance(query, tuple) else []
    return counts


@dataclass(frozen=True)
class _Always:
    """A world that is the same under every key."""

    world: World

    def __call__(self, key: Any) -> World:
        return self.world


class _Worlds(dict[str, Callable[[Any], World]]):
    """A game's worlds. ``unplayed`` has those that were listed too, and were not chosen."""

    def __init__(
        self, played: Mapping[str, Callable[[Any], World]], unplayed: Mapping[str, Listed]
    ):
        super().__init__(played)
        self.unplayed = unplayed


def listed(game: Game) -> dict[str, Listed]:
    """Return every world that the game's author has listed, also those that are not played."""
    played = {n: Listed(partial(_built, n, w), game.keys_of(n)) for n, w in game.worlds.items()}
    return played | getattr(game.worlds, "unplayed", {})


def narrowed(game: Game, names: Sequence[str], **changes: Any) -> Game:
    """Copy a game so that it plays only these worlds, against the same adversaries."""
    unplayed = {name: each for name, each in listed(game).items() if name not in names}
    worlds = _Worlds({name: game.worlds[name] for name in names}, unplayed)
    own = {name: keys for name, keys in game.world_keys.items() if name in names}
    queries = changes.get("queries", game.queries)
    changes["queries"] = int(queries) if isinstance(queries, _Natural) else queries
    shared = game.keys if len(own) < len(worlds) else (None,)
    return replace(game, worlds=worlds, keys=shared, world_keys=own, **changes)


def as_played_without_scope(game: Game) -> Game:
    """Give the game that a stored result without a ``scope`` was played in (see ``WideCalls``)."""
    return replace(game, _closed=True) if isinstance(game.kind, WideCalls) else game


class _Natural(int):
    """A number of queries that the game has worked out. It is not the same object as any other."""


class _Registers(tuple[Register, ...]):
    """Registers that the game has worked out. Even if empty, they are an object of their own."""


def _with_order(game: Game) -> Any:
    calls = game.calls
    if not isinstance(calls, Mapping) or not all(
        isinstance(name, str) and isinstance(call, Call) for name, call in calls.items()
    ):
        raise InputError(f"calls is {shown(calls)}. Give a dict from names to Calls.")
    order = getattr(game.queries, "calls", game.queries)
    return order_of(order, calls) if isinstance(order, list | tuple) else game.queries


def _kind_of(game: Game) -> Queries:
    calls, given = game.calls, Ports(*(getattr(game, name) for name in Ports._fields))
    if calls and (given.address or given.answer):
        raise InputError(
            "the game has calls, and also an address or an answer. Each Call lists its own "
            "registers, so remove address and answer from the Game."
        )
    used = [r for call in calls.values() for r in (*call.address, *call.answer)]
    if any(map(is_wide, chain(used, *given))):
        if isinstance(game.queries, Order):
            raise InputError(
                f"queries is {list(game.queries.calls)}, and the game has a wide register. Give "
                "the number of moves: a call, a copy and a test each count as one."
            )
        slots = whole(game.slots, "slots", 1, _MOST_SLOTS)
        calls = calls or {"query": Call(*given[:2])}
        return WideCalls(calls, slots, given, game.win, listed(game), game._closed)
    if calls:
        return NamedCalls(calls, getattr(game.queries, "calls", ()), given, listed(game))
    return NumberedMoves(game.move_names) if game.move_names else Queries()


def _by_kind(game: Game) -> dict[str, Any]:
    """Work out the attributes that follow from a game's kind."""
    kind = game.kind
    ports = kind.ports._asdict() if kind.ports else {}
    found: dict[str, Any] = {name: _Registers(registers) for name, registers in ports.items()}
    if isinstance(kind, WideCalls):
        found["covers"] = replace(kind.scope, covers=game.covers).stated
        found["move_names"] = kind.names
        found["playbook"] = Playbook({"wait": ()}, look=kind.book.look)
    return found


def _check_covers(game: Game) -> None:
    if not isinstance(game.covers, str | None):
        raise InputError(
            f"covers is {shown(game.covers)}. Give a phrase, such as 'adversaries that measure'."
        )


def _check_worst_case(game: Game) -> None:
    if not isinstance(game.worst_case, bool | np.bool_):
        raise InputError(f"worst_case is {shown(game.worst_case)}. Use True or False.")
    if game.worst_case and game.world_keys:
        raise InputError(
            "worst_case is True, and the game has world_keys. The worst key has to be one key "
            "that all worlds share: list the pairs of keys in keys, and remove world_keys."
        )
    if game.worst_case and space(game.keys).weights is not None:
        raise InputError(
            "worst_case is True, and keys has weights. The worst key does not depend on how "
            "likely it is: give keys as a list, or remove worst_case."
        )


def permutations(game: Game) -> dict[int, np.ndarray]:
    """Give the independent symmetries as permutations of ``game.public``, by list position."""
    try:
        return _permutations(game)
    except InputError:
        if isinstance(game.symmetries, symmetries.IfTheyHold):
            return {}
        raise


def _permutations(game: Game) -> dict[int, np.ndarray]:
    if game.symmetries and isinstance(game.kind, WideCalls):
        raise InputError("the game has symmetries and a wide register. Remove symmetries.")
    if not game.symmetries or len(game.public) > MAX_SOLVED_WIRES:
        return {}
    selector = game.kind.selector if isinstance(game.kind, NamedCalls) else None
    ports = *game.address, *game.answer, *game.exchanged, *game.held
    found = symmetries.generators(game.symmetries, [r for r in ports if r is not selector])
    states = np.arange(2 ** len(game.public))  # The selector comes first, and stays as it is.
    return {i: states - states % len(P) + P[states % len(P)] for i, P in found.items()}


def written(game: Game, name: str, key: Any) -> World:
    """Build one world under one key, as its author wrote it."""
    return _built(name, game.worlds[name], key)


def _built(name: str, build: Callable[[Any], World], key: Any) -> World:
    with origin.blamed(origin.defined(build)):
        world = build(own_key(name, key))
        if not isinstance(world, World):
            raise InputError(f"world '{name}' returns {shown(world)}. Return a World(query).")
    return world


def _of_key(name: str, world: Any) -> Callable[[Any], World]:
    if isinstance(world, World):
        return _Always(world)
    rules.function(world, f"world '{name}'", "key")
    return world


def require_game(game: Any) -> None:
    if not isinstance(game, Game):
        raise InputError(f"the game is {shown(game)}. Give a Game, or load_game(config).")
