"""The best strategy and a dual for it, by sweeps forward and backward over the rounds.

A strategy splits the oracle side's state into a part for each address, ``rho_t = sum_a rho_t^a``.
Forward, each split is rescaled by the positive L that restores that sum. Backward, each part is
weighted by what it is worth later, ``G_a rho^a G_a``, and the inverse of the L that restores the
sum is the dual ``Y_t``. The output is one more split, or else the Helstrom measurement.
Each part is kept as a factor, ``rho^a = X_a X_a^H``, so that steps can gather momentum.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qlp_lab.certify.reduced import ReducedGame, traced, widened

_FLOOR, _ROUNDING = 1e-13, 1e-8
_DAMPING, _FIRST_MIXING, _LAST_MIXING = 0.3, 1e-3, 1e-9
_MOST_SWEEPS, _SWEEPS_FOR_A_STAGE = 3000, 6


class Strategy:
    """A split for each round. In a game with a win condition, the last is by output."""

    def __init__(self, game: ReducedGame):
        self.game, self.mixing, self.value, self.rises = game, _FIRST_MIXING, -1.0, 0
        self.extras = [each.exchanged for each in game.rounds]
        counts = [len(each.changes) for each in game.rounds]
        if game.outputs:
            self.extras.append(len(game.payoffs[0]) // game.dimensions[-1])
            counts.append(len(game.payoffs))
        kind, rng = complex if game.is_complex else float, np.random.default_rng(0)
        self.splits = []
        for count, extra, size in zip(counts, self.extras, game.dimensions, strict=False):
            split = np.empty((count, size * extra, size * extra), kind)
            for part in split:  # The even split is often a saddle.
                real, imaginary = rng.normal(size=(2, *part.shape)) / np.sqrt(len(part)) / 4
                part[:] = np.eye(len(part)) + (real + 1j * imaginary if game.is_complex else real)
            self.splits.append(split)
        self.earlier = [np.zeros_like(split) for split in self.splits]

    @staticmethod
    def bytes_needed(game: ReducedGame) -> int:
        """The splits, the earlier ones, their parts or worth, and the last matrix."""
        entries = sum(len(each.changes) * each.common.shape[1] ** 2 for each in game.rounds)
        entries += len(game.payoffs) * len(game.payoffs[0]) ** 2 + 4 * game.dimensions[-1] ** 2
        return 3 * 8 * entries * (1 + game.is_complex)

    def stages(
        self, left: Callable[[], float], hurry: int = 1
    ) -> Iterator[tuple[float, Callable[[], list[np.ndarray]]]]:
        """Now and then, and before the time is up: the lower bound, and a way to the duals."""
        done, due = 0, 1
        while done < _MOST_SWEEPS // hurry**2:
            started, duals = time.monotonic(), self.sweep()
            done, last = done + 1, left() < _SWEEPS_FOR_A_STAGE * (time.monotonic() - started)
            if done >= due or last:
                yield self.played()[0], partial(self.raised, duals)
                due = max(done + 15, done * 5 // 4)
            if last:
                return

    def sweep(self) -> list[np.ndarray]:
        """Improve the strategy. Returns duals, which need not be feasible yet."""
        game, roots, state = self.game, [], self.game.start
        for t, (split, extra) in enumerate(zip(self.splits, self.extras, strict=True)):
            roots.append(self._root(state))
            _restore(split, roots[t], extra)
            state = game.rounds[t].forward(split) if t < len(game.rounds) else state
        if game.outputs:
            value, duals = self._scored(self.splits[-1]), []
        else:
            value, last = _helstrom(self._root(state), game.payoffs[0])
            duals = [last]
        self.rises = self.rises + 1 if value > self.value - 10 * self.mixing else 0
        self.value, self.mixing = value, max(self.mixing * 0.6, _LAST_MIXING)
        momentum = max(self.rises - 1, 0) / (self.rises + 2)
        for t in reversed(range(len(self.splits))):
            split = self.splits[t]
            for part, floor in zip(split, self.floors(t, duals[0] if duals else None), strict=True):
                part[:] = floor @ part + _DAMPING * part
            half = _dual_basis(roots[t]) @ _restore(split, roots[t], self.extras[t])
            duals.insert(0, half @ half.conj().T - _DAMPING * np.eye(len(half)))
            for part, earlier in zip(split, self.earlier[t], strict=True):
                part[:], earlier[:] = part + momentum * (part - earlier), part.copy()
        return duals

    def floors(self, t: int, later: np.ndarray | None) -> np.ndarray:
        """What ``Y_t`` has to be above."""
        if later is None or t == len(self.game.rounds):
            return np.array(self.game.payoffs)
        return self.game.rounds[t].backward(later)

    def raised(self, duals: list[np.ndarray]) -> list[np.ndarray]:
        """From the last round to the first, add to each dual the positive parts that it lacks."""
        duals = list(duals)
        for t in reversed(range(len(self.splits))):
            extra = self.extras[t]
            for floor in self.floors(t, duals[t + 1] if t + 1 < len(duals) else None):
                values, vectors = np.linalg.eigh(floor - widened(duals[t], extra))
                lack = vectors[:, values > 0] * np.sqrt(values[values > 0])
                duals[t] = duals[t] + extra * traced(lack @ lack.conj().T, extra)
        return duals

    def played(self) -> tuple[float, list[np.ndarray]]:
        """A lower bound, and the splits that reach it: with no mixing, each within its state."""
        game, splits, state = self.game, [], self.game.start
        for t, (split, extra) in enumerate(zip(self.earlier, self.extras, strict=True)):
            splits.append(split.copy())
            _restore(splits[t], _square_root(state), extra)
            state = game.rounds[t].forward(splits[t]) if t < len(game.rounds) else state
        if game.outputs:
            value = self._scored(splits[-1])
        else:  # Output 0 on what has been dropped, so that the worlds may weigh less than 1.
            root = _square_root(state)
            gains = np.linalg.eigvalsh(root.conj().T @ game.payoffs[0] @ root)
            value = 2 * gains[gains > 0].sum()
        return max(0.0, math.floor((value - _ROUNDING - 4 * game.leak) * 1e7) / 1e7), splits

    def _scored(self, split: np.ndarray) -> float:
        return float(
            sum(
                np.vdot(part, W @ part).real
                for W, part in zip(self.game.payoffs, split, strict=True)
            )
        )

    def _root(self, state: np.ndarray) -> np.ndarray:
        return _square_root(state / np.trace(state).real, self.mixing / len(state))


def _square_root(state: np.ndarray, floor: float = 0) -> np.ndarray:
    values, vectors = np.linalg.eigh(state)
    return vectors * np.sqrt(values.clip(0) + floor)


def _dual_basis(root: np.ndarray) -> np.ndarray:
    """The inverse of the adjoint, given that the columns are orthogonal."""
    return root / (abs(root) ** 2).sum(0)


def _restore(split: np.ndarray, root: np.ndarray, extra: int) -> np.ndarray:
    """Rescale a split to the sum ``root root^H``. Returns a root of ``root^H L^-1 root``."""
    total = traced(np.asarray(sum(part @ part.conj().T for part in split)), extra)
    _, values, vectors = np.linalg.svd(_square_root(total).conj().T @ root)
    vectors = vectors.conj().T
    half = root @ (vectors / np.sqrt(values + _FLOOR * values.max()))
    L = widened(half @ half.conj().T, extra)
    for part in split:
        part[:] = L @ part
    return vectors * np.sqrt(values)


def _helstrom(root: np.ndarray, sign: np.ndarray) -> tuple[float, np.ndarray]:
    """The trace norm of ``sign`` on this state, and its gradient, which is above ``±sign``."""
    values, vectors = np.linalg.eigh(root.conj().T @ sign @ root)
    half = _dual_basis(root) @ (vectors * np.sqrt(abs(values)))
    return float(abs(values).sum()), half @ half.conj().T
