"""The first round in which two worlds' Gram matrices differ, by growing their joint span.

Two oracles are identical exactly when the memory states ``U_aq ... U_a1 |start>`` have the same
Gram matrix in both worlds. So follow each script of queries in both worlds at once, keep the
scripts whose joint vectors are independent, and stop when a round reaches nothing new.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from qlp_lab.certify.witness import Witness
from qlp_lab.engines.multiplexer import Entries, Multiplexer
from qlp_lab.errors import TooLargeError
from qlp_lab.games.game import Game
from qlp_lab.games.world import Recorded
from qlp_lab.limits import Budget

TOLERANCE = 1e-9
_DIRECTIONS, _BATCH = 8, 256
Word = tuple[int, ...]
"""A basis state of what the adversary is handed, then a letter for each query."""


class Side(NamedTuple):
    """One world under one key, with that key's chance: negative in the second world."""

    world: Recorded
    oracle: Multiplexer
    weight: float


class _Span:
    """Independent joint vectors, as columns, with their scripts and an orthonormal basis."""

    def __init__(self, size: int):
        self.words: list[Word] = []
        self.vectors = self.basis = np.zeros((size, 0))

    def residual(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - self.basis @ (self.basis.conj().T @ vectors)

    def outside(self, vectors: np.ndarray) -> np.ndarray:
        """The numbers of the columns that do not lie in the span."""
        return np.flatnonzero(np.linalg.norm(self.residual(vectors), axis=0) > TOLERANCE)

    def add(self, vectors: np.ndarray, words: list[Word], rng: np.random.Generator) -> None:
        # Most vectors are not new. Random directions across the span find those that are.
        across = self.residual(rng.normal(size=(len(self.basis), _DIRECTIONS)))
        live = np.flatnonzero(np.abs(across.conj().T @ vectors).max(0) > TOLERANCE / 10)
        if len(live) > _BATCH:  # One long factorisation could not be interrupted.
            for part in np.array_split(live, len(live) // _BATCH + 1):
                self.add(vectors[:, part], [words[i] for i in part], rng)
            return
        q, r, order = scipy.linalg.qr(
            self.residual(vectors[:, live]), mode="economic", pivoting=True
        )
        new = live[order[: int((np.abs(r.diagonal()) > TOLERANCE).sum())]]
        # The second projection removes what rounding left of the first.
        self.basis = np.hstack([self.basis, self.residual(q[:, : len(new)])])
        self.vectors = np.hstack([self.vectors, vectors[:, new]])
        self.words += [words[i] for i in new]

    def grow(self, size: int) -> None:
        """Make room for newly found memory states."""
        more = [(0, size - len(self.basis)), (0, 0)]
        self.vectors, self.basis = np.pad(self.vectors, more), np.pad(self.basis, more)


class Comparison:
    """The rows of a joint vector are the memory states of all sides, in the order found."""

    def __init__(self, game: Game, key: Any, sides: list[Side], budget: Budget):
        self.game, self.key, self.sides, self.budget = game, key, sides, budget
        self.rng = np.random.default_rng(0)
        self.rows, self.signs = [np.zeros(0, int) for _ in sides], np.zeros(0)

    def rounds(self) -> Iterator[Witness | None]:
        """For 0, 1, 2, ... queries, a witness or None. Ends when no later round can differ."""
        span = _Span(self._count_rows())
        start = np.vstack([np.sqrt(abs(side.weight)) * side.oracle.start for side in self.sides])
        span.add(start, [(g,) for g in range(start.shape[1])], self.rng)
        self.start_matters = len(span.words) > 1
        yield self._difference(span, 0)
        if not self.start_matters:
            span.vectors = span.vectors * np.sqrt(2) / np.linalg.norm(span.vectors)
        earlier: list[_Span] = []
        old, repeats = 0, all(side.world.repeats for side in self.sides)
        ends = [side.world.most_queries for side in self.sides if side.world.most_queries]
        for done in range(min(ends)) if ends else count():
            queries = self._queries(done, [span, *earlier])
            probe = self._generic(span.basis)
            idle = next(
                (a for a, U in enumerate(queries) if repeats and _same(U @ probe, probe)), None
            )
            frontier, words = span.vectors, span.words
            if idle is None:  # No query does nothing, so this round need not contain the last.
                earlier += [span] * repeats
                span, old = _Span(len(self.signs)), 0
            else:
                frontier, words = frontier[:, old:], words[old:]
                span.words, old = [(*word, idle) for word in span.words], len(span.words)
            probe = self._generic(frontier)
            images = np.stack([U @ probe for U in queries], axis=1)
            for a in span.outside(images).tolist():
                self._check_budget(len(span.words) + len(words))
                if span.outside(images[:, [a]]).size:
                    span.add(queries[a] @ frontier, [(*word, a) for word in words], self.rng)
            yield self._difference(span, old)
            probe = self._generic(span.basis)[:, None]
            if not span.words:
                raise TooLargeError("every history has faded below the tolerance")
            if len(span.words) == old or any(not past.outside(probe).size for past in earlier):
                return

    def _count_rows(self) -> int:
        signs, size = [self.signs], len(self.signs)
        for i, side in enumerate(self.sides):
            new = len(side.oracle.states) - len(self.rows[i])
            self.rows[i] = np.append(self.rows[i], size + np.arange(new))
            signs.append(np.full(new, np.sign(side.weight)))
            size += new
        self.signs = np.concatenate(signs)
        return size

    def _queries(self, done: int, spans: list[_Span]) -> list[Any]:
        """For each letter, the matrices of all sides as one."""
        self._check_budget(0)
        steps = [side.oracle.step(done) for side in self.sides]
        size = self._count_rows()
        self._check_budget(sum(len(span.words) for span in spans))
        for span in spans:
            span.grow(size)
        placed = [
            step._replace(source=rows[step.source], target=rows[step.target])
            for step, rows in zip(steps, self.rows, strict=True)
        ]
        joint = Entries(*map(np.concatenate, zip(*placed, strict=True)))
        return joint.by_address(self.sides[0].oracle.letters, (size, size))

    def _difference(self, span: _Span, old: int) -> Witness | None:
        """The pair of scripts, one of them new, that gives the largest advantage."""
        gram = span.vectors.conj().T @ (self.signs[:, None] * span.vectors[:, old:])
        if not gram.size or np.abs(gram).max() <= TOLERANCE:
            return None
        norms = self.signs @ np.abs(span.vectors) ** 2
        advantage = np.abs(2 * np.stack([gram.real, -gram.imag]) + norms[:, None] + norms[old:])
        imaginary, i, j = np.unravel_index(advantage.round(12).argmax(), advantage.shape)
        left, right = span.words[i], span.words[old + j]
        starts = (left[0], right[0]) if self.start_matters else None
        return Witness(self.game, self.key, (left[1:], right[1:]), starts, bool(imaginary))

    def _generic(self, vectors: np.ndarray) -> np.ndarray:
        """A random combination: it lies in a subspace only if all the vectors do."""
        return vectors @ self.rng.normal(size=vectors.shape[1])

    def _check_budget(self, vectors: int) -> None:
        self.budget.check(6 * 8 * vectors * len(self.signs))


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.linalg.norm(first - second) < TOLERANCE)
