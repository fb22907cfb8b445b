"""Groups of permutations that are known by generators, and handled by random elements.

A subgroup that is found here may be too small. That costs time, and never makes a bound false.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

_POOL = 10


def orbits(steps: Sequence[np.ndarray], size: int) -> np.ndarray:
    """Number the orbits of these permutations, and return the orbit of each point."""
    if not (len(steps) and size):
        return np.arange(size)
    targets, starts = np.stack(steps, 1).ravel(), np.arange(size + 1) * len(steps)
    graph = scipy.sparse.csr_array((np.ones(len(targets), bool), targets, starts), (size, size))
    return connected_components(graph, directed=False)[1]


class Group:
    """A group whose elements are arrays. The first ``points`` entries already tell them apart.

    ``g[x]`` is the image of x, so ``g[f]`` applies f and then g.
    """

    def __init__(self, elements: Sequence[np.ndarray], points: int, rng: np.random.Generator):
        self.elements, self.points, self._rng = list(elements), points, rng
        self._product, self._trees = self.elements[0], dict[int, dict[int, np.ndarray | None]]()

    @classmethod
    def generated(
        cls, generators: Sequence[np.ndarray], points: int, rng: np.random.Generator
    ) -> "Group":
        """Make a group, and stir its generators until they are as good as random elements."""
        count = max(_POOL, len(generators) + 2)
        group = cls([generators[i % len(generators)] for i in range(count)], points, rng)
        for _ in range(10 * count):
            group.random()
        return group

    def random(self) -> np.ndarray:
        """Draw an element by product replacement, which keeps the generated group as it is."""
        i, j = self._rng.choice(len(self.elements), 2, replace=False)
        self.elements[i] = self.elements[i][self.elements[j]]
        self._product = self._product[self.elements[i]]
        return self._product

    @cached_property
    def orbit_of(self) -> np.ndarray:
        return orbits([g[: self.points] for g in self.elements], self.points)

    def representatives(self, points: np.ndarray) -> np.ndarray:
        return points[np.sort(np.unique(self.orbit_of[points], return_index=True)[1])]

    def fixes(self, point: int) -> bool:
        return bool((self.orbit_of == self.orbit_of[point]).sum() == 1)

    def path(self, start: int, point: int) -> Iterator[np.ndarray]:
        """Yield elements that, one after the other, take ``start`` to ``point``."""
        if point not in self._trees:
            tree = self._trees[point] = {point: None}
            inverses, waiting = [np.argsort(g[: self.points]) for g in self.elements], [point]
            for reached in waiting:
                for g, inverse in zip(self.elements, inverses, strict=True):
                    if (earlier := int(inverse[reached])) not in tree:
                        tree[earlier] = g
                        waiting.append(earlier)
        while (step := self._trees[point][start]) is not None:
            yield step
            start = int(step[start])

    def stabiliser(self, point: int) -> "Group":
        """Find the elements that fix a point, by Schreier's lemma on random ones."""
        if self.fixes(point):
            return self
        found = []
        for _ in range(len(self.elements)):
            g = self.random()
            for step in self.path(int(g[point]), point):
                g = step[g]
            found.append(g)
        return Group(found, self.points, self._rng)

    def on_points(self) -> "Group":
        return Group([g[: self.points] for g in self.elements], self.points, self._rng)
