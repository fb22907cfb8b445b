"""Split one round's span into irreducible parts, without ever holding the span.

On the fixed vectors of a subgroup, the maps "apply g, then average" commute with every invariant
operator. So the eigenspaces of a random combination of them are copies of the parts' multiplicity
spaces, and one more such map lines the copies up. Nothing here is trusted: :meth:`Parts.misfit`
tests the outcome against the whole group.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from qlp_lab.certify.action import UnusableError
from qlp_lab.certify.blocks import h
from qlp_lab.certify.fixed import Fixed, Orbits
from qlp_lab.certify.program import Segments

_FIRST_MAPS, _FOR_A_NEW_PART, _MOST_MAPS, _HELD_OUT = 10, 40, 1500, 3
_FITS, _MIXING_STEPS = 1e-8, 40


class MisfitError(UnusableError):
    """The parts do not fit the group. More effort, or complex numbers, may find the right ones."""


class Frame(NamedTuple):
    """A basis of the fixed vectors in a round's span, in which invariant operators are blocks.

    Attributes:
        rows: the adjoint of each basis vector, on the orbits, in the order of ``segments``.
    """

    orbits: Orbits
    rows: np.ndarray
    segments: Segments


class Parts:
    """The irreducible parts of one round's span. Each has a reference copy in some fixed space.

    ``span`` gives an orthonormal basis for the span's vectors that a stabiliser fixes.
    """

    def __init__(
        self, root: Fixed, done: int, span: Callable[[Fixed], np.ndarray], kind: type, effort: int
    ):
        self._root, self._done, self._span, self._kind, self._effort = (
            root,
            done,
            span,
            kind,
            effort,
        )
        self._rng, self._frames = np.random.default_rng(done + effort), dict[Fixed, Frame]()
        self.references: list[tuple[Fixed, np.ndarray]] = []
        self._probes: list[np.ndarray] = []
        self._seen: Any = 0

    @property
    def sizes(self) -> list[int]:
        return [copy.shape[1] for _, copy in self.references]

    def nodes(self) -> list[Fixed]:
        """List the stabilisers whose fixed vectors generate the span."""
        own = list(dict.fromkeys(space for space, _ in self.references))
        return [space for space in own if not any(space in other.chain[:-1] for other in own)]

    def frame(self, space: Fixed) -> Frame:
        for (
            each
        ) in space.chain:  # A part gets its reference from the shortest script that shows it.
            if each not in self._frames:
                self._frames[each] = self._found(each)
                self._note(self._frames[each])
        return self._frames[space]

    def close(self) -> None:
        """Drop the frames, which hold their stabilisers in memory."""
        self._frames = {}

    def misfit(self) -> float:
        """Measure whether random blocks really stand for one invariant operator Y.

        If they do, then ``<Y u, T v> = <u, T Y v>`` for all u and v in the frames, and every T in
        the group's algebra. A product of random factors is a T in which every element has a term.
        """
        if not self.references:
            return 0.0
        left, right = self._seen[:, :2], self._seen[:, 2:].astype(complex)
        for _ in range(_MIXING_STEPS):
            g = self._root.acting(self._root.group.random(), self._done)
            forward, (a, b) = np.empty_like(right), self._rng.normal(size=2) / 3
            forward[g] = right
            right = right + (a + 1j * b) * forward - (a - 1j * b) * right[g]
        gap = np.vdot(left[:, 1], right[:, 0]) - np.vdot(left[:, 0], right[:, 1])
        return float(abs(gap) / np.linalg.norm(left) / np.linalg.norm(right))

    def _note(self, frame: Frame) -> None:
        """Add two random vectors of a frame, and their images under the random blocks."""
        if len(frame.rows):
            vectors = self._noise(len(frame.rows), 2)
            images = lifted(self._probes, frame.segments) @ vectors
            four = np.stack([vectors[:, 0], images[:, 0], vectors[:, 1], images[:, 1]], 1)
            self._seen = self._seen + frame.orbits.up(h(frame.rows) @ four)

    def _found(self, space: Fixed) -> Frame:
        orbits, basis = space.orbits(self._done), self._span(space)
        if not basis.shape[1]:
            return Frame(orbits, h(basis), ())
        cosets, maps = space.double_cosets(self._done, self._rng), list[np.ndarray]()
        wanted, elements = _FIRST_MAPS * self._effort, list[np.ndarray]()
        while True:
            for g in islice(cosets, wanted - len(maps)):
                elements += [g] if len(elements) < 3 * self._effort else []
                small = h(basis) @ (orbits.averaged(g, orbits) @ basis)
                maps.append(small / (1e-5 + np.linalg.norm(small)))
            complete = len(maps) < wanted
            trusted = complete or wanted >= _FOR_A_NEW_PART * self._effort
            if found := self._lined_up(space, basis, maps, elements, complete, trusted):
                return found
            if complete or wanted > _MOST_MAPS:
                raise MisfitError
            wanted *= 4

    def _lined_up(
        self,
        space: Fixed,
        basis: np.ndarray,
        maps: Sequence[np.ndarray],
        elements: Sequence[np.ndarray],
        complete: bool,
        trusted: bool,
    ) -> Frame | None:
        """Find each part's copies. Return None if these maps are too few for that."""
        used = np.array(maps if complete else maps[:-_HELD_OUT])

        def generic() -> np.ndarray:
            a, b, c, d = (m + h(n) for m, n in np.tensordot(self._noise(4, 2, len(used)), used, 1))
            scale = 2 * np.linalg.norm(a) / np.sqrt(len(a)) + 1e-30
            return a / scale + b @ (c + c @ d / scale) / scale**2

        mixed = generic()
        values, vectors = np.linalg.eigh(mixed + h(mixed))
        copies = np.split(
            vectors, np.flatnonzero(np.diff(values) > 1e-9 * abs(values).max()) + 1, 1
        )
        link, images = generic(), self._bridged(space, basis, elements)
        images = [link @ image for image in images]
        found, new = dict[int, list[np.ndarray]](), []
        for copy in copies:
            overlaps = [
                h(copy) @ image if image.shape[1] == copy.shape[1] else 0 * copy[:1]
                for image in images
            ]
            sizes = [
                np.linalg.norm(o) / (np.linalg.norm(i) + 1e-6)
                for o, i in zip(overlaps, images, strict=True)
            ]
            if max(sizes, default=0) > 1e-6:
                left, _, right = np.linalg.svd(overlaps[part := int(np.argmax(sizes))])
                found.setdefault(part, []).append(copy @ left @ right)
            elif trusted:
                found[len(images)] = [copy]
                images.append(link @ copy)
                new.append((space, basis @ copy))
            else:
                return None
        segments = tuple((part, len(found[part])) for part in sorted(found))
        frame = np.hstack([np.stack(found[part], 2).reshape(len(link), -1) for part, _ in segments])
        probes = self._probes + [self._hermitian(copy.shape[1]) for _, copy in new]
        Y = frame @ lifted(probes, segments) @ h(frame)
        test = np.tensordot(self._noise(len(maps)), np.array(maps), 1)
        if np.linalg.norm(test @ Y - Y @ test) > _FITS * np.linalg.norm(test) * np.linalg.norm(Y):
            return None
        self.references, self._probes = self.references + new, probes
        return Frame(space.orbits(self._done), h(basis @ frame), segments)

    def _bridged(
        self, space: Fixed, basis: np.ndarray, near: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """Carry each part's reference copy into this space, by a random element of the algebra."""
        root, done, orbits = self._root, self._done, space.orbits(self._done)
        far = [root.acting(g, done) for g in root.group.elements[: 3 * self._effort]]
        elements, bridges = [np.arange(len(orbits.labels)), *near, *far], {}
        for source in dict.fromkeys(source for source, _ in self.references):
            each = (orbits.averaged(g, source.orbits(done)) * self._rng.normal() for g in elements)
            bridges[source] = sum(each, next(each))
        return [h(basis) @ (bridges[source] @ copy) for source, copy in self.references]

    def _hermitian(self, size: int) -> np.ndarray:
        matrix = self._noise(size, size)
        return (matrix + h(matrix)) / np.sqrt(size)

    def _noise(self, *shape: int) -> np.ndarray:
        real = self._rng.normal(size=shape)
        return real + 1j * self._rng.normal(size=shape) if self._kind is complex else real


def lifted(blocks: Sequence[np.ndarray], segments: Segments) -> np.ndarray:
    """Write a block for each part as a matrix on these segments."""
    return scipy.linalg.block_diag(*(np.kron(blocks[part], np.eye(n)) for part, n in segments))
