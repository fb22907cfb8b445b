"""Multiply many small gates into one matrix for each turn, in few calls to torch.

Neighbouring gates are fused into blocks on two wires, and those into blocks on about half of the
wires. All blocks of one size are multiplied at once. Only the last blocks meet the whole matrix.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from qlp_lab.engines.once import final

Wires = tuple[int, ...]
_WIDEST_BLOCK, _LONGEST_BLOCK = 5, 32


class Gate(NamedTuple):
    """A gate's wires, and the place in a table of entries where its matrix starts."""

    wires: Wires
    start: int


class Product:
    """The product of gates on ``width`` wires, as a function of the gates' entries.

    Attributes:
        blocks: the gates that are applied to the whole matrix.
    """

    def __init__(self, gates: Sequence[Gate], width: int, entries: int):
        self.width, self._stages = width, list[Tensor]()
        largest = width if width <= 4 else min((width + 1) // 2, _WIDEST_BLOCK)
        self.blocks = [Gate(wires, start + 2) for wires, start in gates]
        end = entries + 2  # The table starts with the numbers 0 and 1.
        for size in sorted({min(2, width), largest}):
            groups, self.blocks, fused = _grouped(self.blocks, width, size), [], []
            for wires, members in groups:
                if len(wires) > size:
                    self.blocks += members
                else:
                    self.blocks.append(Gate(wires, end))
                    fused.append([_places(gate, wires) for gate in members])
                    end += 4**size
            if fused:
                longest, identity = max(map(len, fused)), np.eye(2**size, dtype=np.int64)
                padded = [row + [identity] * (longest - len(row)) for row in fused]
                self._stages.append(torch.from_numpy(np.array(padded).swapaxes(0, 1).copy()))

    def __call__(self, entries: Tensor) -> Tensor:
        """Take entries of shape (turns, entries) to matrices (turns, 2^width, 2^width)."""
        moves = len(entries)
        table = torch.cat([torch.arange(2).to(entries).expand(moves, 2), entries], 1)
        for places in self._stages:
            index = places.to(table.device).flatten().expand(moves, -1)
            first, *later = table.gather(1, index).view(moves, *places.shape).unbind(1)
            for factor in later:
                first = factor @ first
            table = torch.cat([table, first.flatten(1)], 1)
        return _Blocks.apply(table, self.blocks, self.width)


class _Blocks(torch.autograd.Function):
    """Applies blocks to the identity. The gradient undoes them, so no partial product is kept."""

    @staticmethod
    def forward(ctx: Any, table: Tensor, blocks: list[Gate], width: int) -> Tensor:
        rows = _Rows(torch.eye(2**width).to(table).repeat(len(table), 1, 1), width)
        for block in blocks:
            rows.lead_with(block.wires).multiply(_matrix(table, block))
        result = rows.lead_with(tuple(range(width))).matrix
        ctx.blocks, ctx.width = blocks, width
        ctx.save_for_backward(table, result)
        return result

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        with torch.no_grad():
            total = _Blocks.pulled(ctx, gradients[0])
        return final(total, ctx.saved_tensors[0], gradients[0]), None, None

    @staticmethod
    def pulled(ctx: Any, gradient: Tensor) -> Tensor:
        table, result = ctx.saved_tensors
        total = torch.zeros_like(table)
        # With the conjugate of the partial product, no step has to conjugate a large matrix.
        product = _Rows(result.conj_physical(), ctx.width)
        pulled = _Rows(torch.empty_like(result).copy_(gradient), ctx.width)
        for done, block in reversed(list(enumerate(ctx.blocks))):
            matrix = _matrix(table, block)
            product.lead_with(block.wires).multiply(matrix.mT)
            _matrix(total, block).add_(pulled.lead_with(block.wires).matrix @ product.matrix.mT)
            if done:
                pulled.multiply(matrix.mH)
        return total


class _Rows:
    """A matrix for each turn, whose rows are indexed by the wires in a changing order.

    It alternates between the given tensor and one more, because fresh memory is slow to touch.
    """

    def __init__(self, matrix: Tensor, width: int):
        self.matrix, self._spare, self._order = matrix, torch.empty_like(matrix), [*range(width)]

    def lead_with(self, wires: Wires) -> Self:
        """Put these wires first. The shape is then (turns, their values, all the rest)."""
        moves, order = len(self.matrix), [*wires, *(w for w in self._order if w not in wires)]
        axes = [1 + self._order.index(wire) for wire in order]
        split = self.matrix.view(moves, *[2] * len(order), -1).permute(0, *axes, -1)
        moved = self._spare.view(split.shape).copy_(split).view(moves, 2 ** len(wires), -1)
        self.matrix, self._spare, self._order = moved, self.matrix, order
        return self

    def multiply(self, block: Tensor) -> None:
        """Apply a block to the leading wires."""
        out = self._spare.view_as(self.matrix)
        self.matrix, self._spare = torch.bmm(block.contiguous(), self.matrix, out=out), self.matrix


@lru_cache(maxsize=32)
def product(gates: tuple[Gate, ...], width: int, entries: int) -> Product:
    """Plan the product of these gates. The plan depends on their wires, not on their values."""
    return Product(gates, width, entries)


def _matrix(table: Tensor, gate: Gate) -> Tensor:
    size = 2 ** len(gate.wires)
    return table[:, gate.start : gate.start + size**2].unflatten(1, (size, size))


def _grouped(gates: list[Gate], width: int, size: int) -> list[tuple[Wires, list[Gate]]]:
    """Group the gates into blocks, each on the ``size`` wires where most gates can come next."""
    waiting = [(sum(1 << wire for wire in gate.wires), gate) for gate in gates]
    choices = {sum(1 << w for w in wires): wires for wires in combinations(range(width), size)}

    def ready(free: int) -> list[int]:
        taken = list[int]()
        for number, (mask, _) in enumerate(waiting):
            if mask & ~free:
                free &= ~mask
            else:
                taken.append(number)
            if not free or len(taken) == _LONGEST_BLOCK:
                break
        return taken

    def worth(taken: list[int]) -> tuple[int, int]:
        return sum(len(waiting[number][1].wires) > 1 for number in taken), len(taken)

    groups = []
    while waiting:
        wires, taken = waiting[0][1].wires, [0]
        if len(wires) <= size:
            options = ((wires, ready(mask)) for mask, wires in choices.items())
            wires, taken = max(options, key=lambda option: worth(option[1]))
        groups.append((wires, [waiting[number][1] for number in taken]))
        for number in reversed(taken):
            del waiting[number]
    return groups


def _places(gate: Gate, wires: Wires) -> np.ndarray:
    """Find the place in the table of each entry of the gate, as a matrix on these wires."""
    states = np.arange(2 ** len(wires))
    own, rest = np.zeros_like(states), states.copy()
    for wire in gate.wires:
        shift = len(wires) - 1 - wires.index(wire)
        own, rest = 2 * own + (states >> shift & 1), rest & ~(1 << shift)
    return (gate.start + (own[:, None] << len(gate.wires)) + own) * (rest[:, None] == rest)
