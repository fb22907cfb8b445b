"""Find the span of the images of a subspace under a set of matrices, for every engine and check.

The search is heuristic: it tests membership with seeded random vectors, and leaves out directions
below a threshold. A caller that needs a guarantee has to measure what the result leaves out.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Found = Callable[[int], None]
"""A function that is called with the span's size whenever it grows. It may raise to stop."""

FLOORS = 0.1, 1e-3, 1e-6, 1e-9, 3e-12
"""Strong directions are taken first, since a weak one is known to fewer digits."""
_FIRST_BATCH, _LAST_BATCH, _SPARE = 16, 256, 4


def extended(
    basis: np.ndarray, maps: Sequence[Any], source: np.ndarray, found: Found = lambda size: None
) -> np.ndarray:
    """Add orthonormal columns to ``basis`` until it spans ``U @ source`` for each U in ``maps``.

    The columns of ``source`` are orthonormal, and the maps have norms of about 1 or less. So a
    direction that is small after one query has its full weight again before the next.
    """
    if not (source.shape[1] and len(maps)):
        return basis
    rng = np.random.default_rng(0)
    probe = source @ rng.normal(size=(source.shape[1], 1))
    images = np.hstack([U @ probe for U in maps])
    span = _Growing(basis, np.result_type(basis, images), found)
    images, together = span.residual(images), max(1, _LAST_BATCH // source.shape[1])
    for floor in FLOORS:
        waiting = np.arange(len(maps))
        while True:
            waiting = waiting[np.linalg.norm(images, axis=0)[waiting] > floor / 4]
            if not len(waiting):
                break
            chosen, waiting, old = waiting[:together], waiting[together:], span.size
            span.absorb(np.hstack([maps[i] @ source for i in chosen]), floor, rng)
            images = span.residual(images, old)
    return np.ascontiguousarray(span.basis)


def spanned_by(vectors: np.ndarray) -> np.ndarray:
    """Find an orthonormal basis for the span of these columns."""
    vectors = vectors[:, vectors.any(0)]
    return extended(np.zeros((len(vectors), 0)), [vectors], np.eye(vectors.shape[1]))


class _Growing:
    """An orthonormal basis with room to grow."""

    def __init__(self, basis: np.ndarray, kind: np.dtype, found: Found):
        self._room, self.size, self._found = np.array(basis, kind, order="F"), basis.shape[1], found

    @property
    def basis(self) -> np.ndarray:
        return self._room[:, : self.size]

    def residual(self, vectors: np.ndarray, first: int = 0) -> np.ndarray:
        """Return the part of each vector that is orthogonal to the columns from ``first`` on."""
        basis = self.basis[:, first:]
        return vectors - basis @ (vectors.conj().T @ basis).conj().T

    def absorb(self, vectors: np.ndarray, floor: float, rng: np.random.Generator) -> None:
        """Add the directions in which the vectors leave the span by more than ``floor``."""
        batch, more = _FIRST_BATCH, True
        while more:
            part = vectors
            if vectors.shape[1] > batch:  # A sketch finds the combinations that leave it most.
                across = self.residual(rng.normal(size=(len(vectors), batch)))
                part = vectors @ np.linalg.qr((across.conj().T @ vectors).conj().T)[0]
            outside = self.residual(part)
            squares, mixes = np.linalg.eigh(outside.conj().T @ outside)
            above = squares > floor**2
            kept = above & (squares > 1e-6 * squares[-1])
            if not kept.any():
                return
            self._append(self.residual(outside @ (mixes[:, kept] / np.sqrt(squares[kept]))))
            more = above.sum() > kept.sum() or (part is not vectors and kept.sum() > batch - _SPARE)
            batch = min(4 * batch, _LAST_BATCH)

    def _append(self, nearly_orthonormal: np.ndarray) -> None:
        gram = nearly_orthonormal.conj().T @ nearly_orthonormal
        new = nearly_orthonormal @ np.linalg.inv(np.linalg.cholesky(gram)).conj().T
        size = self.size + new.shape[1]
        self._found(size)
        if size > self._room.shape[1]:
            room = np.empty((len(new), max(size, 3 * self.size // 2)), self._room.dtype, order="F")
            room[:, : self.size], self._room = self.basis, room
        self._room[:, self.size : size], self.size = new, size
