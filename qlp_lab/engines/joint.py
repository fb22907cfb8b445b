"""Several worlds and keys as one oracle, whose memory is all of theirs side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.engines.multiplexer import Entries, Multiplexer
from qlp_lab.engines.spans import Found, extended, spanned_by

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

    def on(self, states: np.ndarray) -> np.ndarray:
        """Pad the basis with zeros to a row for each of these states, which include its own."""
        if len(states) == len(self.states):
            return self.basis
        basis = np.zeros((len(states), self.basis.shape[1]), self.basis.dtype)
        basis[np.searchsorted(states, self.states)] = self.basis
        return basis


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
