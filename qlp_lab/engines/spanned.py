"""A faster engine for distinguishing games, which works in the span that each round reaches.

Under one key, the memory states of both worlds span few dimensions, and most addresses act on them
alike. The basis is chosen so that this common action just includes one span in the next. A query
then leaves the state as it is, and adds a change in the columns of the few *active* addresses. The
state is a small dense matrix for each key, and the last measurement sees only one signed Gram
matrix.
"""

from collections.abc import Sequence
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
"""Past these, finding the dense spans of one key would cost more than a whole search saves."""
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
        """Grow the spans of two worlds. Return None if they are too large or a world aborts."""
        if any(len(oracle.losses) for oracle in oracles):
            return None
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
        """Make the spans of a key whose address ``addresses[a]`` acts as this key's address a."""
        start = self.start.reshape(len(self.start), len(addresses), -1)[:, np.argsort(addresses)]
        start = start.reshape(self.start.shape)
        return replace(self, start=start, active=[addresses[a] for a in self.active])

    def cost(self, dimension: int, addresses: int) -> float:
        """Estimate how many multiplications one pass takes."""
        width, total = dimension // addresses, 0.0
        for active, change in zip(self.active, self.changes, strict=True):
            (_, after, before), columns = change.shape, len(active) * width
            total += before * dimension**2 * (after < len(self.sign))
            total += columns * (after + _SLOW) * (dimension + columns + after)
        return total + self.changes[-1].shape[2] * dimension**2 * (self.old_sign().size > 0)

    def old_sign(self) -> np.ndarray:
        """Restrict ``sign`` to the span before the last query. Empty if the worlds agree there."""
        old = self.sign[: (size := self.changes[-1].shape[2]), :size]
        return old if np.abs(old).max() > _RANK_TOLERANCE else old[:0, :0]


class SpannedChunk:
    """Keys that are worked through together, padded with zeros to one shape."""

    def __init__(self, keys: Sequence[Spans], addresses: int, device: torch.device):
        def stacked(arrays: Sequence[np.ndarray]) -> torch.Tensor:
            arrays = arrays[:1] if all(array is arrays[0] for array in arrays) else arrays
            shape = np.max([array.shape for array in arrays], 0)
            padded = [np.pad(array, [(0, n) for n in shape - array.shape]) for array in arrays]
            return torch.tensor(np.stack(padded), device=device)

        self.addresses, self.keys = addresses, len(keys)
        self.start, self.sign = stacked([k.start for k in keys]), stacked([k.sign for k in keys])
        self.active = list(map(stacked, zip(*(key.active for key in keys), strict=True)))
        self.changes = list(map(stacked, zip(*(key.changes for key in keys), strict=True)))
        self.differs_earlier = any(key.old_sign().size for key in keys)
        self.public = self.start.shape[2]
        self.used = self.start.abs().sum((0, 1)).nonzero()[:, 0]
        self.start = self.start[:, :, self.used]
        self.is_complex = any(t.is_complex() for t in (self.start, self.sign, *self.changes))

    def density(
        self, moves: Sequence[torch.Tensor], coefficients: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Sum the final Gram matrices, each times its coefficient. Also sum the squared norms.

        ``coefficients`` has the shape (keys, 2 worlds), and the turns come from
        ``in_fourier_basis``. Work wires come last and start in 0.
        """
        dimension, keys = len(moves[0]), len(coefficients)
        width, work = dimension // self.addresses, dimension // self.public
        state = times(self.start, moves[0][:, self.used * work].T).expand(keys, -1, -1)
        for done, (active, change) in enumerate(zip(self.active, self.changes, strict=True)):
            columns = active[:, :, None] * width + torch.arange(width).to(active)
            columns, old = columns.flatten(1).expand(keys, -1), state.shape[1]
            met = state.gather(2, columns[:, None].expand(-1, old, -1))
            kind = torch.promote_types(met.dtype, change.dtype)
            by_address = met.to(kind).unflatten(2, (-1, width))
            added = torch.einsum("kaij,kjaw->kiaw", change.to(kind), by_address).flatten(2)
            if done + 1 < len(moves):
                move = moves[done + 1].T
                reached = move.contiguous().index_select(0, columns.flatten())
                kept, state = times(state, move), times(added, reached.view(keys, -1, dimension))
                state[:, :old] += kept

        def half_gram(form: torch.Tensor, shares: torch.Tensor, earlier: bool) -> torch.Tensor:
            signed = times(added.mH * shares, form)
            rows = times(signed[:, :, :old], state)
            places = columns[:, None].expand(-1, columns.shape[1], -1)
            rows.scatter_add_(2, places, times(signed, added) / 2)
            half = rows.new_zeros(dimension, dimension)
            half = half.index_add(0, columns.flatten(), rows.flatten(0, 1))
            if not earlier:
                return half
            before = times(form[:, :old, :old] * shares / 2, state)
            return half + times(state.flatten(0, 1).mH, before.flatten(0, 1))

        first, second = coefficients.T[:, :, None, None] / 2
        half = half_gram(self.sign, first - second, self.differs_earlier)
        if coefficients.requires_grad or (first + second).any():  # An advantage has no such part.
            both = torch.eye(self.sign.shape[1])[None].to(self.sign)
            half = half + half_gram(both, first + second, earlier=True)
        with torch.no_grad():
            norm = torch.linalg.vector_norm(state) ** 2 + torch.linalg.vector_norm(added) ** 2
            norm += 2 * (met.conj() * added[:, :old]).sum().real
        return half + half.mH, norm
