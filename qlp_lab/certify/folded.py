"""A reduced game as the solvers take it: block diagonal, with one address for each orbit.

If commuting involutions leave a game as it is, some best strategy is left as it is too. Its states
and the duals are then block diagonal in the adapted bases, and one address's part stands for its
whole orbit. A game with no symmetries has one block, and each address is an orbit.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from qlp_lab.certify.blocks import BlockMap, Blocks, Layout, h, thin
from qlp_lab.certify.payoffs import Payoffs
from qlp_lab.certify.reduced import MAX_DIMENSION, ReducedGame, Round, Tell, quiet, reduce
from qlp_lab.certify.symmetry import (
    Action,
    Adapted,
    BrokenError,
    FaintError,
    adapt,
    moves_exchanged,
    signs,
    turned,
)
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.games.game import Game, permutations
from qlp_lab.games.symmetries import IfTheyHold


@dataclass
class Split:
    """A part ``X_a X_a^H`` of a state for each address or output, with the factors side by side."""

    X: np.ndarray
    cuts: list[slice]

    @classmethod
    def of(cls, factors: Sequence[np.ndarray]) -> "Split":
        ends = accumulate((factor.shape[1] for factor in factors), initial=0)
        return cls(np.hstack(factors), [slice(*pair) for pair in pairwise(ends)])


class Choice:
    """A point at which the adversary splits the oracle side's state.

    Attributes:
        chosen: the first map or payoff of each orbit.
        extra: the size of the adversary's registers that go with the state.
        sectors: for each part, the blocks that its stabiliser leaves it.
        ranks: how many columns each part needs. A direction on which an address acts as the idle
            one does can go to that one, so a part needs no more than the rank of its change.
    """

    def __init__(
        self, layout: Layout, actions: list[Action], rights: list[np.ndarray], extra: int
    ) -> None:
        self.layout, self.extra, self._actions, self._count = layout, extra, actions, len(rights)
        steps = [np.array([images[0].target for images in action]) for action in actions]
        self.chosen = np.unique(orbits(steps, len(rights)), return_index=True)[1].tolist()
        self.sectors, self.ranks = list[Layout](), list[int]()
        for a in self.chosen:
            images = np.array([a])
            for step in [] if moves_exchanged(actions) else steps:
                images = np.concatenate([images, step[images]])
            self._add(np.flatnonzero(images == a), rights[a])

    def _add(self, stabiliser: np.ndarray, right: np.ndarray) -> None:
        parities = np.bitwise_count(self.layout.labels[:, None] & stabiliser) & 1
        sector = np.unique(np.packbits(parities, axis=1), axis=0, return_inverse=True)[1].ravel()
        self.sectors.append(Layout(sector := sector.repeat(self.extra)))
        shares = (abs(np.linalg.qr(h(right))[0]) ** 2).sum(1) if len(right) else None
        self.ranks.append(int(np.ceil(np.bincount(sector, shares).max() - 1e-6)))

    def unfolded(self, split: Split) -> list[np.ndarray]:
        """Average a split over the symmetries, which gives a factor for every map or payoff."""
        parts = [split.X[:, :0]] * self._count
        for a, cut in zip(self._targets(), split.cuts, strict=True):
            parts[a] = np.hstack([parts[a], split.X[:, cut]])
        for i, action in enumerate(self._actions):
            sign, joined = signs(self.layout.labels, i), [[part] for part in parts]
            for part, ((b, order), *_) in zip(parts, action, strict=True):
                joined[b].append(turned(part, sign, np.argsort(order).tolist()))
            parts = [thin(np.hstack(each)) / np.sqrt(2) for each in joined]
        return parts

    def _targets(self) -> list[int]:
        return self.chosen

    def floors(self, later: Any) -> Iterator[np.ndarray]:
        """Compute, for each part, the matrix that the dual has to be above."""
        raise NotImplementedError


class Step(Choice):
    """The choice of an address for one query, and the maps that this query applies."""

    def __init__(self, each: Round, actions: list[Action], before: Layout, after: Layout):
        super().__init__(before, actions, [right for _, right in each.changes], each.exchanged)
        self.after, self.changes = after, [each.changes[a] for a in self.chosen]
        labels = (layout.labels.repeat(each.exchanged) for layout in (after, before))
        self._common, self._dense = BlockMap(each.common, *labels), each.common

    @property
    def maps(self) -> Iterator[np.ndarray]:
        return (self._dense + left @ right for left, right in self.changes)

    def forward(self, split: Split) -> np.ndarray:
        """Apply the query to a split, which gives ``U_a X_a`` for each part."""
        images = self._common.times(split.X)
        for (left, right), cut in zip(self.changes, split.cuts, strict=True):
            if len(right):
                images[:, cut] += left @ (right @ split.X[:, cut])
        return images

    def backward(self, images: np.ndarray, cuts: list[slice]) -> np.ndarray:
        """Apply the query's adjoint, which gives ``U_a^H Z_a`` for each part."""
        X = self._common.times(images, adjoint=True)
        for (left, right), cut in zip(self.changes, cuts, strict=True):
            if len(right):
                X[:, cut] += h(right) @ (h(left) @ images[:, cut])
        return X

    def floors(self, later: Blocks) -> Iterator[np.ndarray]:
        """Pull the next dual back through the query, which gives ``U_a^H Y U_a`` for each part."""
        E = self._common
        base = E.times(self.after.times(later, self._dense), adjoint=True)
        for left, right in self.changes:
            weighted = self.after.times(later, left)
            half = (E.times(weighted, adjoint=True) + h(right) @ (h(left) @ weighted) / 2) @ right
            yield base + half + h(half)


class Judge(Choice):
    """The choice of the adversary's output. The last part scores 0, and stands for any output.

    Attributes:
        orbit: for each key, the number of its orbit. A weighting gives each orbit a chance.
    """

    def __init__(self, payoffs: Payoffs, actions: list[Action], last: Layout, orbit: np.ndarray):
        super().__init__(last, actions, payoffs.factors, payoffs.judged)
        self.orbit, self.offset = orbit, payoffs.offset
        self.shares = np.bincount(orbit) / len(orbit)
        self.factors = [payoffs.factors[o] for o in self.chosen]
        self.owners = [orbit[payoffs.owners[o]] for o in self.chosen]
        self.ranks = [r * bool(len(F)) for r, F in zip(self.ranks, self.factors, strict=True)]
        self.factors.append(self.factors[0][:0])
        self.owners.append(self.owners[0][:0])
        self._add(np.arange(2 ** len(actions)), self.factors[-1])

    def _targets(self) -> list[int]:
        return [*self.chosen, 0]

    def values(self, split: Split) -> np.ndarray:
        """Return the game's value on a key of each orbit."""
        sums = np.zeros(len(self.shares))
        for F, owners, cut in zip(self.factors, self.owners, split.cuts, strict=True):
            np.add.at(sums, owners, (abs(F @ split.X[:, cut]) ** 2).sum(1))
        return sums / self.shares + self.offset

    def worth(self, split: Split, weights: np.ndarray) -> np.ndarray:
        """Apply each output's payoff to its part, which gives ``W_o X_o``."""
        scale = weights / self.shares
        parts = zip(self.factors, self.owners, split.cuts, strict=True)
        return np.hstack([h(F) @ (scale[k, None] * (F @ split.X[:, cut])) for F, k, cut in parts])

    def floors(self, later: np.ndarray) -> Iterator[np.ndarray]:
        """Compute each output's payoff ``W_o`` under this weighting of the keys."""
        scale = later / self.shares
        return (h(F) * scale[k] @ F for F, k in zip(self.factors, self.owners, strict=True))


class FoldedGame:
    """The blocks of the first state, the queries, and what decides the value.

    Attributes:
        judge: the last choice; None in a distinguishing game on average.
        sign: in that case, half the first world's projector minus half the second's.
    """

    def __init__(self, adapted: Adapted):
        self.reduced = game = adapted.game
        self.layouts = layouts = list(map(Layout, adapted.labels))
        self.start = layouts[0].gram(game.held)
        self.leak, self.is_complex = game.leak, game.is_complex
        self.steps = list(map(Step, game.rounds, adapted.actions, layouts, layouts[1:]))
        self.judge: Judge | None = None
        self.sign: Blocks = []
        if isinstance(game.payoffs, Payoffs):
            orbit = orbits(adapted.keys, game.keys)
            self.judge = Judge(game.payoffs, adapted.actions[-1], layouts[-1], orbit)
        else:
            self.sign = layouts[-1].cut(game.payoffs)
        self.choices: list[Choice] = [*self.steps, *filter(None, [self.judge])]

    @property
    def even(self) -> np.ndarray:
        """The weighting that the keys have in the game."""
        return self.judge.shares if self.judge else np.ones(1)

    def by_key(self, weights: np.ndarray) -> tuple[float, ...]:
        """Turn a chance for each orbit of keys into a chance for each key."""
        orbit = self.judge.orbit if self.judge else np.zeros(1, int)
        return tuple((weights / np.bincount(orbit))[orbit].tolist())


def fold(game: Game, max_dimension: int, may_stop: bool = True, tell: Tell = quiet) -> FoldedGame:
    """Reduce a game, and make it block diagonal by its symmetries. Refuse a false symmetry."""
    reduced, symmetries = reduce(game, max_dimension, may_stop, tell), permutations(game)
    try:
        return FoldedGame(adapt(game, reduced, list(symmetries.values())))
    except BrokenError as error:
        if not isinstance(game.symmetries, IfTheyHold):
            raise InputError(_blame(game, reduced, symmetries, str(error))) from None
    except FaintError:
        pass
    return FoldedGame(adapt(game, reduced, []))


def _blame(game: Game, reduced: ReducedGame, symmetries: dict[int, np.ndarray], what: str) -> str:
    """Name the first symmetry that is false on its own, and what it fails to preserve."""

    def fault(game: Game, reduced: ReducedGame, symmetry: np.ndarray) -> str | None:
        try:
            adapt(game, reduced, [symmetry])
        except (BrokenError, FaintError) as error:
            return str(error)
        return None

    name = "one of the symmetries"
    for place, symmetry in symmetries.items():
        if found := fault(game, reduced, symmetry):
            name, what = f"symmetries[{place}]", found
            if game.key_space.weights and not game.world_keys:
                even = replace(game, keys=list(game.key_space))
                with suppress(TooLargeError):
                    if not fault(even, reduce(even, MAX_DIMENSION), symmetry):
                        what = "the weights of the keys"
            break
    return (
        f"{name} is no symmetry of this game: however the keys are permuted, it does not preserve "
        f"{what}. Correct it, or remove it."
    )


def orbits(steps: Sequence[np.ndarray], size: int) -> np.ndarray:
    """Number the orbits of these permutations, and return the orbit of each point."""
    targets = np.concatenate([np.arange(size), *steps])
    places = np.arange(len(targets)) % size, targets
    graph = scipy.sparse.csr_array((np.ones(len(targets)), places), (size, size))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
