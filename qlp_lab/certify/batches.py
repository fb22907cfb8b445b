"""A program's cells in batches of one shape, so that NumPy works on many at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.certify.blocks import Blocks, Layout, h
from qlp_lab.certify.program import Cell, Program, Segments

_SMALL, _ENTRIES_AT_ONCE = 24, 4_000_000
"""Cells up to this size each hold their whole map. Larger ones share what they have in common."""


class _Segment(NamedTuple):
    """One segment of every cell in a batch. ``summed`` is None if all are in the same block."""

    stack: int
    places: np.ndarray
    rows: slice
    size: int
    summed: Any


class Side:
    """The inputs or the outputs of a batch. Factors have the shape (cells, rows, columns)."""

    def __init__(self, layout: Layout, sizes: Sequence[int], each: Sequence[Segments]):
        self.segments, self.rows = list[_Segment](), 0
        for same in zip(*each, strict=True):
            (first, copies), blocks = same[0], [block for block, _ in same]
            places, summed = layout.place[blocks], None
            if (places != places[0]).any():
                summed = scipy.sparse.csr_array(
                    (np.ones(len(places)), (places, np.arange(len(places))))
                )
            rows = slice(self.rows, self.rows + sizes[first] * copies)
            self.segments.append(_Segment(layout.stack[first], places, rows, sizes[first], summed))
            self.rows = rows.stop

    def add_gram(self, factor: np.ndarray, total: Blocks, chosen: Any = None) -> None:
        """Add each ``X X^H`` to its blocks, with the copies traced out."""
        for stack, places, rows, size, summed in self.segments:
            part = factor[:, rows].reshape(len(factor), size, -1)
            if summed is None:
                flat = part.transpose(1, 0, 2).reshape(size, -1)
                total[stack][places[0]] += flat @ h(flat)
            else:
                summed = summed if chosen is None else summed[:, chosen]
                sums = summed @ (part @ h(part)).reshape(len(factor), -1)
                total[stack][: len(sums)] += sums.reshape(-1, size, size)

    def times(self, blocks: Blocks, factor: np.ndarray, chosen: Any = slice(None)) -> np.ndarray:
        parts = []
        for stack, places, rows, size, summed in self.segments:
            part = factor[:, rows].reshape(len(factor), size, -1)
            own = blocks[stack][places[0] if summed is None else places[chosen]]
            parts.append(_times(own, part).reshape(len(factor), rows.stop - rows.start, -1))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, 1)

    def lifted(self, blocks: Blocks, chosen: np.ndarray) -> np.ndarray:
        """Write the blocks as a matrix on each chosen cell's rows."""
        (stack, places, _, size, _), *_ = self.segments
        if size == self.rows:
            return blocks[stack][places[chosen]]
        identity = np.broadcast_to(np.eye(self.rows), (len(chosen), self.rows, self.rows))
        return self.times(blocks, identity, chosen)


class Batch:
    """Cells of one shape.

    Attributes:
        members: their places in the round's list.
    """

    def __init__(self, cells: Sequence[Cell], members: list[int], inputs: Side, outputs: Side):
        first = cells[0]
        self.members, self.inputs, self.outputs = members, inputs, outputs
        self.rank = _rank(first, inputs.rows)
        self._common = self._left = self._right = self._score = self._owners = None
        if first.outputs and _shares(first):
            self._common = first.common
            if first.change and len(first.change[1]):
                self._left, self._right = (
                    np.array([c.change[i] for c in cells if c.change]) for i in (0, 1)
                )
        elif first.outputs:
            self._common = np.array([cell.map for cell in cells])
        if first.score is not None and len(first.score):
            self._score = np.array([cell.score for cell in cells])
            self._owners = np.array([cell.owners for cell in cells])

    def forward(self, X: np.ndarray) -> np.ndarray | None:
        """Apply each cell's map to its factor."""
        if self._common is None:
            return None
        images = _times(self._common, X)
        return images if self._right is None else images + self._left @ (self._right @ X)

    def add_scores(self, X: np.ndarray, scores: np.ndarray) -> None:
        if self._score is not None and self._owners is not None:
            each = (abs(self._score @ X) ** 2).sum(2)
            scores += np.bincount(self._owners.ravel(), each.ravel(), len(scores))

    def worth(self, X: np.ndarray, images: Any, later: Blocks, factors: np.ndarray) -> Any:
        """Apply to each factor what its cell is worth: its payoff, and the next round's dual."""
        found: Any = 0
        if self._common is not None:
            found = _times(h(self._common), Z := self.outputs.times(later, images))
            if self._right is not None and self._left is not None:
                found = found + h(self._right) @ (h(self._left) @ Z)
        if self._score is not None:
            found = found + h(self._score) @ (factors[self._owners][..., None] * (self._score @ X))
        return found

    def floors(self, later: Blocks, factors: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield some cells at a time, with the matrices that the dual has to be above.

        Cells that come together begin in different blocks, as far as that can be arranged.
        """
        size, base = self.inputs.rows, None
        if self._common is not None and self._common.ndim == 2:
            shared = all(segment.summed is None for segment in self.outputs.segments)
            base = (
                h(self._common) @ self.outputs.times(later, self._common[None]) if shared else None
            )
        for chosen in self._waves(
            max(1, _ENTRIES_AT_ONCE // (size * max(size, self.outputs.rows)))
        ):
            floor: Any = np.zeros((len(chosen), size, size))
            if base is not None:
                floor = floor + base
                if self._right is not None and self._left is not None and self._common is not None:
                    left, right = self._left[chosen], self._right[chosen]
                    weighted = self.outputs.times(later, left)
                    half = (
                        h(self._common) @ weighted + h(right) @ (h(left) @ weighted) / 2
                    ) @ right
                    floor = floor + half + h(half)
            elif self._common is not None:
                U = self._common[chosen] if self._common.ndim == 3 else self._common[None]
                if self._right is not None and self._left is not None:
                    U = U + self._left[chosen] @ self._right[chosen]
                U = np.broadcast_to(U, (len(chosen), *U.shape[1:]))
                floor = h(U) @ self.outputs.times(later, U, chosen)
            if self._score is not None and self._owners is not None:
                F = self._score[chosen]
                floor = floor + h(F) @ (factors[self._owners[chosen]][..., None] * F)
            yield chosen, floor

    def _waves(self, most: int) -> Iterator[np.ndarray]:
        places = self.inputs.segments[0].places
        order = np.argsort(places, stable=True)
        turn = np.arange(len(places)) - np.searchsorted(places[order], places[order])
        for wave in range(turn.max() + 1):
            chosen = order[turn == wave]
            yield from (chosen[start : start + most] for start in range(0, len(chosen), most))


class Batched:
    """A program as the solvers take it.

    Attributes:
        stages: the batches of each round that has cells.
        ends: with a ``sign``, the payoffs of the two guesses.
    """

    def __init__(self, program: Program):
        self.program, self.layouts = program, list(map(Layout, program.sizes))
        self.kind = complex if program.is_complex else float
        self.start = self.layouts[0].stacked(program.start)
        self.stages = [self._batches(done, cells) for done, cells in enumerate(program.cells)]
        self.owners = max(len(program.gains), len(program.shares))
        self.ends: tuple[Blocks, Blocks] | None = None
        if program.sign is not None:
            sign, side = self.layouts[-1].stacked(program.sign), program.side
            self.ends = [J * (side or 0.5) for J in sign], [J * (0 if side else -0.5) for J in sign]

    def _batches(self, done: int, cells: Sequence[Cell]) -> list[Batch]:
        sizes, shapes = self.program.sizes, defaultdict[Any, list[int]](list)
        later = min(done + 1, len(sizes) - 1)
        for number, cell in enumerate(cells):
            before = tuple((sizes[done][block], copies) for block, copies in cell.inputs)
            after = tuple((sizes[later][block], copies) for block, copies in cell.outputs)
            shared = (
                (id(cell.common), cell.change and len(cell.change[1])) if _shares(cell) else None
            )
            scored = 0 if cell.score is None else len(cell.score)
            rank = _rank(cell, sum(size * copies for size, copies in before))
            shapes[before, after, shared, scored, rank].append(number)
        batches = []
        for members in shapes.values():
            own = [cells[number] for number in members]
            inputs = Side(self.layouts[done], sizes[done], [cell.inputs for cell in own])
            outputs = Side(self.layouts[later], sizes[later], [cell.outputs for cell in own])
            batches.append(Batch(own, members, inputs, outputs))
        return batches


def _shares(cell: Cell) -> bool:
    return cell.common is not None and max(cell.common.shape) > _SMALL


def _rank(cell: Cell, rows: int) -> int:
    return rows if cell.rank is None or rows <= 4 else max(min(cell.rank, rows), 1)


def _times(matrix: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply each factor by its own matrix, or all of them by one matrix in one product."""
    if matrix.ndim == 3 or len(factors) == 1:
        return matrix @ factors
    product = matrix @ factors.transpose(1, 0, 2).reshape(factors.shape[1], -1)
    return product.reshape(len(matrix), len(factors), -1).transpose(1, 0, 2)
