"""A distinguishing game in the span that each round reaches, multiplying only what is not 0.

Under one key, both worlds' memory states span few dimensions, and most addresses act on them alike.
In a basis where that common action is the inclusion of one span in the next, a query leaves the
state as it is and adds a change in the columns of the few *active* addresses. The state is then a
small dense matrix for each key, and all that the last measurement sees is one signed Gram matrix.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
import torch

from qlp_lab.engines.compiled import times
from qlp_lab.engines.joint import Joint
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.spans import extended

_RANK_TOLERANCE = 1e-12
_MOST_ROWS, _MOST_ENTRIES = 2000, 4_000_000
_SLOW = 40
"""Gathering a number from memory takes as long as this many multiplications."""


@dataclass(frozen=True)
class Spans:
    """Both worlds under one key.

    Attributes:
        start: shape (dimensions, basis states of the adversary's registers).
        active: for each query, the addresses that do not act as the others do.
        changes: for each query, what they add: shape (active, dimensions after, before).
        sign: the first world's projector minus the second's, on the last span.
    """

    start: np.ndarray
    active: list[np.ndarray]
    changes: list[np.ndarray]
    sign: np.ndarray

    @classmethod
    def derive(cls, oracles: Sequence[Multiplexer], queries: int) -> "Spans | None":
        """None if the spans are too large to pay."""
        joint = Joint(oracles, [1.0, 1.0])
        (states, basis, _), active, changes = joint.first, [], []
        first = basis.conj().T @ joint.start
        for done in range(queries):
            query, count = joint.query(done, states), oracles[0].addresses
            a, source, target, amplitude = query.entries.where(query.entries.address < count)
            rows, columns = query.shape
            if rows > _MOST_ROWS or count * rows * basis.shape[1] > 4 * _MOST_ENTRIES:
                return None
            stack = scipy.sparse.csr_array(
                (amplitude, (a * rows + target, source)), (count * rows, columns)
            )
            images = (stack @ basis).reshape(count, rows, -1)
            marks = (images.reshape(count, -1) @ np.cos(np.arange(images[0].size))).round(9)
            _, examples, sizes = np.unique(marks, return_index=True, return_counts=True)
            common = images[examples[sizes.argmax()]].copy()
            images -= common
            differs = np.abs(images).max((1, 2)) > _RANK_TOLERANCE
            active.append(np.flatnonzero(differs) if differs.any() else np.zeros(1, int))
            images = images[active[-1]]
            if images.size > _MOST_ENTRIES:
                return None
            basis = extended(common, list(images), np.eye(basis.shape[1]))
            changes.append(basis.conj().T @ images)
            used = np.linalg.norm(basis, axis=1) > _RANK_TOLERANCE
            states, basis = query.states[used], basis[used]
        signs = 1 - 2 * joint.owners(states)
        return cls(first, active, changes, basis.conj().T @ (signs[:, None] * basis))

    def relabelled(self, addresses: np.ndarray) -> "Spans":
        """For a key under which ``addresses[a]`` does what a does here. It shares the matrices."""
        start = np.empty_like(self.start)
        start.reshape(len(start), len(addresses), -1)[:, addresses] = self.start.reshape(
            len(start), len(addresses), -1
        )
        return replace(self, start=start, active=[addresses[a] for a in self.active])

    def cost(self, dimension: int, addresses: int) -> float:
        """About how many multiplications one pass takes."""
        width, total = dimension // addresses, 0.0
        for active, (_, after, before) in zip(
            self.active, (c.shape for c in self.changes), strict=True
        ):
            columns = len(active) * width
            total += before * dimension**2 * (after < len(self.sign)) + columns * (
                after + _SLOW
            ) * (dimension + columns + after)
        return total + self.changes[-1].shape[2] * dimension**2 * (self.old_sign().size > 0)

    def old_sign(self) -> np.ndarray:
        """``sign`` on the span before the last query; empty if the worlds agree until then."""
        old = self.sign[: (size := self.changes[-1].shape[2]), :size]
        return old if np.abs(old).max() > _RANK_TOLERANCE else old[:0, :0]


class SpannedChunk:
    """Keys that are worked through together, padded with zeros to one shape."""

    def __init__(
        self, keys: Sequence[Spans], chances: Sequence[float], addresses: int, device: torch.device
    ):
        def stacked(arrays: list[np.ndarray]) -> torch.Tensor:
            arrays = arrays[:1] if all(array is arrays[0] for array in arrays) else arrays
            shape = np.max([array.shape for array in arrays], 0)
            padded = [np.pad(array, [(0, n) for n in shape - array.shape]) for array in arrays]
            return torch.tensor(np.stack(padded), device=device)

        self.addresses, self.chances = (
            addresses,
            torch.tensor(chances, dtype=torch.float64, device=device),
        )
        self.start, self.sign = (
            stacked([key.start for key in keys]),
            stacked([key.sign for key in keys]),
        )
        self.active = [
            stacked(list(each)) for each in zip(*(key.active for key in keys), strict=True)
        ]
        self.changes = [
            stacked(list(each)) for each in zip(*(key.changes for key in keys), strict=True)
        ]
        self.differs_earlier = any(key.old_sign().size for key in keys)
        self.public = self.start.shape[2]
        self.used = self.start.abs().sum((0, 1)).nonzero()[:, 0]
        self.start = self.start[:, :, self.used]
        self.is_complex = any(t.is_complex() for t in (self.start, self.sign, *self.changes))

    def unsigned(self) -> "SpannedChunk":
        """The same keys, with the sum of the two worlds in the place of their difference."""
        other = copy(self)
        other.sign, other.differs_earlier = torch.eye(self.sign.shape[1])[None].to(self.sign), True
        return other

    def difference(
        self, moves: Sequence[torch.Tensor], chances: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The first world's final Gram matrix minus the second's, and the mean final norm.

        The moves come from ``in_fourier_basis``. Work wires come last and start in 0.
        """
        dimension, keys = len(moves[0]), len(chances)
        width, work = dimension // self.addresses, dimension // self.public
        state = times(self.start, moves[0][:, self.used * work].T).expand(keys, -1, -1)
        for done, (active, change) in enumerate(zip(self.active, self.changes, strict=True)):
            columns = (
                (active[:, :, None] * width + torch.arange(width).to(active))
                .flatten(1)
                .expand(keys, -1)
            )
            old, count = state.shape[1], change.shape[1]
            met = state.gather(2, columns[:, None].expand(-1, old, -1))
            kind = torch.promote_types(met.dtype, change.dtype)
            added = torch.einsum(
                "kaij,kjaw->kiaw", change.to(kind), met.to(kind).unflatten(2, (count, width))
            )
            added = added.flatten(2)
            if done + 1 < len(moves):
                move = moves[done + 1].T
                kept, state = (
                    times(state, move),
                    times(
                        added,
                        move.contiguous()
                        .index_select(0, columns.flatten())
                        .view(keys, -1, dimension),
                    ),
                )
                state[:, :old] += kept
        weights = chances[:, None, None]
        signed = times(added.mH * weights, self.sign)
        rows = times(signed[:, :, :old], state)
        rows.scatter_add_(
            2, columns[:, None].expand(-1, columns.shape[1], -1), times(signed, added) / 2
        )
        half = rows.new_zeros(dimension, dimension).index_add(
            0, columns.flatten(), rows.flatten(0, 1)
        )
        if self.differs_earlier:
            earlier = times(self.sign[:, :old, :old] * weights / 2, state)
            half = half + times(state.flatten(0, 1).mH, earlier.flatten(0, 1))
        with torch.no_grad():
            norm = torch.linalg.vector_norm(state) ** 2 + torch.linalg.vector_norm(added) ** 2
            norm += 2 * (met.conj() * added[:, :old]).sum().real
        return half + half.mH, norm / keys / 2
