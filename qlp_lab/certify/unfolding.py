"""Write a solution on irreducible parts out in full, on the spans of the same game."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from qlp_lab.certify.blocks import h, square_root, widened
from qlp_lab.certify.invariant import Decomposition
from qlp_lab.certify.reduced import Reduction
from qlp_lab.certify.unrolled import Unrolled
from qlp_lab.engines.spans import extended

_AVERAGINGS = 90


class Unfolding:
    """``plain`` and ``game`` have to come from the same oracles, so that their states agree."""

    def __init__(self, folded: Decomposition, game: Unrolled, plain: Reduction):
        self._folded, self._plain, self._exchanged = folded, plain, game.exchanged
        self._bases: list[np.ndarray] = []  # Each round's basis, on the classes.
        for own, C, (kind,) in zip(
            game.supports, folded.acted.embeddings, plain.kinds, strict=True
        ):
            states = np.concatenate([each * len(own) + i for i, each in enumerate(own)])
            known = np.isin(states, kind.span.states)
            rows = np.searchsorted(kind.span.states, states[known])
            self._bases.append(scipy.sparse.csr_array(C)[known].conj().T @ kind.span.basis[rows])

    def dual(self, done: int, blocks: Sequence[np.ndarray]) -> np.ndarray:
        """Write an invariant operator in full. Each part gets all its copies from the reference."""
        basis, maps = self._bases[done], list(map(_OnEach, self._turns(done)))
        whole: Any = 0
        for (orbits, copy), block in zip(self._folded.references[done], blocks, strict=True):
            first, size = h(basis) @ orbits.up(copy), len(block)
            copies, old = first.reshape(-1, 1) / np.sqrt(size), 0
            while old < copies.shape[1]:
                copies, old = extended(copies, maps, copies[:, old:]), copies.shape[1]
            each = copies.reshape(len(first), size, -1).transpose(0, 2, 1) * np.sqrt(size)
            whole = whole + (each @ block).reshape(len(first), -1) @ h(each.reshape(len(first), -1))
        return whole.real if np.isrealobj(basis) else whole

    def split(self, done: int, factors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Average a round's split over the group. Give a factor for each plain cell."""
        (kind,), origins = self._plain.kinds[done], self._folded.origins[done]
        found = []
        if kind.moves:
            given = [
                (o.address, o.frame, X)
                for o, X in zip(origins, factors, strict=True)
                if o.address is not None
            ]
            images = [sent for sent, *_ in self._folded.elements]
            found += self._averaged(
                done, given, images, [move.alike for move in kind.moves], self._exchanged
            )
        if kind.scores:
            given = [
                (o.output, o.frame, X)
                for o, X in zip(origins, factors, strict=True)
                if o.output is not None
            ]
            images = [outputs for _, outputs, _ in self._folded.elements]
            found += self._averaged(done, given, images, kind.scores.alike, kind.scores.judged)
        return found

    def _averaged(
        self,
        done: int,
        given: Sequence[Any],
        images: Sequence[np.ndarray],
        alike: Sequence[list[int]],
        E: int,
    ) -> list[np.ndarray]:
        basis, rng = self._bases[done], np.random.default_rng(0)
        size, count = basis.shape[1], len(images[0]) // E
        parts = np.zeros(
            (count, size * E, size * E), np.result_type(basis, *(X for *_, X in given))
        )
        for choice, frame, X in given:
            wide = widened(h(basis) @ frame.orbits.up(h(frame.rows)), E) @ X
            parts[choice] += wide @ h(wide)
        parts = parts.real if np.isrealobj(basis) else parts
        turns = [widened(S, E) for S in self._turns(done)]
        for step in rng.integers(len(turns), size=_AVERAGINGS):
            turned = (turns[step] @ parts @ h(turns[step])).reshape(count, size, E, size, E)
            moved, image = np.empty_like(turned), images[step].reshape(count, E)
            for choice, own in enumerate(image):
                order = np.argsort(own % E)
                moved[own[0] // E] = turned[choice][:, order][..., order]
            parts = (parts + moved.reshape(parts.shape)) / 2
        return [square_root(parts[own].sum(0)) for own in alike]

    def _turns(self, done: int) -> list[np.ndarray]:
        basis = self._bases[done]
        return [h(basis[classes[done]]) @ basis for *_, classes in self._folded.elements]


class _OnEach:
    """A matrix that acts on each of several vectors, which are flattened into one column."""

    def __init__(self, matrix: np.ndarray):
        self._matrix = matrix

    def __matmul__(self, columns: np.ndarray) -> np.ndarray:
        return (self._matrix @ columns.reshape(len(self._matrix), -1)).reshape(columns.shape)
