"""Find the best strategy, and a dual solution for it, by sweeps over the rounds of a game.

A strategy splits the state of the oracle's side into a part for each cell,
``rho_t = sum_a rho_t^a``. A forward sweep rescales each split by the positive matrix L that
restores that sum. A backward sweep weights each part by what it is worth later, ``G_a rho^a G_a``.
The inverse of the L that then restores the sum is the dual ``Y_t``. The adversary's output is one
more split, or else the Helstrom measurement.

Each part is kept as a factor, ``rho^a = X_a X_a^H``, so that the updates can use momentum.
"""

import math
from typing import NamedTuple

import numpy as np

from qlp_lab.certify.batches import Batch, Batched
from qlp_lab.certify.blocks import Blocks, Layout, h, square_root, svd, trace
from qlp_lab.tolerances import STRATEGY_MARGIN

_FLOOR = 1e-13
_FIRST_MIXING, _LAST_MIXING, _DECAY = 1e-3, 1e-9, 0.6
DAMPINGS = 0.1, 0.3, 0.6
"""Less damping is faster, and more is steadier. Each is tried once the one before has stalled."""
_SHARPNESS, _DRIFT = 3.0, 0.5
"""How far the keys' weights lean to the worst key, and how much of that is kept after a sweep."""


Splits = list[list[np.ndarray]]
"""For each round and each of its batches, the cells' factors."""


class Strategy:
    """The solver's strategy, with a split for each round and a weighting of the keys."""

    def __init__(self, game: Batched, first: Splits | None = None):
        self.game, self.mixing, self.value, self.rises = game, _FIRST_MIXING, -np.inf, 0
        rng = np.random.default_rng(0)
        self.splits = [[_first(batch, game.kind, rng) for batch in stage] for stage in game.stages]
        if first:  # A little of the random split keeps every direction alive.
            pairs = zip(first, self.splits, strict=True)
            self.splits = [[_nudged(X, R) for X, R in zip(*pair, strict=True)] for pair in pairs]
            self.mixing = _LAST_MIXING
        self.settled = [list(split) for split in self.splits]
        self.weights = self._centre = game.program.shares
        self.damping = DAMPINGS[0]

    @staticmethod
    def bytes_needed(game: Batched) -> int:
        """Estimate the memory for the splits, their images, copies of both, and one round."""
        entries = sum(
            6 * max(batch.inputs.rows, batch.outputs.rows) * batch.rank * len(batch.members)
            for stage in game.stages
            for batch in stage
        )
        largest = max(game.program.dimensions)
        return 8 * (entries + 12 * largest**2) * (2 if game.kind is complex else 1)

    def sweep(self) -> list[Blocks]:
        """Improve the strategy by one sweep. Return duals, which need not be feasible yet."""
        game, roots, images, state = self.game, [], [], self.game.start
        program, scores = game.program, np.zeros(game.owners)
        for done, split in enumerate(self.splits):
            roots.append(self._root(state, game.layouts[done]))
            _restore(game, done, split, roots[done])
            state, own = _forward(game, done, split, scores)
            images.append(own)
        duals: list[Blocks] = [[]]
        if game.ends:
            root = self._root(state, game.layouts[-1])
            found = list(map(_helstrom, root, *game.ends))
            value, duals = sum(value for value, _ in found), [[dual for _, dual in found]]
            value += program.values(scores).sum() if program.gains else 0  # Of those that stop.
        else:
            value = self._reweigh(program.values(scores))
        self.rises = self.rises + 1 if value > self.value - 10 * self.mixing else 0
        self.value, self.mixing = value, max(self.mixing * _DECAY, _LAST_MIXING)
        momentum = max(self.rises - 1, 0) / (self.rises + 2)
        factors, shift = program.factors(self.weights), self.damping + program.lift
        for done, split in reversed(list(enumerate(self.splits))):
            each = zip(game.stages[done], split, images[done], strict=True)
            split[:] = [batch.worth(X, Z, duals[0], factors) + shift * X for batch, X, Z in each]
            pairs = zip(roots[done], _restore(game, done, split, roots[done]), strict=True)
            halves = [_dual_basis(root) @ inverse for root, inverse in pairs]
            duals.insert(0, [Y @ h(Y) - shift * np.eye(Y.shape[-1]) for Y in halves])
            earlier, self.settled[done] = self.settled[done], list(split)
            split[:] = [X + momentum * (X - old) for X, old in zip(split, earlier, strict=True)]
        return duals if game.ends else duals[:-1]

    def _reweigh(self, values: np.ndarray) -> float:
        """Shift weight to the keys that score least. Return the weights for the next update."""
        tilt = _SHARPNESS * (values.min() - values)
        tilted = self._centre * np.exp(tilt)
        self.weights = tilted / tilted.sum()
        centre = self._centre * np.exp(_DRIFT * tilt) + 1e-9
        self._centre = centre / centre.sum()
        return float(values.min() - np.log(tilted.sum()) / _SHARPNESS)

    def _root(self, state: Blocks, layout: Layout) -> Blocks:
        """Factor a round's state, after mixing in a little of every direction."""
        mixed = self.mixing * max(trace(state), _FLOOR) / max(layout.size, 1)
        return [square_root(block, mixed) for block in state]


class Played(NamedTuple):
    """A strategy that fits within its states.

    Attributes:
        scores: what it scores for each owner.
    """

    value: float
    splits: Splits
    scores: np.ndarray


def played(game: Batched, splits: Splits) -> Played:
    """Rescale each split to fit within its state, and compute the value that this reaches."""
    program, state, scores = game.program, game.start, np.zeros(game.owners)
    fitted, unused = [list(split) for split in splits], 0.0
    for done, split in enumerate(fitted):
        _restore(game, done, split, list(map(square_root, state)))
        unused += trace(state) - sum(np.vdot(X, X).real for X in split)
        state = _forward(game, done, split, scores)[0]
    if game.ends:  # Output 0 on what has been dropped, so that the worlds may weigh less than 1.
        each = zip(map(square_root, state), *game.ends, strict=True)
        value = sum(np.linalg.eigvalsh(h(R) @ (A - B) @ R).clip(0).sum() for R, A, B in each)
        value += program.values(scores).sum() if program.gains else 0
    else:
        value = program.values(scores).min() - program.lift * max(unused, 0)
    scale = max(len(program.orbits), 1) + program.lift
    value -= STRATEGY_MARGIN + 4 * program.leak * scale
    return Played(max(-program.lift, math.floor(value * 1e7) / 1e7), fitted, scores)


def by_cell(game: Batched, splits: Splits) -> list[list[np.ndarray]]:
    """List the factors in the order of the program's cells."""
    found = []
    for stage, split in zip(game.stages, splits, strict=False):
        pairs = (
            pair
            for b, X in zip(stage, split, strict=True)
            for pair in zip(b.members, X, strict=True)
        )
        found.append([X for _, X in sorted(pairs, key=lambda pair: pair[0])])
    return found


def _forward(
    game: Batched, done: int, split: list[np.ndarray], scores: np.ndarray
) -> tuple[Blocks, list[np.ndarray | None]]:
    """Play one round, and add to ``scores``. Return the next state, and each batch's images."""
    state = game.layouts[done + 1].zeros(game.kind) if done + 1 < len(game.layouts) else []
    images = []
    for batch, X in zip(game.stages[done], split, strict=True):
        batch.add_scores(X, scores)
        images.append(Z := batch.forward(X))
        if Z is not None:
            batch.outputs.add_gram(Z, state)
    return state, images


def _first(batch: Batch, kind: type, rng: np.random.Generator) -> np.ndarray:
    """Draw a random first split, because the even one is often a saddle point.

    A factor of full rank is spread well over all directions.
    """
    rows, rank = batch.inputs.rows, batch.rank
    real, imaginary = rng.normal(size=(2, len(batch.members), rows, rank)) / np.sqrt(rank) / 4
    return (real + 1j * imaginary if kind is complex else real) + np.eye(rows, rank) * (
        rows == rank
    )


def _nudged(factor: np.ndarray, random: np.ndarray) -> np.ndarray:
    return factor + _LAST_MIXING * random if factor.shape == random.shape else random


def _dual_basis(root: np.ndarray) -> np.ndarray:
    """Invert the adjoint of a matrix whose columns are orthogonal."""
    return root / (abs(root) ** 2).sum(-2, keepdims=True)


def _restore(game: Batched, done: int, split: list[np.ndarray], roots: Blocks) -> Blocks:
    """Rescale a split to the sum ``root root^H``. Returns a root of ``root^H L^-1 root``."""
    scales, inverses, totals = [], [], game.layouts[done].zeros(game.kind)
    for batch, X in zip(game.stages[done], split, strict=True):
        batch.inputs.add_gram(X, totals)
    for total, root in zip(totals, roots, strict=True):
        _, values, vectors = svd(h(square_root(total)) @ root)
        floor = _FLOOR * values[:, :1] + 1e-100
        half = root @ (h(vectors) / np.sqrt(values + floor)[:, None])
        scales.append(half @ h(half))
        inverses.append(h(vectors) * np.sqrt(values)[:, None])
    split[:] = [b.inputs.times(scales, X) for b, X in zip(game.stages[done], split, strict=True)]
    return inverses


def _helstrom(root: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[float, np.ndarray]:
    """Choose between two payoffs on a state. Return the value, and a dual that is above both."""
    values, vectors = np.linalg.eigh(h(root) @ (first - second) @ root / 2)
    half, mean = _dual_basis(root) @ (vectors * np.sqrt(abs(values))[:, None]), (first + second) / 2
    return float(abs(values).sum() + np.vdot(root, mean @ root).real), half @ h(half) + mean
