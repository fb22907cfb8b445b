"""Write a game as a program on the irreducible parts of its group of symmetries.

Some best strategy and some best dual are invariant, so each is one small block for each part. The
constraint of an address commutes with that address's stabiliser. If it fails, it therefore fails on
a vector that is fixed by the stabiliser of the address and of one of the scripts that generate the
span. So there is a cell for each such pair, up to the group, and it is as large as those vectors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.certify.action import Acted, Renaming, UnusableError
from qlp_lab.certify.blocks import h, svd
from qlp_lab.certify.fixed import Fixed
from qlp_lab.certify.groups import Group
from qlp_lab.certify.parts import Frame, MisfitError, Parts
from qlp_lab.certify.payoffs import Scores, Valuation, factored
from qlp_lab.certify.program import Cell, Program
from qlp_lab.certify.reduced import Tell
from qlp_lab.engines.entries import Entries
from qlp_lab.errors import TooLargeError
from qlp_lab.tolerances import RESIDUAL

_SAMPLES, _HELD_OUT = 48, 4
_NOISE, _WEAKEST = 1e-11, 1e-8
"""A direction of a span is rounding below the first, and real above the second."""
_MISFIT, _AMPLIFIED = 3e-11, 1e4
"""The misfit above which parts are refused. A random test sees only a share of an error, so what
it measures is charged this many times."""


class Origin(NamedTuple):
    """Where a cell came from: its frame, and the address or the output that it stands for."""

    frame: Frame
    address: int | None = None
    output: int | None = None


@dataclass(frozen=True)
class Decomposition:
    """A program on irreducible parts, with what it takes to write its solution out in full.

    Attributes:
        references: for each round and part, one copy, on the orbits of some subgroup.
        elements: random elements of the group. Each has the image of each address with each
            exchanged value, of each output, and of each round's classes.
    """

    program: Program
    acted: Acted
    origins: list[list[Origin]]
    references: list[list[tuple[Any, np.ndarray]]]
    elements: list[tuple[np.ndarray, np.ndarray, list[np.ndarray]]]


def decompose(
    acted: Acted, valuation: Valuation, leak: float, most: int, tell: Tell
) -> Decomposition:
    """Find the parts, over the real numbers if they have a real form."""
    arrays = acted.start, *(step.changes.amplitude for step in acted.steps)
    real = not any(map(np.iscomplexobj, arrays))
    for kind, effort in [(float, 1)] * real + [(complex, 1), (complex, 4)]:
        try:
            return _Builder(acted, valuation, kind, effort, most, tell).built(leak)
        except MisfitError:
            continue
    raise UnusableError


class _Builder:
    """An element permutes: starts, addresses, addresses with exchanged values, outputs, classes."""

    def __init__(
        self, acted: Acted, valuation: Valuation, kind: type, effort: int, most: int, tell: Tell
    ):
        self.acted, self.valuation, self._most, self._tell = acted, valuation, most, tell
        self._rng, first = np.random.default_rng(effort), acted.renamings[0]
        self.E = acted.steps[0].exchanged if acted.steps else 1
        generators = [
            [*self._points(each), *own]
            for each, own in zip(acted.renamings, acted.images, strict=True)
        ]
        ends = np.cumsum([0, *map(len, generators[0])]).tolist()
        self._starts, self._addresses, self._sent, self._outputs = map(
            np.arange, ends[:4], ends[1:5]
        )
        whole = [
            np.concatenate(list(map(np.add, own, ends))).astype(np.int32) for own in generators
        ]
        group = Group.generated(whole, ends[4], self._rng)
        self.root = Fixed(group, list(map(slice, ends[4:], ends[5:])))
        self._samples, self._count = list[np.ndarray](), _SAMPLES
        self.rounds = [
            Parts(self.root, done, partial(self._span, done), kind, effort)
            for done in range(len(acted.worlds))
        ]
        self._covered: set[tuple[int, int]] = set()
        self._letters, self._lost = len(first.sent) * self.E, 0.0

    def _points(self, renaming: Renaming) -> list[np.ndarray]:
        guesses = self.valuation.rules.ending.is_guess
        outputs = np.arange(2) if guesses else renaming.outputs
        return [renaming.starts, renaming.sent[:: self.E] // self.E, renaming.sent, outputs]

    def built(self, leak: float) -> Decomposition:
        acted, start, stages, references = self.acted, self._start(), [], []
        for done, parts in enumerate(self.rounds):
            self._lost, stage = 0.0, list[tuple[Cell, Origin]]()
            for node in parts.nodes():
                self._tell(f"bounding: finding the irreducible parts after query {done}")
                stage += self._queries(done, node) if done < len(acted.steps) else []
                stage += self._ends(done, node, acted.scores[done]) if done in acted.scores else []
            if (misfit := parts.misfit()) > _MISFIT:
                raise MisfitError
            leak += self._lost + RESIDUAL + _AMPLIFIED * (misfit + acted.error)
            stages.append(stage)
            references.append([(space.orbits(done), copy) for space, copy in parts.references])
            parts.close()
            later = self.rounds[done + 1].references if done < len(acted.steps) else []
            self.root.forget({each for space, _ in later for each in space.chain})
        sizes, sign, fields = [parts.sizes for parts in self.rounds], None, self.valuation.fields
        if self.valuation.by_sign:
            copies = [orbits.up(copy) for orbits, copy in references[-1]]
            sign = [h(copy) @ ((1 - 2 * acted.worlds[-1])[:, None] * copy) for copy in copies]
            stages.pop()
        fields = fields | ({"orbits": acted.orbits} if "orbits" in fields else {})
        start += [np.zeros((size, size)) for size in sizes[0][len(start) :]]
        program = Program(
            sizes, start, [[cell for cell, _ in own] for own in stages], leak, sign, **fields
        )
        elements = [
            (
                g[self._sent] - self._sent[0],
                g[self._outputs] - self._outputs[0],
                [self.root.acting(g, t) for t in range(len(sizes))],
            )
            for g in self.root.group.elements
        ]
        return Decomposition(
            program, acted, [[origin for _, origin in own] for own in stages], references, elements
        )

    def _start(self) -> list[np.ndarray]:
        group, parts, blocks = self.root.group, self.rounds[0], dict[int, Any]()
        for column in group.representatives(self._starts):
            frame, end = parts.frame(self.root.child(column)), 0
            vector = frame.rows @ frame.orbits.down(self.acted.start[:, column])
            count = (group.orbit_of == group.orbit_of[column]).sum()
            for part, copies in frame.segments:
                own = vector[end : (end := end + parts.sizes[part] * copies)].reshape(-1, copies)
                blocks[part] = blocks.get(part, 0) + count * own @ h(own)
        return [blocks.get(part, np.zeros((size, size))) for part, size in enumerate(parts.sizes)]

    def _queries(self, done: int, node: Fixed) -> Iterator[tuple[Cell, Origin]]:
        step, E, seen = self.acted.steps[done], self.E, set[bytes]()
        orbit_of = node.group.orbit_of[self._addresses]
        # The idle map commutes with the subgroup only if it is the map of a whole orbit.
        busy = set(orbit_of[np.unique(step.changes.address) // (E * E)].tolist())
        for address in node.group.representatives(self._addresses) - self._addresses[0]:
            if self._is_covered(done, self._addresses[address]):
                continue
            changes = step.of(address * E * E, (address + 1) * E * E)
            changes = changes._replace(address=changes.address % (E * E))
            if (mark := b"".join(column.tobytes() for column in changes)) in seen:
                continue
            seen.add(mark)
            points = self._addresses[address], *self._sent[address * E : (address + 1) * E]
            space = node.child(*points) if orbit_of[address] in busy else node
            before, after = (self.rounds[t].frame(space) for t in (done, done + 1))
            self._note(done, self._addresses[address], before, after)
            self._require_fit(max(len(before.rows), len(after.rows)) * E)
            U = np.zeros(
                (len(after.rows), E, len(before.rows), E), np.result_type(before.rows, after.rows)
            )
            idle = after.orbits.between(_entries(step.idle), before.orbits) @ h(before.rows)
            lost, mix = 0.0, self._rng.normal(size=(len(before.rows), 1))
            probe = before.orbits.up(h(before.rows) @ mix)
            unchanged = step.idle @ probe
            for letter in {*changes.address.tolist(), *range(0, E * E, E + 1)}:
                sent, returned = divmod(letter, E)
                own = changes.where(changes.address == letter)
                image = after.orbits.between(own, before.orbits) @ h(before.rows)
                image = image + idle * (sent == returned)
                _require_fixed(own, probe, unchanged * (sent == returned), after, image @ mix)
                U[:, returned, :, sent] = inside = after.rows @ image
                lost += float(np.linalg.norm(image - h(after.rows) @ inside))
            self._lost = max(self._lost, lost)
            inputs, outputs = (tuple((p, n * E) for p, n in f.segments) for f in (before, after))
            yield (
                Cell(inputs, outputs, U.reshape(len(after.rows) * E, len(before.rows) * E)),
                Origin(before, address),
            )

    def _ends(self, done: int, node: Fixed, scores: Scores) -> Iterator[tuple[Cell, Origin]]:
        number = {output: i for i, alike in enumerate(scores.alike) for output in alike}
        outputs = (
            node.group.representatives(self._outputs) - self._outputs[0]
            if scores.judged == 1
            else [0]
        )
        for operator, output in {number[output]: output for output in outputs}.items():
            if self._is_covered(done, self._outputs[output]):
                continue
            points = [self._outputs[output]] if scores.judged == 1 else self._outputs
            frame, J = self.rounds[done].frame(node.child(*points)), scores.judged
            self._note(done, self._outputs[output], frame)
            self._require_fit(len(frame.rows) * J)
            orbits, wide = frame.orbits, scipy.sparse.identity(J)
            up = scipy.sparse.csr_array(
                (orbits.scales[orbits.labels], (np.arange(len(orbits.labels)), orbits.labels))
            )
            up = scipy.sparse.kron(up, wide)
            W = scipy.sparse.csr_array(up.T @ scores.operators[operator] @ up)
            owners = scores.owners[np.unique(orbits.labels, return_index=True)[1]].repeat(J)
            F, own = factored(W, np.kron(h(frame.rows), np.eye(J)), owners)
            inputs = tuple((part, copies * J) for part, copies in frame.segments)
            yield Cell(inputs, score=F, owners=own), Origin(frame, output=output)

    def _note(self, done: int, point: int, *frames: Frame) -> None:
        """A cell on whole spans has all of a point's constraint, and so serves for its orbit."""
        if all(frame.orbits.size == len(frame.orbits.labels) for frame in frames):
            self._covered.add((done, self.root.group.orbit_of[point]))

    def _is_covered(self, done: int, point: int) -> bool:
        return (done, self.root.group.orbit_of[point]) in self._covered

    def _require_fit(self, dimension: int) -> None:
        if dimension > self._most:
            raise TooLargeError(
                f"under its symmetries the game still has a constraint of {dimension} dimensions, "
                f"and the limit is {self._most}"
            )

    def _span(self, done: int, space: Fixed) -> np.ndarray:
        """Find the fixed vectors of a round's span, from random vectors of the span before it."""
        orbits = space.orbits(done)
        if not done or not orbits.size:
            return (
                _basis([orbits.down(self.acted.start)], self._rng)
                if orbits.size
                else np.zeros((0, 0))
            )
        step, square = self.acted.steps[done - 1], self.E**2
        addresses = space.group.representatives(self._addresses) - self._addresses[0]
        each = [step.of(a * square, (a + 1) * square) for a in addresses]
        each = [
            own.where(own.address == letter) for own in each for letter in np.unique(own.address)
        ]
        while True:
            samples, pieces = self._sampled(done - 1), []
            for _, source, target, amplitude in [_entries(step.idle), *each]:
                rows = orbits.labels[target]
                shape = orbits.size, len(samples)
                matrix = scipy.sparse.csr_array(
                    (amplitude * orbits.scales[rows], (rows, source)), shape
                )
                if (size := np.linalg.norm(piece := matrix @ samples)) > _NOISE:
                    pieces.append(piece / max(size, 1e-3))
            if not pieces:
                return np.zeros((orbits.size, 0))
            basis = _basis([piece[:, _HELD_OUT:] for piece in pieces], self._rng)
            self._require_fit(basis.shape[1])
            fresh = sum(piece[:, :_HELD_OUT] * self._rng.normal() for piece in pieces)
            if np.linalg.norm(fresh - basis @ (h(basis) @ fresh)) < _WEAKEST / 10:
                return basis
            if self._count > 2 * self._most:
                raise UnusableError
            self._samples, self._count = [], 3 * self._count

    def _sampled(self, done: int) -> np.ndarray:
        """Draw random vectors of a round's span, in which weak directions are made strong."""
        while len(self._samples) <= done:
            count, earlier = self._count, len(self._samples) - 1
            source = self._samples[-1] if self._samples else self.acted.start
            columns = source @ self._rng.normal(size=(source.shape[1], count))
            if self._samples:
                weights = self._rng.normal(size=(count, self._letters))
                columns = np.stack(
                    list(map(self.acted.steps[earlier].mixed, weights, columns.T)), 1
                )
            basis = _strong(columns)
            self._samples.append(
                basis @ self._rng.normal(size=(basis.shape[1], count)) / np.sqrt(count)
            )
        return self._samples[done]


def _require_fixed(
    changes: Entries, probe: np.ndarray, idle: np.ndarray, after: Frame, averaged: np.ndarray
) -> None:
    """Test on a random fixed vector that averaging a map's image over the orbits loses nothing."""
    places = changes.target, changes.source
    image = (
        idle + scipy.sparse.coo_array((changes.amplitude, places), (len(idle), len(probe))) @ probe
    )
    if np.linalg.norm(image - after.orbits.up(averaged)) > _NOISE * (1 + np.linalg.norm(probe)):
        raise UnusableError


def _entries(matrix: Any) -> Entries:
    listed = matrix.tocoo()
    return Entries(listed.row, listed.col, listed.row, listed.data)


def _strong(columns: np.ndarray) -> np.ndarray:
    """Find an orthonormal basis for these columns. Give up if rounding leaves its size in doubt."""
    left, sizes, _ = svd(columns)
    return left[:, _real(sizes)]


def _real(sizes: np.ndarray) -> np.ndarray:
    sizes = sizes / (sizes.max(initial=0) or 1)
    if ((sizes > _NOISE) & (sizes < _WEAKEST)).any():
        raise UnusableError
    return sizes > _NOISE


def _basis(pieces: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Find an orthonormal basis for the columns of all pieces.

    Random combinations of the rows and of the columns show which combinations to take.
    """
    whole, count = np.hstack(pieces), 64
    while True:
        mix, size = (
            rng.normal(size=(whole.shape[1], min(count, whole.shape[1]))),
            count + count // 2,
        )
        places = rng.integers(size, size=6 * len(whole)), np.tile(np.arange(len(whole)), 6)
        rows = scipy.sparse.csr_array((rng.normal(size=6 * len(whole)), places), (size, len(whole)))
        _, sizes, right = svd((rows @ whole if len(whole) > 2 * size else whole) @ mix)
        if (kept := _real(sizes)).sum() < count - 8 or count >= min(whole.shape):
            basis = whole @ (mix @ (h(right[kept]) / sizes[kept]))
            return basis @ h(np.linalg.inv(np.linalg.cholesky(h(basis) @ basis)))
        count = min(2 * count, len(whole) + 8)
