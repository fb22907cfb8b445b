"""Turn any matrices into an upper bound: raise them until they are feasible, and check that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlp_lab.certify.batches import Batched, Side
from qlp_lab.certify.blocks import Blocks, h
from qlp_lab.errors import SelfCheckError
from qlp_lab.tolerances import BOUND_MARGIN, ROUNDED_ZERO


class Checked(NamedTuple):
    """An upper bound, with the feasible duals and the weighting of the keys that prove it."""

    value: float
    duals: list[Blocks]
    weights: np.ndarray


def checked(game: Batched, duals: Sequence[Blocks], weights: np.ndarray | None = None) -> Checked:
    """Compute an upper bound from any matrices, even poor ones, for this weighting of the keys.

    From the last round to the first, each block is raised by the multiple of the identity that
    makes it meet the worst of its cells' constraints.
    """
    program = game.program
    weights = program.shares if weights is None else weights
    found, factors = [[(Y + h(Y)) / 2 for Y in dual] for dual in duals], program.factors(weights)
    if game.ends:
        each = zip(found[-1], *game.ends, strict=True)
        lacks = [np.maximum(_top(A - Y), _top(B - Y)) for Y, A, B in each]
        found[-1] = _plus(found[-1], lacks)
    for done, stage in reversed(list(enumerate(game.stages))):
        lacks = [np.full(len(Y), -np.inf) for Y in found[done]]
        for batch in stage:
            for chosen, floor in batch.floors(_later(found, done), factors):
                lack = _top(floor - batch.inputs.lifted(found[done], chosen))
                for segment in batch.inputs.segments:
                    np.maximum.at(lacks[segment.stack], segment.places[chosen], lack)
        found[done] = _plus(found[done], lacks)
    value = sum(np.vdot(Y, state).real for Y, state in zip(found[0], game.start, strict=True))
    scale = max(abs(factors).max(initial=1), 1) + program.lift
    value += BOUND_MARGIN + 4 * program.leak * scale + program.offset * weights.sum()
    if not value >= -program.lift:
        raise SelfCheckError(f"self-check failed: the upper bound came out as {value}.")
    return Checked(min(1.0, math.ceil(value * 1e7) / 1e7), found, weights)


def raised(game: Batched, duals: Sequence[Blocks], weights: np.ndarray) -> list[Blocks]:
    """Make the duals feasible, from the last round to the first, by adding positive parts.

    This often loosens the bound less than adding a multiple of the identity.
    """
    found = [[Y.astype(game.kind) for Y in dual] for dual in duals]
    for done, stage in reversed(list(enumerate(game.stages))):
        for batch in stage:
            for chosen, floor in batch.floors(_later(found, done), game.program.factors(weights)):
                values, vectors = np.linalg.eigh(floor - batch.inputs.lifted(found[done], chosen))
                if count := (values > 0).sum(1).max():
                    lack = vectors[..., -count:] * np.sqrt(values[:, None, -count:].clip(0))
                    batch.inputs.add_gram(_covering(lack, batch.inputs), found[done], chosen)
    return found


def _covering(lack: np.ndarray, side: Side) -> np.ndarray:
    """Scale vectors that lie across blocks and copies, so that their blocks cover them.

    For any chances p, ``v v^H`` is below the sum of ``v_i v_i^H / p_i``.
    """
    count, _, columns = lack.shape
    parts = [lack[:, each.rows].reshape(count, each.size, -1, columns) for each in side.segments]
    norms = [np.linalg.norm(part, axis=1, keepdims=True) + 1e-100 for part in parts]
    total = sum(norm.sum(2, keepdims=True) for norm in norms)
    scaled = (part * np.sqrt(total / norm) for part, norm in zip(parts, norms, strict=True))
    return np.concatenate([part.reshape(count, -1, columns) for part in scaled], 1)


def _later(duals: Sequence[Blocks], done: int) -> Blocks:
    return duals[done + 1] if done + 1 < len(duals) else []


def _top(matrices: np.ndarray) -> np.ndarray:
    """Bound each matrix's largest eigenvalue, with a margin for rounding."""
    margin = ROUNDED_ZERO * matrices.shape[-1] * np.maximum(abs(matrices).max((1, 2)), 1)
    return np.linalg.eigvalsh(matrices)[:, -1] + margin


def _plus(dual: Blocks, lacks: Sequence[np.ndarray]) -> Blocks:
    """Add to each block the identity times its shortfall."""
    shifts = (np.where(lack == -np.inf, 0, lack)[:, None, None] for lack in lacks)
    return [Y + shift * np.eye(Y.shape[-1]) for Y, shift in zip(dual, shifts, strict=True)]
