"""The semidefinite program of a game, in the one form that every solver takes.

In each round the state of the oracle's side is block diagonal: by what the adversary has measured,
or by the irreducible parts of a group. The adversary splits that state among *cells*. A cell is one
thing that it can do: ask an address, or end the game with an output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

MAX_DIMENSION = 2600
"""The solver takes no larger block, and no larger cell."""
Segments = tuple[tuple[int, int], ...]
"""Pairs of a block and a number of copies. A segment has a row for each basis vector of its block
and each copy, with the copy as the less significant index."""


class Cell(NamedTuple):
    """One part of a split. It acts on some copies of some blocks, and leads to some of the next.

    Attributes:
        common, change: its map is ``common + left @ right``. Many cells share ``common``.
        score, owners: its payoff is ``F^H F`` for this F, each of whose rows counts for one owner.
        rank: how many columns a factor of its part needs, if fewer than all. A direction on which
            it acts as another cell does can go to that one.
    """

    inputs: Segments
    outputs: Segments = ()
    common: np.ndarray | None = None
    change: tuple[np.ndarray, np.ndarray] | None = None
    score: np.ndarray | None = None
    owners: np.ndarray | None = None
    rank: int | None = None

    @property
    def map(self) -> np.ndarray:
        assert self.common is not None
        return self.common + self.change[0] @ self.change[1] if self.change else self.common


@dataclass(frozen=True)
class Program:
    """A game on blocks.

    Attributes:
        sizes: for each round and for the end, the size of each block.
        start: the blocks of the first state.
        cells: the cells of each round. Those of the end follow, unless there is a ``sign``.
        leak: a bound on how far rounding and the choice of the bases move any state.
        sign: for a guess between two worlds, the first world's projector minus the second's.
        side: with a ``sign``, 0 if both worlds keep their weight. Otherwise the value is this times
            the first world's chance of output 1, minus the second's.
        gains: for each owner, the factor of its score in the value.
        orbits: for the worst key, each key's owner. The value is then that of the worst owner, and
            ``gains`` is empty.
        offset: what has to be added to an owner's score to give its value.
    """

    sizes: list[list[int]]
    start: list[np.ndarray]
    cells: list[list[Cell]]
    leak: float
    sign: list[np.ndarray] | None = None
    side: int = 0
    gains: Sequence[float] = ()
    orbits: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    offset: float = 0.0

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(max(sizes, default=0) for sizes in self.sizes)

    @property
    def is_complex(self) -> bool:
        cells, signs = (cell for each in self.cells for cell in each), self.sign or ()
        arrays = (a for cell in cells for a in (cell.common, cell.score, *(cell.change or ())))
        return any(a is not None and np.iscomplexobj(a) for a in (*self.start, *signs, *arrays))

    @property
    def shares(self) -> np.ndarray:
        """The weight of each owner in the game. With ``gains`` there is only one weighting."""
        return np.bincount(self.orbits) / len(self.orbits) if len(self.orbits) else np.ones(1)

    @property
    def lift(self) -> float:
        """What has to be added to every payoff to make it positive."""
        return max(0.0, -min(self.gains, default=0))

    def factors(self, weights: np.ndarray) -> np.ndarray:
        """Give the factor of each owner's score, under a weighting of the keys."""
        return weights / self.shares if len(self.orbits) else np.array(self.gains, float)

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Turn the owners' scores into the values of which the least counts."""
        each = scores / self.shares if len(self.orbits) else scores @ np.array([self.gains]).T
        return each + self.offset

    def by_key(self, weights: np.ndarray) -> tuple[float, ...] | None:
        """Turn a chance for each owner into a chance for each key."""
        if not len(self.orbits):
            return None
        return tuple((weights / np.bincount(self.orbits))[self.orbits].tolist())

    def opposite(self) -> "Program":
        """Make the program of the value with the other sign."""
        return replace(self, side=-self.side, gains=[-gain for gain in self.gains])

    def rows(self, done: int, segments: Segments) -> int:
        return sum(self.sizes[done][block] * copies for block, copies in segments)
