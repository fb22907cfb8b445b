"""A whole game as sparse matrices on the memory states of all its branches, round by round."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.certify.payoffs import Scores, Valuation
from qlp_lab.circuits import join
from qlp_lab.engines.entries import Entries
from qlp_lab.engines.multiplexer import Multiplexer


class Step(NamedTuple):
    """One query. A letter is a triple (address, exchanged value sent, exchanged value returned).

    Most addresses leave most keys alone, so only the difference from doing nothing is kept.

    Attributes:
        idle: the map that does nothing, or 0 if no address applies it. It belongs to each letter
            that returns the value that was sent.
        changes: what each letter adds to that, ordered by letter.
    """

    idle: scipy.sparse.csr_array
    changes: Entries
    exchanged: int

    def mixed(self, weights: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Apply the sum of the letters' maps, each times its weight."""
        letter, source, target, amplitude = self.changes
        terms, size = weights[letter] * amplitude * vector[source], self.idle.shape[0]
        found: Any = np.bincount(target, terms.real, size)
        if np.iscomplexobj(terms):
            found = found + 1j * np.bincount(target, terms.imag, size)
        same = weights.reshape(-1, self.exchanged, self.exchanged).trace(axis1=1, axis2=2).sum()
        return found + same * (self.idle @ vector)

    def of(self, first: int, last: int) -> Entries:
        """Return the changes of the letters from ``first`` up to, but without, ``last``."""
        return self.changes.where(slice(*np.searchsorted(self.changes.address, [first, last])))


class Unrolled:
    """The first state, the queries and the scores of a game.

    ``renamed`` may give, for each branch, an array under which its oracle stands for the branch's
    own: query ``array[a]`` does there what query ``a`` does in that oracle.

    Attributes:
        branch_of: for each round, the branch of each memory state.
        start: the first state, with a column for each of the adversary's basis states in
            ``handed``.
    """

    def __init__(
        self,
        valuation: Valuation,
        oracles: Sequence[Multiplexer],
        renamed: Sequence[np.ndarray] | None = None,
    ):
        self.valuation, self.oracles, rules = valuation, oracles, valuation.rules
        self.exchanged = 2 ** len(join(*rules.ports.exchanged))
        self.port, self.rounds = 2 ** len(rules.port), rules.queries
        self._renamed = [np.arange(self.port)] * len(oracles) if renamed is None else renamed
        self.supports = [[o.support(done) for o in oracles] for done in range(self.rounds + 1)]
        self.branch_of = [np.arange(len(oracles)).repeat([*map(len, own)]) for own in self.supports]
        parts = []
        for oracle, own, names, branch in zip(
            oracles, self.supports[0], self._renamed, valuation.branches, strict=True
        ):
            start = oracle.start[own].reshape(len(own), self.port, -1)[:, np.argsort(names)]
            parts.append(
                scipy.sparse.csr_array(start.reshape(len(own), -1) * np.sqrt(branch.chance))
            )
        start = scipy.sparse.csc_array(scipy.sparse.vstack(parts))
        self.handed = np.flatnonzero(np.diff(start.indptr))
        self.start = start[:, self.handed]
        self.steps = list(map(self._step, range(self.rounds)))
        self.idles = [bool(step.idle.nnz) for step in self.steps]

    @property
    def letters(self) -> int:
        return self.port * self.exchanged

    @cached_property
    def scores(self) -> dict[int, Scores]:
        """The scores of each round in which the game can end."""
        rules = self.valuation.rules
        may_stop = rules.schedule.may_stop and any(map(rules.ending.can_hurt, self.oracles))
        ends = [done for done, idles in enumerate(self.idles) if may_stop and not idles]
        ends += [] if self.valuation.by_sign else [self.rounds]
        return {done: self.valuation.scores(self.oracles, self.supports[done]) for done in ends}

    def _step(self, done: int) -> Step:
        E, (before, after) = self.exchanged, self.supports[done : done + 2]
        own = {id(o): _changes(o, done) for o in {id(o): o for o in self.oracles}.values()}
        active = np.zeros(self.port, bool)
        for oracle, names in zip(self.oracles, self._renamed, strict=True):
            changes = own[id(oracle)]
            active[slice(None) if changes is None else names[changes.address % self.port]] = True
        idles = not active.reshape(-1, E).any(1).all()
        columns, rows = (np.cumsum([0, *map(len, each)]) for each in (before, after))
        parts, same = [], []
        for i, (oracle, names) in enumerate(zip(self.oracles, self._renamed, strict=True)):
            letter, source, target, amplitude = (idles and own[id(oracle)]) or oracle.local_step(
                done
            )
            flipped, sent = letter // self.port, names[letter % self.port]
            places = (source + columns[i]).astype(np.int32), (target + rows[i]).astype(np.int32)
            parts.append(((sent * E + (sent % E ^ flipped)).astype(np.int32), *places, amplitude))
            same.append(np.searchsorted(after[i], before[i]) + rows[i])
        entries = Entries(*map(np.concatenate, zip(*parts, strict=True)))
        idle = scipy.sparse.csr_array((rows[-1], columns[-1]))
        if idles:
            places = np.concatenate(same), np.arange(columns[-1])
            idle = scipy.sparse.csr_array((np.ones(columns[-1]), places), idle.shape)
        return Step(idle, entries.where(np.argsort(entries.address, stable=True)), E)


def _changes(oracle: Multiplexer, done: int) -> Entries | None:
    """Subtract the identity from a query. Return None if the query leaves some state for good."""
    before, after = oracle.support(done), oracle.support(done + 1)
    if not np.isin(before, after).all():
        return None
    entries, same = oracle.local_step(done), np.searchsorted(after, before)
    letter, source, target, amplitude = entries
    stays = (letter < oracle.addresses) & (target == same[source]) & (abs(amplitude - 1) < 1e-14)
    moved = np.ones((oracle.addresses, len(before)), bool)
    moved[letter[stays], source[stays]] = False
    asked, left = np.nonzero(moved)
    less = Entries(asked, left, same[left], -np.ones(len(left)))
    return Entries(*map(np.concatenate, zip(entries.where(~stays), less, strict=True)))
