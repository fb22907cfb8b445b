"""Find a circuit's non-zero amplitudes once, and replay it in torch for any angles.

Between trainable gates a circuit is a fixed sparse matrix. The trace runs with random angles, so
an amplitude that vanishes in it vanishes for all angles, and dropping it changes no value and
no gradient.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
import torch
from pennylane.operation import Operator

from qlp_lab.engines.sparse.grouping import group_rows
from qlp_lab.engines.sparse.layout import Wires
from qlp_lab.engines.sparse.simulate import apply
from qlp_lab.engines.sparse.state import SparseState

_CANCELLED = 1e-11


def is_trainable(op: Operator) -> bool:
    return any(isinstance(value, torch.Tensor) for value in op.data)


@dataclass(frozen=True)
class _Gate:
    """Scatter the amplitudes into rows of the gate's width, multiply, and gather those kept."""

    position: int
    rows: int
    scatter: torch.Tensor
    gather: torch.Tensor

    def __call__(self, amplitudes: torch.Tensor, ops: Sequence[Operator]) -> torch.Tensor:
        matrix = ops[self.position].matrix().to(torch.complex128)
        dense = amplitudes.new_zeros(self.rows * len(matrix)).index_put((self.scatter,), amplitudes)
        return (dense.reshape(self.rows, -1) @ matrix.T).reshape(-1)[self.gather]


@dataclass(frozen=True)
class _Fixed:
    matrix: scipy.sparse.csr_array

    def __call__(self, amplitudes: torch.Tensor, ops: Sequence[Operator]) -> torch.Tensor:
        return _SparseProduct.apply(amplitudes, self.matrix)


class _SparseProduct(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, vector: torch.Tensor, matrix: Any) -> torch.Tensor:
        ctx.matrix = matrix
        return torch.from_numpy(vector.detach().resolve_conj().numpy() @ matrix)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _SparseProduct.apply(gradients[0].conj(), ctx.matrix.T).conj().resolve_conj(), None


class Trace:
    """The steps that turn one table of amplitudes into the next.

    Attributes:
        state: the final basis states. Their amplitudes are those of the random angles.
    """

    def __init__(self, state: SparseState, ops: Sequence[Operator], settle: Wires = ()):
        self.state = replace(state, words=dict(state.words))
        self.steps: list[_Gate | _Fixed] = []
        self._rng = np.random.default_rng(0)
        fixed: list[Operator] = []
        with qml.QueuingManager.stop_recording():
            for position, op in enumerate(ops):
                if is_trainable(op):
                    self._trace_fixed(fixed, op.wires.labels)
                    self._trace_gate(position, op)
                    fixed = []
                else:
                    fixed.append(op)
            self._trace_fixed(fixed, settle)

    def measured(self, wires: Wires) -> "Trace | None":
        """A smaller trace with the same chances on these wires, if there is one.

        Where no two rows meet in the last matrix, all that come from one row and read alike can
        be a single row.
        """
        last = self.steps[-1] if self.steps else None
        if not isinstance(last, _Fixed) or not self.state.turned.isdisjoint(wires):
            return None
        if last.matrix.nnz != len(self.state):
            return None
        entries = last.matrix.tocoo()
        outcomes = self.state.groups(wires)[1][entries.col]
        columns = [column.astype(np.uint64) for column in (entries.row, outcomes)]
        first, groups = group_rows(columns, entries.nnz)
        sizes = np.sqrt(np.bincount(groups, np.abs(entries.data) ** 2))
        places, shape = (entries.row[first], np.arange(len(first))), (entries.shape[0], len(first))
        smaller = copy.copy(self)
        smaller.state = self.state.take(entries.col[first])
        smaller.steps = [*self.steps[:-1], _Fixed(scipy.sparse.csr_array((sizes, places), shape))]
        return smaller

    def replay(self, ops: Sequence[Operator], start: torch.Tensor | None = None) -> torch.Tensor:
        amplitudes = torch.ones(1, dtype=torch.complex128) if start is None else start
        for step in self.steps:
            amplitudes = step(amplitudes, ops)
        return amplitudes

    def _trace_fixed(self, ops: Sequence[Operator], settle: Wires) -> None:
        if not ops and self.state.turned.isdisjoint(settle):
            return
        rows = self.state.labelled()
        for op in ops:
            if len(rows) > 2 * len(self.state):  # Merge before the matrix fills in.
                self._close(rows)
                rows = self.state.labelled()
            apply(rows, [op])
        rows.settle(settle)
        self._close(rows)

    def _close(self, rows: SparseState) -> None:
        matrix, probe = rows.unlabel(len(self.state)), self.state.amplitudes
        rows.amplitudes = probe @ matrix
        kept = np.flatnonzero(np.abs(rows.amplitudes) > _CANCELLED * (np.abs(probe) @ abs(matrix)))
        self.steps.append(_Fixed(matrix if len(kept) == len(rows) else matrix[:, kept]))
        self.state = rows.take(kept)

    def _trace_gate(self, position: int, op: Operator) -> None:
        state, wires = self.state, op.wires.labels
        size = 2 ** len(wires)
        if any(qml.math.ndim(value) for value in op.data):
            matrix = self._rng.normal(size=(size, size)) / np.sqrt(size)
        else:
            angles = self._rng.uniform(1, 2, len(op.data)).tolist()
            matrix = qml.ops.functions.bind_new_parameters(op, angles).matrix()
        rest, groups, count = state.spectators(wires)
        state.check_size(count * size // 4)
        scatter = groups * size + state.read(wires)
        dense = np.zeros(count * size, complex)
        dense[scatter] = state.amplitudes
        dense = dense.reshape(count, size)
        result, scale = (dense @ matrix.T).ravel(), (np.abs(dense) @ np.abs(matrix).T).ravel()
        kept = np.flatnonzero(np.abs(result) > _CANCELLED * scale)
        state.check_size(len(kept))
        state.rebuild(rest, kept // size, result[kept])
        state.xor(state.encode(wires, np.arange(size)), kept % size)
        self.steps.append(_Gate(position, count, torch.from_numpy(scatter), torch.from_numpy(kept)))
