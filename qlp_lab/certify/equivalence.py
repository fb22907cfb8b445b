"""Decide whether two oracles are identical to every adversary, for any number of queries.

Under one key they are, exactly when the memory states ``U_aq ... U_a1 |start>`` have the same
Gram matrix in both worlds. So follow each script of queries in both worlds at once, keep the
scripts whose joint vectors are independent, and stop when a round reaches nothing new.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
import scipy.linalg

from qlp_lab.certify import histories
from qlp_lab.certify.crosscheck import cross_check
from qlp_lab.certify.witness import Witness
from qlp_lab.engines.multiplexer import Entries, Multiplexer
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.games.game import Game, require_game
from qlp_lab.limits import Budget
from qlp_lab.programs.values import whole

TOLERANCE = 1e-9
MAX_WIRES = 14
_MAX_LISTED_KEYS, _SAMPLED_KEYS = 100_000, 16
_DIRECTIONS, _BATCH = 8, 256
Word = tuple[int, ...]
"""A basis state of what the adversary is handed, then an address for each query."""


@dataclass(frozen=True)
class Equivalence:
    """The outcome of :func:`equivalence`.

    Attributes:
        verdict: ``identical``, ``differ`` or ``undecided``.
        first_difference: the fewest queries that tell the oracles apart under a checked key.
        agree_for: they agree for this many queries under every key; None if that is not known.
        reason: why the check stopped early, if it did.
    """

    verdict: str
    first_difference: int | None
    witness: Witness | None
    agree_for: float | None
    keys_checked: int
    reason: str | None = None
    tolerance: float = TOLERANCE

    @property
    def agree_through(self) -> int | None:
        """No adversary with this many queries tells the worlds apart. None if ``identical``."""
        return None if self.agree_for in (None, math.inf) else int(self.agree_for or 0)


def equivalence(
    game: Game, *, seconds: float = 120, memory_bytes: float = 8e9, max_queries: int | None = None
) -> Equivalence:
    """Compare the game's two worlds, key by key.

    ``game.queries`` plays no part, but in a game of numbered moves, where it is the default limit.
    """
    require_game(game)
    if max_queries is not None:
        max_queries = whole(max_queries, "max_queries", 0)
    return compare(game, Budget(seconds, memory_bytes), max_queries)


def compare(game: Game, budget: Budget, max_queries: int | None = None) -> Equivalence:
    """:func:`equivalence`, within a job's budget."""
    if game.win is not None:
        raise InputError("equivalence compares two worlds, and this game has a win condition.")
    reason: str | None
    if len(game.public) > MAX_WIRES:
        reason = (
            f"the adversary's registers have {len(game.public)} wires; the limit is {MAX_WIRES}"
        )
        return Equivalence("undecided", None, None, None, 0, reason)
    space, by_moves = game.key_space, bool(game.move_names) and game.shipped
    if by_moves and max_queries is None:
        max_queries = game.queries
    listed = space.count <= _MAX_LISTED_KEYS
    reason = None if listed else f"only {_SAMPLED_KEYS} sampled keys were checked"
    witness, agree_for, checked, agreed = None, math.inf, 0, -1.0
    try:
        with budget.enforced():
            for key in space if listed else space.sample(_SAMPLED_KEYS, "equivalence"):
                limit = len(witness.scripts[0]) - 1 if witness else max_queries
                rounds = (
                    histories.rounds(game, key)
                    if by_moves
                    else _Comparison(game, key, budget).rounds()
                )
                for found in islice(rounds, None if limit is None else limit + 1):
                    if found:
                        witness = found
                        break
                    agreed += 1
                    budget.so_far = f"Under key {checked + 1}, {agreed:.0f} queries had agreed."
                else:
                    agreed = agreed if agreed == limit else math.inf
                agree_for, checked, agreed = min(agree_for, agreed), checked + 1, -1
    except TooLargeError as error:
        if checked < space.count:
            so_far = f", after agreeing for {agreed:.0f} queries" * (agreed >= 0)
            reason = f"under key {checked + 1}{so_far}: {error}"
            agree_for = min(agree_for, agreed) if checked + 1 == space.count else -1
    known = agree_for if listed and agree_for >= 0 else None
    outcome = partial(Equivalence, tolerance=0.0 if by_moves else TOLERANCE)
    if witness:
        return outcome("differ", len(witness.scripts[0]), witness, known, checked, reason)
    unchecked = None if known is None or by_moves else _cross_checked(game, budget, known)
    if known == math.inf:
        return outcome("identical", None, None, known, checked, unchecked)
    reason = reason or f"only {max_queries} {'moves' if by_moves else 'queries'} were checked"
    return outcome("undecided", None, None, known, checked, reason)


def _cross_checked(game: Game, budget: Budget, queries: float) -> str | None:
    """Why the second check was left out, if it was."""
    with suppress(TooLargeError), budget.part(max(budget.left, 1)).enforced():
        if cross_check(game, queries):
            return None
    return "the second check, by random adversaries, did not fit"


class _Span:
    """Independent joint vectors, as columns, with their scripts and an orthonormal basis."""

    def __init__(self, size: int):
        self.words: list[Word] = []
        self.vectors = self.basis = np.zeros((size, 0))

    def residual(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - self.basis @ (self.basis.T @ vectors)

    def outside(self, vectors: np.ndarray) -> np.ndarray:
        """The numbers of the columns that do not lie in the span."""
        return np.flatnonzero(np.linalg.norm(self.residual(vectors), axis=0) > TOLERANCE)

    def add(self, vectors: np.ndarray, words: list[Word], rng: np.random.Generator) -> None:
        # Most vectors are not new. Random directions across the span find those that are.
        across = self.residual(rng.normal(size=(len(self.basis), _DIRECTIONS)))
        live = np.flatnonzero(np.abs(across.T @ vectors).max(0) > TOLERANCE / 10)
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

    def grow(self, at: int, first: int, second: int) -> None:
        """Make room for newly found memory states: after row ``at``, and at the end."""
        rows = [at] * first + [len(self.basis)] * second
        self.vectors, self.basis = (np.insert(m, rows, 0, 0) for m in (self.vectors, self.basis))


class _Comparison:
    def __init__(self, game: Game, key: Any, budget: Budget):
        self.game, self.key, self.budget = game, key, budget
        self.rng = np.random.default_rng(0)

    def rounds(self) -> Iterator[Witness | None]:
        """For 0, 1, 2, ... queries, a witness or None. Ends when no later round can differ."""
        oracles = [self.game.multiplexer(name, self.key) for name in self.game.signs]
        self.sizes = [len(oracle.states) for oracle in oracles]
        span = _Span(sum(self.sizes))
        start = np.vstack([oracle.start for oracle in oracles])
        span.add(start, [(g,) for g in range(start.shape[1])], self.rng)
        self.start_matters = len(span.words) > 1
        yield self._difference(span, 0)
        if not self.start_matters:
            span.vectors = span.vectors * np.sqrt(2) / np.linalg.norm(span.vectors)
        earlier: list[_Span] = []
        old = 0
        for done in count():
            queries = self._queries(oracles, done, [span, *earlier])
            probe = self._generic(span.basis)
            idle = next((a for a, U in enumerate(queries) if _same(U @ probe, probe)), None)
            frontier, words = span.vectors, span.words
            if idle is None:  # No query does nothing, so this round need not contain the last.
                earlier.append(span)
                span, old = _Span(sum(self.sizes)), 0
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
            if len(span.words) == old or any(not past.outside(probe).size for past in earlier):
                return

    def _queries(self, oracles: list[Multiplexer], done: int, spans: list[_Span]) -> list[Any]:
        """For each address, ``U_a`` of both worlds side by side."""
        self._check_budget(0)
        steps = [oracle.step(done) for oracle in oracles]
        before, self.sizes = self.sizes, [len(oracle.states) for oracle in oracles]
        self._check_budget(sum(len(span.words) for span in spans))
        for span in spans:
            span.grow(before[0], self.sizes[0] - before[0], self.sizes[1] - before[1])
        a, source, target, amplitude = map(np.concatenate, zip(*steps, strict=True))
        offset = np.repeat([0, self.sizes[0]], [len(step.address) for step in steps])
        joint = Entries(a, source + offset, target + offset, amplitude)
        return joint.by_address(oracles[0].addresses, (sum(self.sizes), sum(self.sizes)))

    def _difference(self, span: _Span, old: int) -> Witness | None:
        """The pair of scripts, one of them new, that gives the largest advantage."""
        first, second = np.split(span.vectors, [self.sizes[0]])
        gram = first.T @ first[:, old:] - second.T @ second[:, old:]
        if not gram.size or np.abs(gram).max() <= TOLERANCE:
            return None
        norms = (first**2).sum(0) - (second**2).sum(0)
        advantage = np.abs(2 * gram + norms[:, None] + norms[None, old:])
        i, j = np.unravel_index(advantage.round(12).argmax(), advantage.shape)
        left, right = span.words[i], span.words[old + j]
        starts = (left[0], right[0]) if self.start_matters else None
        return Witness(self.game, self.key, (left[1:], right[1:]), starts)

    def _generic(self, vectors: np.ndarray) -> np.ndarray:
        """A random combination: it lies in a subspace only if all the vectors do."""
        return vectors @ self.rng.normal(size=vectors.shape[1])

    def _check_budget(self, vectors: int) -> None:
        self.budget.check(6 * 8 * vectors * sum(self.sizes))


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.linalg.norm(first - second) < TOLERANCE)
