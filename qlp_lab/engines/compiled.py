"""A whole game as matrix products, in torch.

The state is one matrix. It has a row for each (key, world, memory state), and a column for each
basis state of the adversary's wires. A turn of the adversary (``move`` in the code) is one dense
product for all keys and worlds, and a query is one sparse product. Each round has rows only for
the memory states that it can reach.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
import torch

from qlp_lab.engines.judging import Score
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.sparse.state import hadamards


@dataclass(frozen=True)
class Derived:
    """One world under one key, reduced to what a game of so many queries needs.

    Attributes:
        start: shape (memory states, basis states of the adversary's registers).
        queries: for each query, the map on (memory state, address).
        score: what the final states score.
        lost: for each query, the map to the branches that lose. Empty if none can.
    """

    start: np.ndarray
    queries: list[scipy.sparse.csr_array]
    score: Score
    lost: Sequence[scipy.sparse.csr_array] = ()

    @classmethod
    def derive(cls, oracle: Multiplexer, queries: int, score: Score) -> "Derived":
        maps = []
        for done in range(queries):
            letter, source, target, amplitude = oracle.local_step(done)
            before, after, size = oracle.support(done), oracle.support(done + 1), oracle.addresses
            flipped, a = np.divmod(letter, size)
            rows = (target * size + (a ^ flipped)).astype(np.int32)
            columns = (source * size + a).astype(np.int32)
            shape = (len(after) * size, len(before) * size)
            maps.append(scipy.sparse.csr_array((amplitude, (rows, columns)), shape))
        lost = list(map(oracle.lost, range(queries))) if len(oracle.losses) else []
        return cls(oracle.start, maps, score, lost)


class Chunk:
    """Branches that are worked through together.

    Attributes:
        payoff: the table of each branch's score, for all final rows.
        owner: the branch that each final row belongs to.
        bases: each branch's ``basis``, stacked.
        is_judged: whether any outcome's payoff differs from 1.
        judgement: all branches' operators of the chance to win, if any branch needs one.
    """

    def __init__(self, branches: Sequence[Derived], device: torch.device):
        self.branches = len(branches)
        self.start = torch.tensor(np.concatenate([b.start for b in branches]), device=device)
        self.judgement, scores = None, [branch.score for branch in branches]
        if any(score.judgement is not None for score in scores):
            self.judgement = _tensor(_side_by_side([each.operator() for each in scores]), device)
            scores = [Score(score.table[:, :1]) for score in scores]
        self.payoff = torch.tensor(np.concatenate([each.table for each in scores]), device=device)
        sizes = torch.tensor([len(score.table) for score in scores], device=device)
        self.owner = torch.repeat_interleave(sizes)
        bases = [score.basis for score in scores if score.basis is not None]
        self.bases = torch.tensor(np.stack(bases), device=device) if bases else None
        self.is_judged = bool(bases) or self.payoff.shape[1] > 1 or bool((self.payoff != 1).any())
        self.queries = []
        for maps in zip(*(branch.queries for branch in branches), strict=True):
            matrix = _side_by_side(maps)
            self.queries.append((_tensor(matrix, device), _tensor(matrix.T.conj().tocsr(), device)))
        self._lost = []
        if any(branch.lost for branch in branches):
            each = (b.lost or [_nothing(query.shape[1]) for query in b.queries] for b in branches)
            self._lost = list(map(_side_by_side, zip(*each, strict=True)))
        tensors = self.start, self.bases, self.judgement, *(query for query, _ in self.queries)
        self.is_complex = any(tensor is not None and tensor.is_complex() for tensor in tensors)

    def states(
        self,
        moves: Sequence[torch.Tensor],
        dimension: int,
        on_query: Callable[..., None] | None = None,
    ) -> torch.Tensor:
        """Compute the state after all turns and queries, of shape (rows, ``dimension``).

        The turns come from :func:`in_fourier_basis`. Work wires come last and start in 0.
        ``on_query`` is shown the state that each query meets.
        """
        work = dimension // self.start.shape[1]
        state = self.start.to(torch.complex128) if self.is_complex else self.start
        if not moves:
            return torch.kron(state, torch.eye(1, work).to(state))
        for done, (move, (query, transpose)) in enumerate(zip(moves, self.queries, strict=True)):
            state = times(state, (move if done else move[:, ::work]).T)
            if on_query:
                on_query(state)
            state = _Query.apply(state, query, transpose)
        return state

    @torch.no_grad()
    def lost(self, moves: Sequence[torch.Tensor], dimension: int) -> list[float]:
        """List the squared norm of the part that loses at each query. Empty if nothing can lose."""
        met: list[torch.Tensor] = []
        if self._lost:
            self.states(moves, dimension, met.append)
        return [
            float(np.linalg.norm(L @ state.numpy(force=True).reshape(L.shape[1], -1)) ** 2)
            if L.nnz
            else 0.0
            for L, state in zip(self._lost, met, strict=True)
        ]

    def chances(self, states: torch.Tensor, last: torch.Tensor) -> torch.Tensor:
        """Compute each row's expected payoff. ``last`` has a row for each outcome that counts."""
        return self.scored(times(states, last.T))

    def scored(self, outcomes: torch.Tensor) -> torch.Tensor:
        """Compute each row's expected payoff, from its amplitudes after the last turn."""
        if not len(outcomes):  # Every branch has lost.
            return outcomes.real.sum(1)
        if self.judgement is not None:
            judged = _Query.apply(outcomes, self.judgement, self.judgement)
            return torch.linalg.vecdot(outcomes, judged).real
        if not self.is_judged and not outcomes.is_complex():
            return torch.linalg.vecdot(outcomes, outcomes)
        if self.bases is not None:
            bases = self.bases[self.owner]
            outcomes = times(bases, outcomes.reshape(len(outcomes), bases.shape[1], -1))
        parts = torch.view_as_real(outcomes) if outcomes.is_complex() else outcomes
        parts = parts.reshape(len(outcomes), self.payoff.shape[1], -1)
        return (torch.linalg.vecdot(parts, parts) * self.payoff).sum(1)


def times(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    """Multiply two matrices, of which one may be real-valued and the other complex."""
    kind = torch.promote_types(first.dtype, second.dtype)
    return first.to(kind) @ second.to(kind)


def in_fourier_basis(
    move: torch.Tensor, address_wires: int, answer_wires: int, *, before: bool, after: bool
) -> torch.Tensor:
    """Add to a turn the Hadamards on the answer wires that the queries before and after it need."""
    size, fourier = 2**answer_wires, _hadamards(answer_wires).to(move)

    def turn_rows(matrix: torch.Tensor) -> torch.Tensor:
        return (fourier @ matrix.reshape(2**address_wires, size, -1)).reshape(matrix.shape)

    move = turn_rows(move.T).T if before else move
    return turn_rows(move) if after else move


@cache
def _hadamards(wires: int) -> torch.Tensor:
    return torch.tensor(hadamards(wires))


class _Query(torch.autograd.Function):
    """A sparse map on the leading index, with its adjoint ready for the gradient."""

    @staticmethod
    def forward(
        ctx: Any, state: torch.Tensor, query: torch.Tensor, transpose: torch.Tensor
    ) -> torch.Tensor:
        ctx.transpose, ctx.shape = transpose, state.shape
        return _product(query, state)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        if not len(gradients[0]):
            return gradients[0].new_zeros(ctx.shape), None, None
        return _product(ctx.transpose, gradients[0]), None, None


def _product(matrix: torch.Tensor, state: torch.Tensor) -> torch.Tensor:
    state = state.resolve_conj().contiguous()
    if not matrix.shape[0]:  # Every branch has lost.
        return state[:0].clone()
    in_parts = state.is_complex() and not matrix.is_complex()
    flat = torch.view_as_real(state) if in_parts else state
    result = (matrix @ flat.reshape(matrix.shape[1], -1)).reshape(-1, *flat.shape[1:])
    return torch.view_as_complex(result) if in_parts else result


def _side_by_side(maps: Sequence[scipy.sparse.csr_array]) -> scipy.sparse.csr_array:
    return scipy.sparse.block_diag(maps, format="csr")


def _nothing(columns: int) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((0, columns))


def _tensor(matrix: scipy.sparse.csr_array, device: torch.device) -> torch.Tensor:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
        return torch.sparse_csr_tensor(
            torch.from_numpy(matrix.indptr.astype(np.int32)),
            torch.from_numpy(matrix.indices.astype(np.int32)),
            torch.from_numpy(matrix.data),
            matrix.shape,
            check_invariants=False,
        ).to(device)
