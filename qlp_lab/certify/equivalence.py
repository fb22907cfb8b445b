"""Decide whether two worlds are identical to every adversary: key by key, and on average."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

from qlp_lab.certify import histories
from qlp_lab.certify.channels import agree_for_ever
from qlp_lab.certify.crosscheck import cross_check
from qlp_lab.certify.spans import TOLERANCE, Comparison, Side
from qlp_lab.certify.witness import EVERY_KEY, Witness
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.games.game import Game, require_game
from qlp_lab.limits import Budget
from qlp_lab.programs.values import whole

MAX_WIRES = 14
_MAX_LISTED_KEYS, _SAMPLED_KEYS, _MAX_AVERAGED_KEYS = 100_000, 16, 4000


@dataclass(frozen=True, repr=False)
class Equivalence:
    """The outcome of :func:`equivalence`.

    Attributes:
        verdict: ``identical``, ``differ`` or ``undecided``.
        first_difference: the fewest queries that tell the oracles apart under a checked key.
        agree_for: they agree for this many queries under every key; None if that is not known.
        reason: why the check stopped early, if it did.
        most_queries: how many queries the worlds have circuits for, if that ends.
    """

    verdict: str
    first_difference: int | None
    witness: Witness | None
    agree_for: float | None
    keys_checked: int
    reason: str | None = None
    tolerance: float = TOLERANCE
    most_queries: int | None = None
    averaged: Callable[[], "Equivalence"] | None = field(default=None, repr=False, compare=False)

    def __repr__(self) -> str:
        if self.verdict == "differ":
            return f"<Equivalence: differ, first at query {self.first_difference}>"
        if self.verdict == "identical":
            most = f"the game's {self.most_queries}" if self.most_queries else "any number of"
            return f"<Equivalence: identical for {most} queries>"
        agreed = "" if self.agree_through is None else f", agree through query {self.agree_through}"
        return f"<Equivalence: undecided{agreed} ({self.reason})>"

    @cached_property
    def average(self) -> "Equivalence":
        """The same for an adversary that is not told the key. It is worked out on first use."""
        return self.averaged() if self.averaged else self

    @property
    def agree_through(self) -> int | None:
        """No adversary with this many queries tells the worlds apart. None if ``identical``."""
        return None if self.agree_for in (None, math.inf) else int(self.agree_for or 0)


def equivalence(
    game: Game, *, seconds: float = 120, memory_bytes: float = 8e9, max_queries: int | None = None
) -> Equivalence:
    """Compare the game's two worlds, key by key.

    ``game.queries`` plays no part, but in a game of numbered moves, where it is the default limit.
    """
    require_game(game)
    if max_queries is not None:
        max_queries = whole(max_queries, "max_queries", 0)
    return compare(
        game, Budget(seconds, memory_bytes), max_queries, lambda: Budget(seconds, memory_bytes)
    )


def compare(
    game: Game,
    budget: Budget,
    max_queries: int | None = None,
    later: Callable[[], Budget] | None = None,
) -> Equivalence:
    """:func:`equivalence`, within a job's budget. ``later`` gives one for the average."""
    if game.win is not None:
        raise InputError("equivalence compares two worlds, and this game has a win condition.")
    if len(game.public) > MAX_WIRES:
        wide = f"the adversary's registers have {len(game.public)} wires; the limit is {MAX_WIRES}"
        return Equivalence("undecided", None, None, None, 0, wide)
    if game.world_keys:  # The worlds share no key, so there is none to be told.
        return _on_average(game, budget, max_queries)
    space = game.key_space
    if space.count <= _MAX_LISTED_KEYS:
        by_key = _Check(game, budget, max_queries).under(space, space.count)
    else:
        sampled = _Check(game, budget, max_queries).under(
            space.sample(_SAMPLED_KEYS, "equivalence"), None
        )
        by_key = replace(
            sampled, reason=sampled.reason or f"only {_SAMPLED_KEYS} sampled keys were checked"
        )
    if by_key.verdict == "identical" or space.count == 1:
        return by_key

    def averaged() -> Equivalence:
        found = _on_average(game, later() if later else budget, max_queries)
        floors = [agreed for agreed in (found.agree_for, by_key.agree_for) if agreed is not None]
        return replace(found, agree_for=max(floors, default=None))

    return replace(by_key, averaged=averaged)


def _on_average(game: Game, budget: Budget, max_queries: int | None) -> Equivalence:
    count = sum(game.keys_of(name).count for name in game.worlds)
    if count > _MAX_AVERAGED_KEYS:
        reason = "the average needs a list of all keys, and there are too many"
        return Equivalence("undecided", None, None, None, 0, reason)
    found = _Check(game, budget, max_queries).under([EVERY_KEY], 1)
    return replace(
        found, keys_checked=found.keys_checked * (count if game.world_keys else count // 2)
    )


class _Check:
    def __init__(self, game: Game, budget: Budget, max_queries: int | None):
        self.game, self.budget = game, budget
        self.by_moves = bool(game.move_names) and game.shipped
        self.max_queries = game.queries if self.by_moves and max_queries is None else max_queries
        self.ends: list[int] = []

    def under(self, keys: Iterable[Any], count: int | None) -> Equivalence:
        """``count`` is None if the keys are only a sample."""
        witness, reason, agree_for, checked, agreed = None, None, math.inf, 0, -1.0
        key = None
        try:
            with self.budget.enforced():
                for key in keys:
                    limit = len(witness.scripts[0]) - 1 if witness else self.max_queries
                    for found in islice(self._rounds(key), None if limit is None else limit + 1):
                        if found:
                            witness = found
                            break
                        agreed += 1
                        self.budget.tell(
                            f"comparing: key {checked + 1}, round {agreed + 1:.0f}",
                            checked / (count or _SAMPLED_KEYS),
                        )
                        self.budget.so_far = (
                            f"Under key {checked + 1}, {agreed:.0f} queries agreed."
                        )
                    else:
                        agreed = agreed if agreed == limit else math.inf
                    agree_for, checked, agreed = min(agree_for, agreed), checked + 1, -1
        except TooLargeError as error:
            if checked != count:
                place = "on average" if key is EVERY_KEY else f"under key {checked + 1}"
                so_far = f", after agreeing for {agreed:.0f} queries" * (agreed >= 0)
                reason = f"{place}{so_far}: {error}"
                agree_for = min(agree_for, agreed) if checked + 1 == count else -1
        known = agree_for if count and agree_for >= 0 else None
        exactness = 0.0 if self.by_moves else TOLERANCE
        outcome = partial(
            Equivalence, tolerance=exactness, most_queries=min(self.ends, default=None)
        )
        if witness:
            return outcome("differ", len(witness.scripts[0]), witness, known, checked, reason)
        unchecked = self._cross_checked(known, key is EVERY_KEY)
        if known == math.inf:
            return outcome("identical", None, None, known, checked, unchecked)
        if count and not reason:
            reason = f"only {known:.0f} {'moves' if self.by_moves else 'queries'} were checked"
        return outcome("undecided", None, None, known, checked, reason)

    def _rounds(self, key: Any) -> Iterator[Witness | None]:
        game = self.game
        if self.by_moves:
            yield from histories.rounds(game, key)
            return
        sides = self._sides(key)
        self.ends += [side.world.most_queries for side in sides if side.world.most_queries]
        noisy = not self.ends and any(side.world.noise for side in sides)
        if noisy and (same := agree_for_ever(self._sides(key))):
            return
        for done, found in enumerate(Comparison(game, key, sides, self.budget).rounds()):
            yield found
            if noisy and same is None and done >= game.queries:
                raise TooLargeError(
                    "with noise and this much memory, only game.queries are checked"
                )

    def _sides(self, key: Any) -> list[Side]:
        sides = []
        for name, sign in self.game.signs.items():
            own = self.game.keys_of(name)
            for each, chance in (
                zip(own, own.chances(), strict=True) if key is EVERY_KEY else [(key, 1)]
            ):
                world = self.game.recorded(name, each)
                sides.append(Side(world, self.game.matrices(world), sign * chance))
        return sides

    def _cross_checked(self, queries: float | None, on_average: bool) -> str | None:
        """Why the second check was left out, if it was."""
        if queries is None or self.by_moves:
            return None
        with suppress(TooLargeError), self.budget.part(max(self.budget.left, 1)).enforced():
            if cross_check(self.game, min([queries, *self.ends]), on_average):
                return None
        return "the second check, by random adversaries, did not fit"
