"""A game as data: what a user writes, for a shipped game or their own.

``qlp_lab.rules`` compiles a game to the rules that attacks and certificates work from. A game asks
for them when it is made, so that a mistake shows at the user's own line.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qlp_lab import origin
from qlp_lab.circuits import Register
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games import requirements, symmetries, words
from qlp_lab.games.call import Call
from qlp_lab.games.display import GameView
from qlp_lab.games.keys import Keys, lasting, space
from qlp_lab.games.keyspace import KeySpace
from qlp_lab.games.listing import Always, Listed, Worlds
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.player import Player
from qlp_lab.games.win import Win
from qlp_lab.games.world import World

if TYPE_CHECKING:
    from qlp_lab.rules.compiled import Rules
    from qlp_lab.rules.schedule import Schedule

UNSET: Any = object()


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
            a list of circuits, the length of that list. The adversary may stop sooner. With
            ``calls`` it may be a dict with a budget for each call, or a list of phases. A phase is
            such a dict, or the name of a call that has to be made. In a game with slots a number
            counts moves. The attribute holds the number of rounds.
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
            registers' values, in the order address, answer, exchanged, held. The solver checks
            them, uses the whole group that they generate, and is then much faster.
        controlled: if true, the adversary can skip a query in superposition. It gets the register
            ``skip``, and the oracle acts only where that is 0.
        players: a dict from two names to :class:`~qlp_lab.Player` objects. After its last turn the
            adversary splits its state between them, and ``win`` judges their answers.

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
    queries: Any = UNSET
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
    controlled: bool = False
    players: Mapping[str, Player] = field(default_factory=dict)
    _derived: Mapping[str, tuple[Any, Any]] = field(default_factory=dict, compare=False)
    """For each attribute that the game has worked out, what was given and what it now holds."""
    _closed: bool = field(default=False, compare=False)
    """See :func:`as_played_without_scope`."""

    @origin.located
    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        for name, (given, found) in self._derived.items():  # A copy starts from what was given.
            if getattr(self, name) is found:
                store(name, given)
        store("queries", getattr(self.queries, "written", self.queries))
        for name, what in (("worlds", "functions of the key"), ("world_keys", "keys")):
            given = getattr(self, name)
            if not isinstance(given, Mapping) or not all(isinstance(n, str) for n in given):
                raise InputError(f"{name} is {shown(given)}. Give a dict from names to {what}.")
        store("worlds", Worlds(self.worlds, getattr(self.worlds, "unplayed", {})))
        store("keys", lasting(self.keys, "keys"))
        own_keys = {n: lasting(k, f"world_keys['{n}']") for n, k in self.world_keys.items()}
        store("world_keys", own_keys)
        for name in ("address", "answer", "exchanged", "held"):
            store(name, requirements.registers(getattr(self, name), name))
        store("symmetries", symmetries.listed(self.symmetries))
        _check_arguments(self)
        from qlp_lab.rules.compiled import compile_game

        store("_rules", rules := compile_game(self))
        found = rules.attributes()
        store("_derived", {name: (getattr(self, name), value) for name, value in found.items()})
        for name, value in found.items():
            store(name, value)
        for name, world in self.worlds.items():
            if isinstance(world, Always):
                rules.schedule.played(name, world.world)
        if self.words is not None and self.worlds:
            key = self.keys_of(next(iter(self.worlds))).key(0)
            words.check(self.words, key, [*self.address, *self.exchanged])

    @property
    def kind(self) -> "Schedule":
        """What the adversary may do in each round. In a game of moves, ``names`` lists them."""
        return rules_of(self).schedule

    @property
    def port(self) -> Register:
        """The registers that a query hands to the oracle (address, answer, exchanged), as one."""
        return rules_of(self).port

    @property
    def public(self) -> Register:
        """The adversary's registers (address, answer, exchanged, held), joined as one."""
        return rules_of(self).public

    @property
    def key_space(self) -> KeySpace[Any]:
        """The game's keys. With ``world_keys``, each item holds a key for every world."""
        return rules_of(self).branches.key_space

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
        return rules_of(self).branches.signs

    def world(self, name: str, key: Any) -> World:
        """Build one world under one key, with any named calls combined into a single query.

        Args:
            name: the name of the world.
            key: one of that world's keys.

        Returns:
            The :class:`~qlp_lab.World`.
        """
        return rules_of(self).branches.world(name, key)


def rules_of(game: "Game | Rules") -> "Rules":
    """Give the rules that a game was compiled to. Rules are their own."""
    rules: Rules = vars(game).get("_rules", game)
    return rules


def listed(game: Game) -> dict[str, Listed]:
    """Return every world that the game's author has listed, also those that are not played."""
    played = {n: Listed(n, world, game.keys_of(n)) for n, world in game.worlds.items()}
    return played | getattr(game.worlds, "unplayed", {})


def narrowed(game: Game, names: Sequence[str], **changes: Any) -> Game:
    """Copy a game so that it plays only these worlds, against the same adversaries."""
    unplayed = {name: each for name, each in listed(game).items() if name not in names}
    worlds = Worlds({name: game.worlds[name] for name in names}, unplayed)
    own = {name: keys for name, keys in game.world_keys.items() if name in names}
    queries = changes.get("queries", game.queries)
    changes["queries"] = getattr(queries, "written", None) or int(queries)
    shared = game.keys if len(own) < len(worlds) else (None,)
    return replace(game, worlds=worlds, keys=shared, world_keys=own, **changes)


def as_played_without_scope(game: Game) -> Game:
    """Give the game that a stored result without a ``scope`` was played in (see ``WideCalls``)."""
    return game if rules_of(game).scope.slots is None else replace(game, _closed=True)


def require_game(game: Any) -> None:
    if not isinstance(game, Game):
        raise InputError(f"the game is {shown(game)}. Give a Game, or load_game(config).")


def _check_arguments(game: Game) -> None:
    """Check the type of each argument, and that each has an effect."""
    unknown = [name for name in game.world_keys if name not in game.worlds]
    all_have_own = game.worlds.keys() <= game.world_keys.keys()
    if unknown and not all_have_own:
        raise InputError(f"world_keys has '{unknown[0]}'. {suggest(unknown[0], game.worlds)}")
    if game.world_keys and all_have_own and space(game.keys).count > 1:
        raise InputError("keys has no effect, since world_keys lists every world. Remove it.")
    for name, kind, fix in (
        ("win", Win | None, "Give a Win(registers, holds)."),
        ("covers", str | None, "Give a phrase, such as 'adversaries that measure'."),
        ("worst_case", bool | np.bool_, "Use True or False."),
        ("controlled", bool | np.bool_, "Use True or False."),
    ):
        if not isinstance(getattr(game, name), kind):
            raise InputError(f"{name} is {shown(getattr(game, name))}. {fix}")
    for name, item in (("calls", Call), ("players", Player)):
        given = getattr(game, name)
        if not isinstance(given, Mapping) or not all(
            isinstance(key, str) and isinstance(value, item) for key, value in given.items()
        ):
            raise InputError(
                f"{name} is {shown(given)}. Give a dict from names to {item.__name__}s."
            )
