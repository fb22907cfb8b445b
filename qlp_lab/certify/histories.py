"""Find the fewest moves that tell two walks apart, exactly and without a basis.

Two worlds agree for t moves if all histories of t moves have the same overlaps in both. That is
one polynomial identity. Give every move two random weights in each round, carry the two weighted
sums of all histories, and compare their inner product. Modulo a prime in which 2 has a square root
this needs no tolerance, and it misses a difference with a chance of about 2t / 2^30.

A difference could also be a multiple of the prime. So the prime and the weights are drawn afresh
each time, and a third sum is carried in floating point, whose length has to agree as well.
"""

import math
import operator
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qlp_lab.engines.sparse.grouping import group_rows
from qlp_lab.engines.walk import Walk, distinct_rows
from qlp_lab.errors import TooLargeError

_MERGE_FROM, _FINEST = 4_000_000, 60
_FLOATS_AGREE_TO, _CANCELLED = 1e-9, 1e-12


class InexactError(TooLargeError):
    """A number has no value modulo the prime, or floating point contradicts the exact check."""


class Difference(NamedTuple):
    """Two histories whose overlap depends on the world: what each is handed, and its moves."""

    starts: tuple[int, int]
    moves: tuple[tuple[int, ...], tuple[int, ...]]


class _Vectors(NamedTuple):
    """Some vectors modulo the prime, and at most one of floats. Each state has a row."""

    states: np.ndarray
    values: np.ndarray
    floats: np.ndarray

    def at(self, states: np.ndarray) -> np.ndarray:
        first, groups = distinct_rows(np.concatenate([self.states, states]))
        table = np.zeros(len(first), np.int64)
        table[groups[: len(self.states)]] = self.values[:, 0]
        return table[groups[len(self.states) :]]


class _Weights(NamedTuple):
    """The weights of one round's choices, with a column for each vector."""

    values: np.ndarray
    floats: np.ndarray


def drawn_prime() -> int:
    """Draw a prime of 31 bits that is 7 modulo 8, so that 2 has a square root."""
    rng, odd = np.random.default_rng(), np.arange(3, math.isqrt(2**31) + 1, 2)
    while not ((prime := int(rng.integers(2**30, 2**31)) | 7) % odd).all():
        pass
    return prime


def rounds(walks: list[Walk], chances: list[float]) -> Iterator[Difference | None]:
    """Yield for 0, 1, 2, ... moves None if the walks agree, and at last how they differ.

    ``chances`` has the chance of each walk's key, with a minus sign in the second world.
    """
    return _Check(walks, chances, drawn_prime()).rounds()


class _Check:
    """Round 0 weighs the values that the adversary is handed, and each later round the moves."""

    def __init__(self, walks: list[Walk], chances: list[float], prime: int):
        self.walks, self.chances, self.prime = walks, np.array(chances), prime
        self.shares, self._residue = (
            list(map(self._share, chances)),
            cache(partial(residue, prime=prime)),
        )
        self.choices = 2 ** len(walks[0].held), walks[0].moves
        self.nothing = _Vectors(walks[0].start[:1], np.ones((1, 1), np.int32), np.ones((1, 1)))

    def rounds(self) -> Iterator[Difference | None]:
        rng, prime, weights = np.random.default_rng(), self.prime, list[_Weights]()
        sums = [[self.nothing] for _ in self.walks]
        while True:
            size = self.choices[bool(weights)]
            floats = rng.normal(size=(size, 1)) / math.sqrt(size)
            played = self.walks[0].letters(len(weights) - 1) if weights else np.arange(size)
            allowed = np.isin(np.arange(size), played)[:, None]
            weights.append(_Weights(rng.integers(1, prime, (size, 2)) * allowed, floats * allowed))
            for walk, past in zip(self.walks, sums, strict=True):
                past.append(self._advanced(walk, len(past) - 1, past[-1], weights[-1]))
                past[-2] = past[-2]._replace(floats=past[-2].floats[:, :0].copy())
            overlaps = (int((v[-1].values.prod(1, np.int64) % prime).sum()) for v in sums)
            if sum(map(operator.mul, self.shares, overlaps)) % prime:
                break
            lengths = np.array([np.square(past[-1].floats).sum() for past in sums])
            if abs(self.chances @ lengths) > _FLOATS_AGREE_TO * (abs(self.chances) @ lengths):
                raise InexactError
            yield None
        ends = [past[-1]._replace(values=past[-1].values[:, 1:]) for past in sums]
        one, ends = self._history(sums, [w.values[:, 0] for w in weights], ends)
        other, _ = self._history(sums, [w.values[:, 1] for w in weights], ends)
        yield Difference((one[0], other[0]), (one[1:], other[1:]))

    def _images(
        self, walk: Walk, done: int, states: np.ndarray
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield a round's choices, sources, images, amplitudes, and those modulo the prime."""
        start = walk.handed, np.zeros(len(walk.start), np.intp), walk.start, walk.amplitudes
        for part in (walk.images(states) if done else [start]) if len(states) else ():
            yield *part, self._modular(part[3])

    def _advanced(self, walk: Walk, done: int, vectors: _Vectors, weights: _Weights) -> _Vectors:
        """Play one more round. A state that cancels in a random sum cancels in every history."""
        prime, width = self.prime, weights.floats.shape[1]
        parts = [_Vectors(vectors.states[:0], weights.values[:0].astype(int), weights.floats[:0])]
        for move, source, states, amplitude, exact in self._images(walk, done, vectors.states):
            terms = weights.values[move] * exact[:, None] % prime * vectors.values[source] % prime
            floats = weights.floats[move] * amplitude.real[:, None] * vectors.floats[source, :width]
            parts.append(self._merged([_Vectors(states, terms, floats)]))
            if sum(len(part.states) for part in parts[1:]) > max(_MERGE_FROM, len(parts[0].states)):
                parts = [self._merged(parts)]
        return self._merged(parts) if len(parts) > 1 else parts[0]

    def _merged(self, parts: list[_Vectors]) -> _Vectors:
        states, values, floats = map(np.concatenate, zip(*parts, strict=True))
        first, groups = distinct_rows(states)
        sums = np.stack([self._sums(groups, column, len(first)) for column in values.T], 1)
        totals, needed = np.zeros((len(first), floats.shape[1])), sums.any(1)
        for total, column in zip(totals.T, floats.T, strict=True):
            total += np.bincount(groups, column, len(first))
            needed |= abs(total) > _CANCELLED * np.bincount(groups, abs(column), len(first))
        kept = np.flatnonzero(needed)
        return _Vectors(states[first[kept]], sums[kept], totals[kept])

    def _sums(self, index: np.ndarray, terms: np.ndarray, size: int) -> np.ndarray:
        totals = np.zeros(size, np.int64)
        np.add.at(totals, index, terms.astype(np.int64, copy=False))
        return (totals % self.prime).astype(np.int32)

    def _history(
        self, sums: list[list[_Vectors]], weights: list[np.ndarray], ends: list[_Vectors]
    ) -> tuple[tuple[int, ...], list[_Vectors]]:
        """Find a history whose overlap with ``ends`` depends on the world, and its last states."""
        prime, walks = self.prime, self.walks
        later = [[end] for end in ends]  # What each state is worth, with the later rounds summed.
        for walk, past, worth in zip(walks, sums, later, strict=True):
            for done in range(len(weights) - 1, 0, -1):
                states, total = past[done].states, np.zeros(len(past[done].states), np.int64)
                for move, source, images, _, exact in self._images(walk, done, states):
                    terms = weights[done][move] * exact % prime * worth[-1].at(images)
                    total += self._sums(source, terms % prime, len(states))
                worth.append(past[done]._replace(values=total[:, None] % prime))
        history, now = list[int](), [self.nothing] * len(walks)
        for done, choices in enumerate(weights):
            gap = np.zeros(len(choices), np.int64)
            for share, walk, vector, worth in zip(self.shares, walks, now, later, strict=True):
                after = worth.pop()
                for move, source, images, _, exact in self._images(walk, done, vector.states):
                    terms = exact * vector.values[source, 0] % prime * after.at(images)
                    gap += np.int64(share) * self._sums(move, terms % prime, len(gap)) % prime
            history.append(int(np.flatnonzero(gap % prime * (choices != 0))[0]))
            only = _Weights((np.arange(len(gap)) == history[-1])[:, None], np.zeros((len(gap), 0)))
            now = [self._advanced(w, done, v, only) for w, v in zip(walks, now, strict=True)]
        return tuple(history), now

    def _share(self, chance: float) -> int:
        fraction = Fraction(chance).limit_denominator(10**6)
        if abs(fraction - chance) > 1e-15 * abs(chance):
            raise InexactError
        return fraction.numerator * pow(fraction.denominator, -1, self.prime) % self.prime

    def _modular(self, amplitudes: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(amplitudes) and np.abs(amplitudes.imag).max(initial=0) > 1e-15:
            raise InexactError
        real = np.ascontiguousarray(amplitudes.real)
        first, groups = group_rows([real.view(np.uint64)], len(real))
        return np.array(list(map(self._residue, real[first].tolist())), np.int64)[groups]


def residue(amplitude: float, prime: int) -> int:
    """Reduce an amplitude modulo the prime. It has to be an integer times a power of sqrt(1/2)."""
    root_of_2 = pow(2, (prime + 1) // 4, prime)
    for halvings in range(_FINEST):
        scale = 2 ** (halvings / 2)
        if (whole := round(amplitude * scale)) and abs(amplitude - whole / scale) < 3e-14:
            return whole * pow(root_of_2, -halvings, prime) % prime
    raise InexactError(f"the amplitude {amplitude} has no exact form that the check knows")
