"""The span of all that a query can make of a span, from random sums of its maps."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg
import scipy.sparse

from qlp_lab.engines.multiplexer import Entries

RANK_TOLERANCE = 1e-10
_BATCH, _PART, _SPARE = 128, 16, 4


def images(
    step: Entries,
    shape: tuple[int, int],
    basis: np.ndarray,
    most: int,
    found: Callable[[int], None],
) -> np.ndarray:
    """An orthonormal basis. ``found`` hears of each lower bound on its size, and may raise."""
    rng = np.random.default_rng(0)

    def sums() -> Iterator[scipy.sparse.csr_array]:
        while True:
            weights = rng.normal(size=step.address.max() + 1)
            terms = weights[step.address] * step.amplitude / np.linalg.norm(weights)
            yield scipy.sparse.csr_array((terms, (step.target, step.source)), shape)

    if shape[0] > 4 * most:  # Folding the rows together can only lower the rank.
        folded, rows = most + most // 8, np.arange(shape[0])
        places = rng.integers(folded, size=shape[0]), rows
        fold = scipy.sparse.csr_array((rng.normal(size=shape[0]), places), (folded, shape[0]))
        _while_it_pays((fold @ mixed for mixed in sums()), folded, basis, found)
    reached = _while_it_pays(sums(), shape[0], basis, found)
    # One sum now adds little. With a sum of its own, each vector is new until none is.
    pairs, column = np.unique(step.address * shape[1] + step.source, return_inverse=True)
    letter, source = np.divmod(pairs, shape[1])
    wide = scipy.sparse.csr_array((step.amplitude, (step.target, column)), (shape[0], len(pairs)))

    def generic() -> np.ndarray:
        weights = rng.normal(size=(letter.max() + 1, _PART))
        states = basis @ rng.normal(size=(basis.shape[1], _PART))
        weights, states = (each / np.linalg.norm(each, axis=0) for each in (weights, states))
        return wide @ (weights[letter] * states[source])

    batch = _PART
    while True:
        size = reached.shape[1]
        reached = extended(reached, np.hstack([generic() for _ in range(batch // _PART)]))
        found(reached.shape[1])
        if reached.shape[1] == size:
            return reached
        batch = _BATCH if reached.shape[1] - size > batch - _SPARE else _PART


def extended(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    for _ in range(2):
        vectors = vectors - basis @ (basis.conj().T @ vectors)
    if np.linalg.norm(vectors) < RANK_TOLERANCE:
        return basis
    q, r, _ = scipy.linalg.qr(vectors, mode="economic", pivoting=True)
    new = q[:, np.abs(r.diagonal()) > RANK_TOLERANCE]
    return np.hstack([basis, np.linalg.qr(new - basis @ (basis.conj().T @ new))[0]])


def _while_it_pays(
    sums: Iterator[scipy.sparse.csr_array],
    rows: int,
    basis: np.ndarray,
    found: Callable[[int], None],
) -> np.ndarray:
    reached, size = np.zeros((rows, 0)), -basis.shape[1]
    while reached.shape[1] - size > basis.shape[1] // 3:
        size, reached = reached.shape[1], extended(reached, next(sums) @ basis)
        found(reached.shape[1])
    return reached
