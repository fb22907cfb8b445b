"""Each world under each key: its weight, its checked circuits and its matrices."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count, islice
from typing import Any, NamedTuple

from qlp_lab.circuits import join, record
from qlp_lab.circuits.drawn import Drawn, uses_in
from qlp_lab.circuits.noise import dilating
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.walk import Walk, WalkedMultiplexer
from qlp_lab.errors import InputError
from qlp_lab.games import requirements
from qlp_lab.games.game import Game, listed
from qlp_lab.games.keys import paired, space
from qlp_lab.games.keyspace import KeySpace
from qlp_lab.games.world import Circuit, World, nothing
from qlp_lab.rules import checking
from qlp_lab.rules.endings import Ending
from qlp_lab.rules.recorded import Recorded
from qlp_lab.rules.schedule import Schedule

_SEARCHED_KEYS = 2000


class Branch(NamedTuple):
    """One world under one key, and the chance of that key."""

    name: str
    key: Any
    chance: float


class Branches:
    """The worlds that are played, under their keys.

    Attributes:
        share_keys: whether all worlds have the same keys, so that they can be compared key by key.
    """

    def __init__(self, game: Game, schedule: Schedule, ending: Ending, signs: Sequence[float] = ()):
        self._game, self._schedule, self._ending = game, schedule, ending
        self._listed, self._signs = listed(game), signs or ending.signs
        self.names, self.share_keys = list(game.worlds), not game.world_keys
        self.public = join(*(register for part in schedule.ports for register in part))

    def under(self, schedule: Schedule, ending: Ending, signs: Sequence[float] = ()) -> "Branches":
        return Branches(self._game, schedule, ending, signs or self._signs)

    @cached_property
    def signs(self) -> dict[str, Any]:
        """The factor with which each world's chance counts towards the game's value."""
        if len(self.names) != len(self._signs):
            raise InputError(
                f"the game has the worlds [{', '.join(self.names)}]. A game with a win condition "
                "needs one world, and any other game needs two."
            )
        return dict(zip(self.names, self._signs, strict=True))

    @cached_property
    def key_space(self) -> KeySpace[Any]:
        """The keys. If the worlds have their own, each item holds a key for every world."""
        if self.share_keys:
            return space(self._game.keys)
        return paired({name: self.keys_of(name) for name in self.names})

    def keys_of(self, name: str) -> KeySpace[Any]:
        return self._listed[name].keys

    def __iter__(self) -> Iterator[Branch]:
        for name in self.signs:
            keys = self.keys_of(name)
            yield from (Branch(name, *pair) for pair in zip(keys, keys.chances(), strict=True))

    @property
    def count(self) -> int:
        return sum(self.keys_of(name).count for name in self.names)

    @property
    def is_trusted(self) -> bool:
        """Whether the game may skip the checks on its code, as :func:`trust` allows."""
        return self._game.checks.trusted == self._game.worlds

    @property
    def relabelling(self) -> Any:
        """The game's relabelling. To check one is to derive each key, so it has to be trusted."""
        return self._game.relabelling if self.is_trusted else None

    def world(self, name: str, key: Any) -> World:
        return self._schedule.played(name, self._listed[name].under(key))

    def recorded(self, name: str, key: Any) -> Recorded:
        """Check a world's code, and record its gates under one key."""
        if self.is_trusted:
            return self._record(name, key)
        examined, ending = self._game.checks.examined, self._ending
        effort = checking.QUICK if name in examined else checking.THOROUGH
        checking.require_pure(self._listed[name], key, ending, effort)
        world = self._record(name, key)
        if name not in examined and (more := checking.more_effort(world)):
            checking.require_pure(self._listed[name], key, ending, more)
        requirements.check_registers(world, self.public, ending.reads)
        world.query(max(self._schedule.rounds - 1, 0) if world.most_queries else 0)
        if not examined:
            known, moves = join(self.public, *ending.answers), world.world.moves.values()
            requirements.check_known(ending.reads, known, self._every(), moves)
        examined.add(name)
        return world

    def check_script(self, name: str, key: Any, moves: set[str]) -> None:
        """Check a world, and those of its named moves that a script plays."""
        if self.is_trusted:
            return
        effort = checking.QUICK if name in self._game.checks.examined else checking.THOROUGH
        circuits = self.recorded(name, key).world.moves
        for move in sorted(moves & circuits.keys()):
            checking.repeatable(f"the move '{move}' of world '{name}'", circuits[move], effort)
        if playbook := self._game.playbook:
            checking.repeatable("the playbook's look", playbook.look, effort)

    def multiplexer(self, name: str, key: Any, by_record: bool = False) -> Multiplexer:
        """Derive the matrices of one world under one key, from its walk if it has one."""
        if found := self.walk(name, key):
            return WalkedMultiplexer(found)
        return self.from_gates(self.recorded(name, key), by_record)

    def from_gates(self, world: Recorded, by_record: bool = False) -> Multiplexer:
        """Derive a world's matrices. With ``by_record``, each recorded outcome gets its own."""
        alike = by_record and not (world.noise or world.most_queries)
        return Multiplexer(
            world.prepare,
            (lambda done: world.query(0)) if alike else world.query,
            repeats=world.repeats or alike,
            **self._schedule.ports._asdict(),
            ancillas=world.ancillas,
            losses=world.losses,
            finish=world.finish,
            read_only=self._schedule.read_only,
            by_record=by_record,
        )

    def walk(self, name: str, key: Any) -> Walk | None:
        """Return the walk that a world declares, if it matches the world's circuits in this game.

        A world that was copied with another query or preparation still carries its old walk. That
        walk is ignored, and the circuits are used.
        """
        world = self.world(name, key) if self._schedule.names else None
        if not (world and world.walk):
            return None
        found, checked = world.walk(), self._game.checks.walks
        if self.is_trusted or checked.get(name) == world:
            return found
        self.recorded(name, key)
        ours = [join(*part).wires for part in self._schedule.ports]
        fits = ours == [found.address.wires, found.answer.wires, (), found.held.wires]
        fits = fits and len(found.queries) == len(world.circuits)
        pairs = (found.prepare, world.prepare), *zip(found.queries, world.circuits, strict=False)
        if not (fits and all(checking.same_gates(*pair) for pair in pairs)):
            return None
        checked[name] = world
        return found

    def rehearse(self, keys: Sequence[Any]) -> None:
        """Derive every matrix under these keys, so that any fault in the game raises its error."""
        for key in keys:
            for name in self.signs:
                oracle = self.multiplexer(name, key)
                self._ending.score(name, key, oracle, oracle.support(self._schedule.rounds))

    def _record(self, name: str, key: Any) -> Recorded:
        rounds = self._schedule.rounds
        world = Recorded(name, self.world(name, key), self.public, not self.is_trusted, rounds)
        has_finish = world.world.finish is not nothing
        self._ending.require_fit(world, has_finish)
        if self._schedule.names and (has_finish or len(world.losses)):
            raise requirements.not_in_moves(name, "finish" if has_finish else "lose_if")
        for drawn in (each for each in world.drawn if each.most_uses):
            self._require_exact(world, key, drawn)
        return world

    def _require_exact(self, world: Recorded, key: Any, drawn: Drawn) -> None:
        """Refuse a game that can use a design more often than it is exact for."""

        def uses(circuit: Circuit) -> int:
            with dilating("survey"):
                return sum(
                    n for each, n in uses_in(record(circuit)).items() if each.name == drawn.name
                )

        written = self._listed[world.name].under(key)
        named = list(written.query) if isinstance(written.query, Mapping) else []
        each: dict[Any, int] = dict(
            zip(named or count(), map(uses, written.circuits), strict=False)
        )
        rounds, budgets = max(self._schedule.rounds, 1), self._schedule.budgets
        if named and self._schedule.scope.phases:
            in_queries = sum(budgets[name] * n for name, n in each.items())
        else:
            in_queries = (
                sum(each.values())
                if isinstance(written.query, tuple)
                else rounds * max(each.values())
            )
        drawn.require_exact(
            uses(written.prepare) + in_queries + uses(written.finish), f"world '{world.name}'"
        )
        world.exact_for = world.exact_for or (rounds if in_queries else None)

    def _every(self) -> Iterator[Recorded]:
        """Record each world that the game lists, played or not, under its first keys."""
        for name, each in self._listed.items():
            for key in islice(each.keys, _SEARCHED_KEYS):
                yield Recorded(
                    name, self.world(name, key), self.public, True, self._schedule.rounds
                )


def trust(game: Game) -> Game:
    """Let this game skip the checks on its code, because the lab's own tests cover that code.

    This applies to the one object only. A copy made by ``dataclasses.replace`` is checked.
    """
    game.checks.trusted = dict(game.worlds)
    return game
