"""Propose a subspace of the joint memory for each round, and have the checker measure it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from qlp_lab.certify import checker
from qlp_lab.certify.checker import Residuals
from qlp_lab.certify.witness import EVERY_KEY
from qlp_lab.engines.joint import Joint, Query, Span
from qlp_lab.games import checking, operators
from qlp_lab.games.game import Game
from qlp_lab.limits import Budget


class Agreement(NamedTuple):
    """A certificate that the checker has accepted.

    Attributes:
        queries: the worlds agree for this many, which may be infinite.
        residuals: None for the exact check modulo a prime.
    """

    queries: float
    residuals: Residuals | None


@dataclass
class Pair:
    """A game's two worlds under one key or, for ``EVERY_KEY``, under all keys at once."""

    game: Game
    key: Any
    nested: bool = False
    """Whether the last round's span contains the one before. Such spans are sure to close."""

    def __post_init__(self) -> None:
        self.sides, self.chances, signs = list[tuple[str, Any]](), list[float](), []
        for name, sign in self.game.signs.items():
            own = self.game.keys_of(name)
            every = zip(own, own.chances(), strict=True) if self.key is EVERY_KEY else None
            for key, chance in every or [(self.key, 1.0)]:
                self.sides.append((name, key))
                self.chances.append(chance)
                signs.append(sign)
        self.signs = np.array(signs)
        walks = [operators.walk(self.game, *side) for side in self.sides]
        self.walks = list(filter(None, walks)) if all(walks) else []
        self.worlds = [checking.recorded(self.game, *side) for side in self.sides if not self.walks]
        self.noisy = any(world.noise for world in self.worlds)
        self.most_queries = min(filter(None, (w.most_queries for w in self.worlds)), default=None)

    @cached_property
    def faintest(self) -> float:
        """The size of the smallest amplitude that the two worlds are written with."""
        own = [] if checking.is_trusted(self.game) else self.sides
        worlds = self.worlds or [checking.recorded(self.game, *side) for side in own]
        return min([math.sqrt(min(filter(None, self.chances))), *(w.faintest for w in worlds)])

    @cached_property
    def joint(self) -> Joint:
        oracles = [operators.from_gates(self.game, world) for world in self.worlds]
        oracles = oracles or [operators.multiplexer(self.game, *side) for side in self.sides]
        return Joint(oracles, self.chances)

    def signs_of(self, states: np.ndarray) -> np.ndarray:
        return self.signs[self.joint.owners(states)]


def agreements(pair: Pair, budget: Budget) -> Iterator[Agreement]:
    """Yield certificates for 0, 1, 2, ... queries, until one holds for all or one is refused."""
    joint, span = pair.joint, pair.joint.first
    start = joint.start[:, joint.start.any(0)]
    residuals = Residuals(
        checker.leak([start], np.eye(start.shape[1]), span.basis),
        checker.defect(span.basis, pair.signs_of(span.states)),
    )
    earlier: list[Span] = []
    for done in count():
        if not residuals.accepted:
            return
        yield _charged(math.inf if done == pair.most_queries else done, residuals, joint)
        query = joint.query(done, span.states)
        fits = partial(_check_room, budget, earlier, len(query.states))
        fits(span.basis.shape[1])
        new = joint.after(query, span, fits)
        pair.nested = new.old > 0
        earlier = [span] if new.old else [*earlier, span] * joint.repeats
        again = next((past for past in earlier if _contains(past, new)), None)
        if again and (closed := residuals.joined(_link(pair, query, span, again))).accepted:
            yield _charged(math.inf, closed, joint)
            return
        span, residuals = new, residuals.joined(_link(pair, query, span, new))


def _charged(queries: float, residuals: Residuals, joint: Joint) -> Agreement:
    """Add to the leak what the simulator left out when it derived the matrices."""
    return Agreement(queries, residuals._replace(leak=residuals.leak + joint.dropped))


def _check_room(budget: Budget, kept: list[Span], rows: int, columns: int) -> None:
    budget.check(sum(span.basis.nbytes for span in kept) + 40 * rows * columns)


def _link(pair: Pair, query: Query, before: Span, after: Span) -> Residuals:
    """Have the checker measure one query, from one subspace to the next."""
    states, maps = np.union1d(query.states, after.states), list(query.maps.values())
    if len(states) > len(query.states):
        entries = query.entries
        moved = entries._replace(target=np.searchsorted(states, query.states[entries.target]))
        maps = list(moved.distinct((len(states), len(query.sources))).values())
    return Residuals(
        query.flips * checker.leak(maps, before.basis, after.on(states)),
        checker.defect(after.basis, pair.signs_of(after.states)),
    )


def _contains(large: Span, small: Span) -> bool:
    """Guess whether one span contains another, by testing a single random vector."""
    if small.basis.shape[1] > large.basis.shape[1] or not np.isin(small.states, large.states).all():
        return False
    mix = np.random.default_rng(0).normal(size=(small.basis.shape[1], 1))
    probe = Span(small.states, small.basis @ mix).on(large.states)
    return checker.leak([probe], np.eye(1), large.basis) < checker.ROUNDING
