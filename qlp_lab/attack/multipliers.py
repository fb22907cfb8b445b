"""Maximise the value of the worst key, by the method of multipliers.

The minimum has a kink wherever two keys tie, as they do at the optimum, and a gradient method stops
there. So training goes in stages. Given the values v, each stage maximises the smooth function

    min over weightings p of   p . v + |p - m|^2 / (2 c),

whose gradient is that of the mean under the best p. That p is the next stage's multipliers m, and
the stiffness c grows. The first m is uniform, and m tends to a hardest weighting of the keys.
"""

from typing import NamedTuple

import numpy as np

STAGE_STEPS = 12
_FIRST, _GROWTH, _STIFFEST = 1.0, 1.5, 30.0
"""The stiffness, times the number of keys."""


class Smoothed(NamedTuple):
    """The smooth function's ``value`` and its ``weights`` p, beside the ``worst`` key's value."""

    value: float
    weights: list[float]
    worst: float


def smoothed(values: np.ndarray, multipliers: list[float] | None, stage: int) -> Smoothed:
    """Evaluate the smooth function that a stage maximises. In stage 0 it is the plain mean."""
    keys, worst = len(values), float(values.min())
    centre = np.full(keys, 1 / keys) if multipliers is None else np.array(multipliers)
    if not stage:
        return Smoothed(float(centre @ values), centre.tolist(), worst)
    stiffness = min(_FIRST * _GROWTH ** min(stage - 1, 100), _STIFFEST) / keys
    weights = _nearest_weighting(centre - stiffness * values)
    value = weights @ values + np.square(weights - centre).sum() / (2 * stiffness)
    return Smoothed(float(value), weights.tolist(), worst)


def _nearest_weighting(point: np.ndarray) -> np.ndarray:
    """Project onto the vectors whose entries are at least 0 and add up to 1."""
    excess = (np.sort(point)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)
    return np.maximum(point - excess.max(), 0)
