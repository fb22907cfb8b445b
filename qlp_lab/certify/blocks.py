"""Block-diagonal matrices, with all blocks of one size in one array."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

Blocks = list[np.ndarray]
"""A block-diagonal matrix: for each size of a :class:`Layout`, an array (blocks, size, size)."""


class Layout:
    """The blocks of one round.

    Attributes:
        stack, place: for each block, which array of a ``Blocks`` has it, and where.
    """

    def __init__(self, sizes: Sequence[int]):
        self.size, self.largest = sum(sizes), max(sizes, default=0)
        self._sizes, self.stack, self._counts = np.unique(sizes, False, True, True)
        self.place = np.zeros(len(sizes), int)
        for stack, count in enumerate(self._counts):
            self.place[self.stack == stack] = np.arange(count)

    def zeros(self, kind: type) -> Blocks:
        return [np.zeros((n, m, m), kind) for m, n in zip(self._sizes, self._counts, strict=True)]

    def stacked(self, matrices: Sequence[np.ndarray]) -> Blocks:
        each = (np.flatnonzero(self.stack == stack) for stack in range(len(self._sizes)))
        return [np.array([matrices[int(block)] for block in blocks]) for blocks in each]

    def listed(self, blocks: Blocks) -> list[np.ndarray]:
        return [blocks[stack][place] for stack, place in zip(self.stack, self.place, strict=True)]


def trace(blocks: Blocks) -> float:
    return float(sum(np.trace(block, axis1=1, axis2=2).real.sum() for block in blocks))


def h(matrices: np.ndarray) -> np.ndarray:
    """Return the adjoint of each matrix."""
    return (matrices.conj() if np.iscomplexobj(matrices) else matrices).swapaxes(-1, -2)


def widened(matrix: np.ndarray, size: int) -> np.ndarray:
    """Return the tensor product with an identity of this size, as the less significant index."""
    return matrix if size == 1 else np.kron(matrix, np.eye(size))


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the thin singular value decomposition of a matrix, or of each one in a stack."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's fast method fails on a few harmless matrices.
        each = (matrix[place] for place in np.ndindex(matrix.shape[:-2]))
        found = (scipy.linalg.svd(m, full_matrices=False, lapack_driver="gesvd") for m in each)
        left, sizes, right = (
            np.reshape(part, matrix.shape[:-2] + part[0].shape) for part in zip(*found, strict=True)
        )
        return left, sizes, right


def square_root(states: np.ndarray, floor: float = 0) -> np.ndarray:
    """Factor each matrix plus ``floor`` times the identity. The columns are orthogonal."""
    values, vectors = np.linalg.eigh(states)
    return vectors * np.sqrt(values.clip(0) + floor)[..., None, :]


def thin(factor: np.ndarray) -> np.ndarray:
    """Replace a factor by one of the same matrix that has no more columns than rows."""
    if factor.shape[1] <= len(factor):
        return factor
    return h(np.asarray(np.linalg.qr(h(factor), mode="r")))
