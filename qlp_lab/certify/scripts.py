"""Find two scripts of queries that tell the worlds apart, once a certificate has failed.

Each round keeps a few scripts whose memory states are as independent as can be. The states are
scaled to length 1, so a script counts however unlikely it is. A second copy of each state is
carried through matrices with added noise, and the distance between the copies measures the error.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from qlp_lab.certify.rounds import Pair
from qlp_lab.certify.witness import Witness, strongest
from qlp_lab.limits import Budget
from qlp_lab.tolerances import DIFFERENCE

_NOISE, _FADED, _INDEPENDENT = 1e-14, 1e-9, 1e-14
_AT_ONCE = 1500


class _Scripts(NamedTuple):
    """The scripts that a round keeps. Each array has a column, or an entry, for each of them.

    Attributes:
        words: the basis state of what the adversary is handed, then a letter for each query.
        lengths: the relative lengths of the memory states, before they were scaled to 1.
    """

    words: np.ndarray
    vectors: np.ndarray
    noisy: np.ndarray
    lengths: np.ndarray

    def taken(self, chosen: np.ndarray) -> "_Scripts":
        return _Scripts(*(array[..., chosen] for array in self))

    def scaled(self) -> "_Scripts":
        norms = np.linalg.norm(self.vectors, axis=0)
        words, vectors, noisy, lengths = self.taken(alive := norms > _FADED)
        norms = norms[alive]
        return _Scripts(words, vectors / norms, noisy / norms, lengths * norms)


def witnesses(pair: Pair, budget: Budget) -> Iterator[Witness | None]:
    """Yield for 0, 1, 2, ... queries a witness, or None if none was found."""
    rng, joint = np.random.default_rng(0), pair.joint
    states, start = joint.first.states, joint.start
    columns = np.arange(start.shape[1])
    batches = iter([_Scripts(columns[None], start, start, np.ones(len(columns))).scaled()])
    start_matters = joint.first.basis.shape[1] > 1
    for done in count():
        kept, signs = None, pair.signs_of(states)
        for batch in batches:
            pool = _together([kept, batch]) if kept else batch
            budget.check(6 * pool.vectors.nbytes + 100 * len(pool.lengths) ** 2)
            first, second = (_gram(pool.vectors[signs == sign]) for sign in (1, -1))
            errors = np.linalg.norm(pool.vectors - pool.noisy, axis=0)
            if found := strongest(first - second, pool.lengths, DIFFERENCE + 10 * errors):
                left, right = (tuple(pool.words[:, i].tolist()) for i in found[:2])
                starts = (left[0], right[0]) if start_matters else None
                yield Witness(pair.rules.game, pair.key, (left[1:], right[1:]), starts, found[2])
                return
            kept = pool.taken(_independent(first + second, errors))
        yield None
        if kept is None or done == pair.most_queries:
            return
        used = np.abs(kept.vectors).max(1) > _NOISE
        query = joint.query(done, states[used])
        kept = _Scripts(
            kept.words, kept.vectors[used], kept.noisy[used], kept.lengths / kept.lengths.max()
        )
        maps = {a: U for a, U in query.maps.items() if a < joint.oracles[0].letters}
        if not maps:  # Every branch has aborted.
            return
        states, batches = query.states, _continued(kept, maps, rng)


def _continued(
    kept: _Scripts, maps: dict[int, Any], rng: np.random.Generator
) -> Iterator[_Scripts]:
    """Extend each script by each letter, in batches, and drop repeated states."""
    across, seen, waiting = rng.normal(size=next(iter(maps.values())).shape[0]), set[float](), []
    for letter, U in maps.items():
        noisy = U.copy()
        noisy.data = U.data + _NOISE * rng.normal(size=U.nnz)
        words = np.vstack([kept.words, np.full(len(kept.lengths), letter)])
        longer = _Scripts(words, U @ kept.vectors, noisy @ kept.noisy, kept.lengths).scaled()
        marks = {mark: i for i, mark in enumerate(abs(across @ longer.vectors).round(12).tolist())}
        waiting.append(longer.taken(np.sort([marks[m] for m in marks.keys() - seen]).astype(int)))
        seen |= marks.keys()
        if sum(len(part.lengths) for part in waiting) >= _AT_ONCE:
            yield _together(waiting)
            waiting = []
    if any(len(part.lengths) for part in waiting):
        yield _together(waiting)


def _together(parts: list[_Scripts]) -> _Scripts:
    return _Scripts(*(np.concatenate(arrays, -1) for arrays in zip(*parts, strict=True)))


def _gram(vectors: np.ndarray) -> np.ndarray:
    return vectors.conj().T @ vectors


def _independent(gram: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Choose states by a pivoted Cholesky factorisation. One with a large error counts less."""
    trust = 1 / (1 + errors / DIFFERENCE)
    (factorise,) = scipy.linalg.get_lapack_funcs(["pstrf"], [gram])
    _, order, rank, _ = factorise(gram * np.outer(trust, trust), tol=_INDEPENDENT)
    return np.sort(order[: max(rank, 1)] - 1)
