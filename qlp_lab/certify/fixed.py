"""The vectors that the stabiliser of a script leaves as they are.

They are functions on the stabiliser's orbits of classes, so they are few even where the classes are
many. Every irreducible part of a round's span shows in the fixed vectors of some script.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from qlp_lab.certify.groups import Group, orbits
from qlp_lab.engines.entries import Entries

_DENSE_UP_TO = 4_000_000


class Orbits:
    """The orbits of a subgroup on one round's classes. Each has a basis vector of length 1."""

    def __init__(self, labels: np.ndarray):
        self.labels, self.scales = labels, np.bincount(labels) ** -0.5
        self.size = len(self.scales)

    def down(self, vectors: np.ndarray) -> np.ndarray:
        """Project vectors on the classes onto the fixed ones."""
        places = self.labels, np.arange(len(self.labels))
        return scipy.sparse.csr_array((self.scales[self.labels], places)) @ vectors

    def up(self, vectors: np.ndarray) -> np.ndarray:
        return (self.scales[:, None] * vectors)[self.labels]

    def between(self, entries: Entries, source: "Orbits") -> Any:
        """Restrict a sparse map to the fixed vectors of ``source``, and project it onto these."""
        rows, columns = self.labels[entries.target], source.labels[entries.source]
        values = entries.amplitude * self.scales[rows] * source.scales[columns]
        return scipy.sparse.csr_array((values, (rows, columns)), (self.size, source.size))

    def averaged(self, g: np.ndarray, source: "Orbits") -> Any:
        """Permute the fixed vectors of ``source``, and average over this subgroup."""
        if self.size * source.size > min(_DENSE_UP_TO, 50 * len(g)):
            return self.between(Entries(g, np.arange(len(g)), g, np.ones(len(g))), source)
        pairs = self.labels[g].astype(np.int64) * source.size + source.labels
        counts = np.bincount(pairs, minlength=self.size * source.size).reshape(self.size, -1)
        return self.scales[:, None] * counts * source.scales


class Fixed:
    """The stabiliser of a script of points.

    Attributes:
        rounds: where each round's classes stand in an element of the group.
    """

    def __init__(
        self, group: Group, rounds: list[slice], parent: "Fixed | None" = None, point: int = 0
    ):
        self.group, self.rounds, self.point = group, rounds, point
        self.chain: list[Fixed] = [*parent.chain, self] if parent else [self]
        self._children, self._orbits = dict[int, Fixed](), dict[int, Orbits]()
        self._cosets: dict[tuple[int, ...], tuple[Group, list[int], np.ndarray]] = {}

    def child(self, *points: int) -> "Fixed":
        """Give the stabiliser of this script and some more points."""
        found = self
        for point in points:
            if not found.group.fixes(point):
                if point not in found._children:
                    found._children[point] = Fixed(
                        found.group.stabiliser(point), self.rounds, found, point
                    )
                found = found._children[point]
        return found

    def orbits(self, done: int) -> Orbits:
        if done not in self._orbits:
            steps = [self.acting(g, done) for g in self.group.elements]
            self._orbits[done] = Orbits(orbits(steps, len(steps[0])))
        return self._orbits[done]

    def acting(self, g: np.ndarray, done: int) -> np.ndarray:
        """Give an element's permutation of one round's classes."""
        return g[self.rounds[done]] - self.rounds[done].start

    def forget(self, kept: "set[Fixed]") -> None:
        """Free the stabilisers that no later round builds on."""
        self._children = {point: each for point, each in self._children.items() if each in kept}
        for each in self._children.values():
            each.forget(kept)

    def double_cosets(self, done: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield an element of each double coset of this subgroup, in a random order.

        A double coset is an orbit of this subgroup on the images of the script. Those that stay
        close to the script are small, and random elements would almost never meet them.
        """
        finished = set[tuple[int, ...]]()
        while () not in finished:
            path: tuple[int, ...] = ()
            while len(path) < len(self.chain) - 1:
                choices = [(*path, p) for p in self._images(path)[1] if (*path, p) not in finished]
                path = choices[rng.integers(len(choices))]
            g = np.arange(self.rounds[done].stop - self.rounds[done].start)
            for step in self._back(path):
                g = self.acting(step, done)[g]
            yield g
            finished.add(path)
            while path and all((*path[:-1], p) in finished for p in self._images(path[:-1])[1]):
                finished.add(path := path[:-1])

    @cached_property
    def _on_points(self) -> Group:
        return self.group.on_points()

    def _back(self, path: tuple[int, ...]) -> Iterator[np.ndarray]:
        """Yield elements that, one after the other, take these images back to the script."""
        for level, image in enumerate(path):
            start = int(self._images(path[:level])[2][image])
            yield from self.chain[level].group.path(start, self.chain[level + 1].point)

    def _images(self, path: tuple[int, ...]) -> tuple[Group, list[int], np.ndarray]:
        """List the images of the script's next point, one of each orbit, given the earlier images.

        Also give the group that fixes the earlier ones, and the permutation that takes them back.
        """
        if path not in self._cosets:
            group = self._images(path[:-1])[0].stabiliser(path[-1]) if path else self._on_points
            back = np.arange(group.points)
            for step in self._back(path):
                back = step[back]
            above = self.chain[len(path)].group.orbit_of
            possible = np.flatnonzero(above[back] == above[self.chain[len(path) + 1].point])
            self._cosets[path] = group, group.representatives(possible).tolist(), back
        return self._cosets[path]
