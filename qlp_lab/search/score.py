"""From the values of single keys to the value that is reported."""

import math
from typing import NamedTuple

import numpy as np
import scipy.stats

CONFIDENCE, ENOUGH_KEYS = 0.95, 10


class Score(NamedTuple):
    value: float
    interval: tuple[float, float]


def score(values: np.ndarray, exhaustive: bool, chances: list[float] | None = None) -> Score:
    """Take the absolute mean of the keys' values and, if the keys are a sample, an interval.

    The interval is Student's, which is approximate, widened for rare keys that the sample would
    miss. A few keys say nothing about their spread, and get Hoeffding's interval.
    """
    mean, count = min(abs(float(np.average(values, weights=chances))), 1.0), len(values)
    if exhaustive:
        return Score(mean, (mean, mean))
    missed = 1 - (1 - CONFIDENCE) ** (1 / count)
    radius = math.sqrt(2 * math.log(2 / (1 - CONFIDENCE)) / count)
    if count >= ENOUGH_KEYS:
        radius = float(scipy.stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * scipy.stats.sem(values))
    low, high = mean - max(radius, missed * mean), mean + max(radius, missed * (1 - mean))
    return Score(mean, (max(low, 0.0), min(high, 1.0)))
