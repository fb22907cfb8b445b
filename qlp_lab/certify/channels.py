"""Whether two noisy oracles are identical, although their fresh wires make every round new.

With the noise traced out, a pair of scripts leaves an operator on the memory, and a query with the
letters a and b sends X to the sum over k of ``U_ak X U_bk^H``. The worlds are identical exactly
when the trace is the same in both on the span of those operators, which has a finite dimension.
"""

import numpy as np
import scipy.sparse

from qlp_lab.certify.spans import TOLERANCE, Side
from qlp_lab.circuits import pack
from qlp_lab.engines.multiplexer import Entries

_MOST_ENTRIES, _MOST_DIMENSIONS, _MISSES = 100_000, 1500, 3


def agree_for_ever(sides: list[Side]) -> bool | None:
    """None if that is too large to tell."""
    rng, krauses = np.random.default_rng(0), []
    for side in sides:
        krauses.append(_kraus(side))
        if sum(size**2 for size, *_ in krauses) > _MOST_ENTRIES:
            return None
    sizes = [size for size, *_ in krauses]
    cuts = np.cumsum(np.square(sizes))[:-1]
    trace = np.concatenate(
        [np.sign(s.weight) * np.eye(n).ravel() for s, n in zip(sides, sizes, strict=True)]
    )
    letters = 1 + max(int(entries.address.max()) for _, entries, _ in krauses)

    def started() -> np.ndarray:
        left, right = rng.normal(size=(2, sides[0].oracle.start.shape[1]))
        parts = []
        for side, size in zip(sides, sizes, strict=True):
            start = np.pad(side.oracle.start, [(0, size - len(side.oracle.start)), (0, 0)])
            parts.append(abs(side.weight) * np.outer(start @ left, start.conj() @ right).ravel())
        return np.concatenate(parts)

    def queried(vector: np.ndarray) -> np.ndarray:
        weights, parts = rng.normal(size=(2, letters)) / np.sqrt(letters), []
        for X, (size, (a, source, target, amplitude), k) in zip(
            np.split(vector, cuts), krauses, strict=True
        ):
            places, shape = (k * size + target, source), ((k.max() + 1) * size, size)
            left, right = (
                scipy.sparse.csr_array((w[a] * amplitude, places), shape) for w in weights
            )
            images = (left @ X.reshape(size, size)).reshape(-1, size, size)
            both = np.tensordot(
                images, right.toarray().conj().reshape(images.shape), ([0, 2], [0, 2])
            )
            parts.append(both.ravel())
        return np.concatenate(parts)

    basis, misses = np.zeros((0, len(trace))), 0
    while misses < _MISSES:  # A random start and a random query stay inside only a closed span.
        vector = started() + queried(rng.normal(size=len(basis)) @ basis)
        if abs(trace @ vector) > TOLERANCE:
            return False
        for _ in range(2):
            vector = vector - (basis.conj() @ vector) @ basis
        if (length := np.linalg.norm(vector)) <= TOLERANCE:
            misses += 1
        elif len(basis) == _MOST_DIMENSIONS:
            return None
        else:
            basis, misses = np.vstack([basis, vector / length]), 0
    return True


def _kraus(side: Side) -> tuple[int, Entries, np.ndarray]:
    """The number of memory states, the first query's entries on them, and each one's k."""
    oracle, noise = side.oracle, set(side.world.noise)
    mask = pack([wire in noise for wire in oracle.memory.wires], [1] * len(oracle.memory))
    values = oracle.states[: len(oracle.start)]
    number, outcomes = {value: i for i, value in enumerate(values)}, dict[int, int]()
    parts, explored = [], 0
    while explored < len(number) and len(number) ** 2 <= _MOST_ENTRIES:
        new, explored = list(number)[explored:], len(number)
        found = oracle.explore(list(map(oracle.number, new)), 0)
        sources, targets = ([oracle.states[i] for i in column] for column in found[1:3])
        clean = [number.setdefault(value & ~mask, len(number)) for value in targets]
        k = [outcomes.setdefault(value & mask, len(outcomes)) for value in targets]
        parts.append((found.address, list(map(number.get, sources)), clean, found.amplitude, k))
    *entries, which = (
        (np.concatenate(c) for c in zip(*parts, strict=True)) if parts else [np.zeros(0)] * 5
    )
    return len(number), Entries(*entries), which
