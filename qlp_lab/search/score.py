"""From the values of single keys to the figure that is reported."""

from typing import NamedTuple

import numpy as np
import scipy.stats

CONFIDENCE = 0.95


class Score(NamedTuple):
    value: float
    interval: tuple[float, float]


def score(values: np.ndarray, exhaustive: bool, chances: list[float] | None = None) -> Score:
    """The absolute mean. Over sampled keys, with Student's interval, which is approximate."""
    mean = min(abs(float(np.average(values, weights=chances))), 1.0)
    if exhaustive:
        return Score(mean, (mean, mean))
    quantile = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
    radius = float(quantile * scipy.stats.sem(values))
    return Score(mean, (max(mean - radius, 0.0), min(mean + radius, 1.0)))
