"""Compile a ``Game`` to ``Rules``. This is the one place that interprets a game's arguments."""

import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from qlp_lab.circuits import Register, join
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.errors import InputError, shown
from qlp_lab.games import symmetries
from qlp_lab.games.call import Call
from qlp_lab.games.game import UNSET, Game, listed
from qlp_lab.games.keys import space
from qlp_lab.games.playbook import Playbook
from qlp_lab.rules.branches import Branches
from qlp_lab.rules.calls import NamedCalls
from qlp_lab.rules.endings import Ending, Judged
from qlp_lab.rules.objectives import Mean, WorstKey
from qlp_lab.rules.phases import phases_of
from qlp_lab.rules.schedule import NumberedMoves, Ports, Schedule
from qlp_lab.rules.split import Split
from qlp_lab.rules.wide import WideCalls
from qlp_lab.scope import Scope
from qlp_lab.values import whole

MAX_SOLVED_WIRES = 12
"""The solver takes games whose adversary has at most this many wires."""
_MOST_SLOTS = 8


@dataclass(frozen=True, eq=False)
class Rules:
    """A game as attacks and certificates see it.

    Attributes:
        schedule: what the adversary may do in each round.
        branches: each world under each key.
        ending: what happens after the adversary's last turn.
        objective: how the branches' chances make one value.
        scope: the adversaries that a result covers.
        symmetries: permutations of the basis states of ``public``, by their place in the game's
            list. Each has a row for the queries, and one for the output.
        excuses_symmetries: whether one that does not hold is left out, and is no error.
        game: what the user wrote, for results that hand it back.
    """

    schedule: Schedule
    branches: Branches
    ending: Ending
    objective: Mean
    scope: Scope
    symmetries: Mapping[int, np.ndarray]
    excuses_symmetries: bool
    game: Game

    @property
    def queries(self) -> int:
        return self.schedule.rounds

    @property
    def ports(self) -> Ports:
        return self.schedule.ports

    @cached_property
    def port(self) -> Register:
        return join(*chain(*self.ports[:3]))

    @property
    def public(self) -> Register:
        return self.branches.public

    @property
    def playbook(self) -> Playbook:
        if self.game.playbook is None:
            raise InputError("this game has no named moves. Use the adversary unitary or layered.")
        return self.game.playbook

    def attributes(self) -> dict[str, Any]:
        """Give the attributes of the ``Game`` that differ from what its author wrote."""
        found = self.schedule.attributes()
        found |= {name: _Registers(found[name]) for name in Ports._fields if name in found}
        found["queries"] = _Rounds(self.queries, self.game.queries)
        return found | ({"covers": self.scope.stated} if self.scope.slots else {})

    def relaxed(self) -> list["Rules"]:
        """List rules that allow more. Worlds that agree under one of them agree under these."""
        return [
            replace(
                self, schedule=each, branches=self.branches.under(each, self.ending), symmetries={}
            )
            for each in (self.schedule.relaxed() if self.ending.is_guess else ())
        ]

    def weighted(self, signs: Sequence[float]) -> "Rules":
        """Make the rules whose value is the sum of the worlds' chances, each times its factor."""
        branches = self.branches.under(self.schedule, self.ending, signs)
        return replace(self, branches=branches, excuses_symmetries=True)

    def as_guess(self) -> "Rules":
        """Make the rules in which the adversary only has to tell the two worlds apart."""
        ending = Ending()
        return replace(
            self, ending=ending, branches=self.branches.under(self.schedule, ending, (1, -1))
        )


class _Rounds(int):
    """``Game.queries``. A game that is given it takes over the phases or budgets behind it."""

    calls: tuple[str, ...]

    def __new__(cls, rounds: int, given: Any = None) -> "_Rounds":
        found = super().__new__(cls, rounds)
        if isinstance(given, Mapping | list | tuple):
            vars(found).update(written=given, calls=tuple(n for n in given if isinstance(n, str)))
        return found


class _Registers(tuple[Register, ...]):
    """Registers that the game has worked out. Even if empty, they are an object of their own."""


def compile_game(game: Game) -> Rules:
    schedule = _schedule(game)
    public = join(*chain(*schedule.ports))
    if len(set(public.wires)) < len(public):
        raise InputError(
            f"the game's registers ({public.name}) share a wire. List each register once, and "
            "give each its own name."
        )
    objective, ending = _objective(game), _ending(game, public, schedule)
    scope = replace(schedule.scope, covers=game.covers, players=tuple(game.players))
    excused, found = isinstance(game.symmetries, symmetries.IfTheyHold), {}
    with suppress(*[InputError] * excused):
        found = _permutations(game, schedule, public)
    branches = Branches(game, schedule, ending)
    return Rules(schedule, branches, ending, objective, scope, found, excused, game)


def _schedule(game: Game) -> Schedule:
    calls, given = game.calls, Ports(*(getattr(game, name) for name in Ports._fields))
    if calls and (given.address or given.answer):
        raise InputError(
            "the game has calls, and also an address or an answer. Each Call lists its own "
            "registers, so remove address and answer from the Game."
        )
    lists, queries = [] if calls else _listed_circuits(game), game.queries
    if queries is UNSET:
        queries = min(lists, default=1)
    elif isinstance(queries, Mapping | list | tuple):
        queries = phases_of(queries, calls)
    elif not isinstance(queries, numbers.Integral) or (queries := int(queries)) < 0:
        raise InputError(f"queries is {shown(queries)}. Use a whole number from 0.")
    used = [r for call in calls.values() for r in (*call.address, *call.answer, *call.exchanged)]
    only = calls or {"query": Call(given.address, given.answer)}
    if any(map(is_wide, chain(used, *given))):
        slots = whole(game.slots, "slots", 1, _MOST_SLOTS)
        if game.controlled and not isinstance(queries, int):
            raise InputError(
                "controlled is True, and the game has a wide register and phases. Give queries as "
                "a number of moves, which can always be skipped, or remove controlled."
            )
        return WideCalls(only, queries, slots, given, game.win, listed(game), game._closed)
    if game.controlled and (lists or game.move_names):
        raise InputError(
            "controlled is True, and the game has a list of circuits or of moves. Write it with "
            "calls, or remove controlled."
        )
    if calls or game.controlled:
        return NamedCalls(only, queries, given, listed(game), game.controlled)
    if game.move_names:
        return NumberedMoves(given, queries, game.move_names, not lists)
    return Schedule(given, queries, not lists)


def _listed_circuits(game: Game) -> list[int]:
    """Count the circuits of each world that has a list of them."""
    counts = []
    for each in map(listed(game).__getitem__, game.worlds):
        with suppress(Exception):  # Playing the game reports any failure.
            query = each.under(each.keys.key(0)).query
            counts += [len(query)] if isinstance(query, tuple) else []
    return counts


def _ending(game: Game, public: Register, schedule: Schedule) -> Ending:
    if game.players:
        return Split(game, public, schedule)
    return Judged(game.win, public, schedule) if game.win else Ending()


def _objective(game: Game) -> Mean:
    if not game.worst_case:
        return Mean()
    if game.world_keys:
        raise InputError(
            "worst_case is True, and the game has world_keys. The worst key has to be one key "
            "that all worlds share: list the pairs of keys in keys, and remove world_keys."
        )
    if space(game.keys).weights is not None:
        raise InputError(
            "worst_case is True, and keys has weights. The worst key does not depend on how "
            "likely it is: give keys as a list, or remove worst_case."
        )
    return WorstKey()


def _permutations(game: Game, schedule: Schedule, public: Register) -> dict[int, np.ndarray]:
    """Give the symmetries as permutations of ``public``, which fix the schedule's registers."""
    if game.symmetries and schedule.scope.slots:
        raise InputError("the game has symmetries and a wide register. Remove symmetries.")
    if not game.symmetries or len(public) > MAX_SOLVED_WIRES:
        return {}
    theirs = list(chain(*schedule.ports))[len(schedule.own) :]
    states, found = np.arange(2 ** len(public)), symmetries.generators(game.symmetries, theirs)
    return {i: states - states % P.shape[1] + P[:, states % P.shape[1]] for i, P in found.items()}
