"""Several worlds and keys as one oracle, whose memory is all of theirs side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.engines.entries import Entries
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.spans import Found, extended, spanned_by
from qlp_lab.engines.walk import ranges

_NOISE = 1e-12
"""A basis state with less weight than this in an orthonormal basis is left out of the span."""


class Span(NamedTuple):
    """A subspace of the joint memory.

    Attributes:
        states: the memory states on which it is not 0, by their joint numbers in rising order.
        basis: orthonormal columns, with a row for each of those states.
        old: how many of the first columns are the last round's span, unchanged.
    """

    states: np.ndarray
    basis: np.ndarray
    old: int = 0

    @property
    def mark(self) -> tuple[Any, ...]:
        """A value that equal spans share. Whoever relies on it has to measure the difference."""
        probes = np.cos(np.outer([1.1, 2.3], self.states + 1) ** 2 % 1000)
        seen = np.linalg.norm(probes @ self.basis, axis=1).round(9)
        return self.states.tobytes(), self.basis.shape[1], *seen.tolist()

    def on(self, states: np.ndarray) -> np.ndarray:
        """Pad the basis with zeros to a row for each of these states, which include its own."""
        if len(states) == len(self.states):
            return self.basis
        basis = np.zeros((len(states), self.basis.shape[1]), self.basis.dtype)
        basis[np.searchsorted(states, self.states)] = self.basis
        return basis


class Outcome(NamedTuple):
    """What a query makes of a span where its record gets one value.

    Attributes:
        images: for each letter, a row for each of ``states`` and a column for each basis vector.
    """

    letters: np.ndarray
    states: np.ndarray
    images: np.ndarray

    def span(self) -> Span:
        columns = np.hstack(list(self.images))
        left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        basis = left[:, sizes > _NOISE]
        kept = np.linalg.norm(columns, axis=1) > _NOISE
        return Span(self.states[kept], basis[kept])

    def within(self, span: Span) -> tuple[np.ndarray, float]:
        """Write the images in the basis of their span. Also return the norm of what is left out."""
        basis = span.on(self.states)
        inside = basis.conj().T @ self.images
        return inside, float(np.linalg.norm(self.images - basis @ inside))


@dataclass(frozen=True)
class Query:
    """One query on some memory states, with none of its entries left out.

    Attributes:
        entries: its sources count among ``sources``, and its targets among ``states``.
        states: the joint numbers of the sources and of all that the query makes of them.
        port: how many values the port has. A letter divided by this is what the query flips.
    """

    entries: Entries
    sources: np.ndarray
    states: np.ndarray
    port: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.states), len(self.sources)

    @cached_property
    def maps(self) -> dict[int, scipy.sparse.csr_array]:
        return self.entries.distinct(self.shape)

    @property
    def flips(self) -> int:
        """The number of ways in which the query changes the port.

        The query's norm is at most the sum of the norms of that many maps.
        """
        return len(np.unique(self.entries.address // self.port))

    def on(self, sources: np.ndarray) -> "Query":
        """Restrict the query to some of its sources."""
        if len(sources) == len(self.sources):
            return self
        order, sizes = self._by_source
        place, picked = ranges(sizes, np.searchsorted(self.sources, sources))
        return self._of(self.entries.where(order[picked])._replace(source=place), sources)

    @cached_property
    def unrecorded(self) -> "Query":
        """The part of the query that leaves its record at 0."""
        quiet = self.entries.address < self.port**2
        return self if quiet.all() else self._of(self.entries.where(quiet), self.sources)

    def outcomes(self, span: Span) -> Iterator[Outcome]:
        """Apply the query to a span, once for each value other than 0 that its record gets."""
        entries = self.entries.where(self.entries.address >= self.port**2)
        entries = entries.where(np.argsort(entries.address, stable=True))
        starts = np.unique(entries.address // self.port**2, return_index=True)[1]
        for start, end in pairwise([*starts, None]):
            letter, source, target, amplitude = entries.where(slice(start, end))
            (letters, which), (rows, row) = map(np.unique_inverse, (letter % self.port**2, target))
            terms = amplitude[:, None] * span.basis[source]
            images = np.zeros((len(letters), len(rows), terms.shape[1]), terms.dtype)
            np.add.at(images, (which, row), terms)
            yield Outcome(letters, self.states[rows], images)

    @cached_property
    def _by_source(self) -> tuple[np.ndarray, np.ndarray]:
        sources = self.entries.source
        return np.argsort(sources, stable=True), np.bincount(sources, minlength=len(self.sources))

    def _of(self, entries: Entries, sources: np.ndarray) -> "Query":
        states = np.union1d(sources, targets := self.states[entries.target])
        return Query(
            entries._replace(target=np.searchsorted(states, targets)), sources, states, self.port
        )

    def can_idle(self, span: Span) -> bool:
        """Say whether some value of the port leaves every state of this span as it is."""
        mix = np.random.default_rng(0).normal(size=span.basis.shape[1:])
        probe, unchanged = span.basis @ mix, span.on(self.states) @ mix
        noise = _NOISE * len(mix) ** 0.5
        return any(np.linalg.norm(U @ probe - unchanged) < noise for U in self.maps.values())


class Joint:
    """Several oracles side by side. State s of oracle i has the number ``s * len(oracles) + i``.

    Attributes:
        start: the first state, with a column for each basis state of the adversary's registers.
            Each oracle's part is weighted by the root of its chance.
        first: the span of those columns, with the same rows.
    """

    def __init__(self, oracles: Sequence[Multiplexer], chances: Sequence[float]):
        self.oracles, self.repeats = oracles, all(oracle.repeats for oracle in oracles)
        self._last: Query | None = None
        own = [np.arange(len(o.start)) * len(oracles) + i for i, o in enumerate(oracles)]
        order = np.argsort(states := np.concatenate(own))
        parts = [np.sqrt(chance) * o.start for o, chance in zip(oracles, chances, strict=True)]
        self.start = np.vstack(parts)[order]
        self.first = Span(states[order], spanned_by(self.start))

    @property
    def dropped(self) -> float:
        """A bound on what the simulator has left out of the start, or out of any one query."""
        return max(oracle.audit.dropped for oracle in self.oracles)

    def owners(self, states: np.ndarray) -> np.ndarray:
        """Return the number of the oracle that each state belongs to."""
        return states % len(self.oracles)

    def own(self, number: int, states: np.ndarray) -> np.ndarray:
        """Select the states that belong to one oracle, and give them that oracle's own numbers."""
        return states[self.owners(states) == number] // len(self.oracles)

    def query(self, done: int, sources: np.ndarray) -> Query:
        """Derive the query that follows ``done`` others, on these states."""
        if self.repeats and self._last and np.array_equal(self._last.sources, sources):
            for oracle in self.oracles:
                oracle.step(done)  # This checks the rules for this round.
            return self._last
        parts, count = [], len(self.oracles)
        for i, oracle in enumerate(self.oracles):
            part = oracle.whole_step(done, self.own(i, sources))
            parts.append(
                part._replace(source=part.source * count + i, target=part.target * count + i)
            )
        letter, source, target, amplitude = map(np.concatenate, zip(*parts, strict=True))
        states = np.union1d(sources, target)
        places = np.searchsorted(sources, source), np.searchsorted(states, target)
        entries, port = Entries(letter, *places, amplitude), self.oracles[0].addresses
        self._last = Query(entries, sources, states, port)
        return self._last

    def after(self, query: Query, span: Span, found: Found = lambda size: None) -> Span:
        """Find the span of all states that the query can make from ``span``.

        If the query is the same in every round and one of its maps leaves the span as it is, the
        new span contains the old one, and only the last round's new directions are followed.
        """
        maps, basis = list(query.maps.values()), span.on(query.states)
        if self.repeats and query.can_idle(span):
            old, basis = basis.shape[1], extended(basis, maps, span.basis[:, span.old :], found)
        else:
            old, basis = 0, extended(basis[:, :0], maps, span.basis, found)
        kept = np.linalg.norm(basis, axis=1) > _NOISE
        kept[np.searchsorted(query.states, span.states)] |= old > 0
        return Span(query.states[kept], basis if kept.all() else basis[kept], old)
