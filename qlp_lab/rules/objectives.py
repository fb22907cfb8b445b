"""How the values under single keys make the game's one value: by their mean, or by the worst."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from qlp_lab.errors import shown
from qlp_lab.games.keyspace import KeySpace

CONFIDENCE, ENOUGH_KEYS = 0.95, 10
_TIE = 1e-11
Chances = Sequence[float] | None


class Value(NamedTuple):
    value: float
    interval: tuple[float, float]


class Mean:
    """The value is the size of the mean over the keys.

    Attributes:
        by_key: whether the value depends on the keys one by one, so that none may be left out.
        note: what a description of the keys has to add.
    """

    by_key, note = False, ""

    def value(self, values: np.ndarray, chances: Chances = None, exhaustive: bool = True) -> Value:
        """Combine the keys' values and, if the keys are a sample, give an interval.

        The interval is Student's, which is approximate, widened for rare keys that the sample would
        miss. A very small sample cannot show the spread of the values, and gets Hoeffding's.
        """
        mean, count = min(abs(float(np.average(values, weights=chances))), 1.0), len(values)
        if exhaustive:
            return Value(mean, (mean, mean))
        missed = 1 - (1 - CONFIDENCE) ** (1 / count)
        radius = math.sqrt(2 * math.log(2 / (1 - CONFIDENCE)) / count)
        if count >= ENOUGH_KEYS:
            spread = scipy.stats.sem(values)
            radius = float(scipy.stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * spread)
        low, high = mean - max(radius, missed * mean), mean + max(radius, missed * (1 - mean))
        return Value(mean, (max(low, 0.0), min(high, 1.0)))

    def by_world(self, table: np.ndarray, chances: Chances) -> np.ndarray:
        """Reduce a table of the shape (keys, worlds) to the chance in each world."""
        return np.average(table, 0, chances)

    def order(self, values: np.ndarray) -> np.ndarray:
        """Order the keys so that those on which the value rests come first."""
        return np.arange(len(values))

    def fields(
        self, keys: KeySpace[Any], solved: Chances, trained: Chances = None
    ) -> dict[str, Any]:
        """Give what a result says about the weights of the keys."""
        return {}

    def fields_of_attack(self, keys: Sequence[Any], values: np.ndarray) -> dict[str, Any]:
        return {}


class WorstKey(Mean):
    """The value is the least of the keys' values, but at least 0, which a constant output gets."""

    by_key, note = True, ", of which the worst counts"

    def value(self, values: np.ndarray, chances: Chances = None, exhaustive: bool = True) -> Value:
        least = min(max(0.0, float(values.min())), 1.0)
        return Value(least, (least, least))

    def by_world(self, table: np.ndarray, chances: Chances) -> np.ndarray:
        return table[self.order(table[:, 0] - table[:, 1:].sum(1))[0]]

    def order(self, values: np.ndarray) -> np.ndarray:
        """Values that are least up to rounding count as tied."""
        return np.argsort(np.maximum(values, values.min() + _TIE), kind="stable")

    def fields(
        self, keys: KeySpace[Any], solved: Chances, trained: Chances = None
    ) -> dict[str, Any]:
        """Give the hardest weights of the keys: the solver's, or else those that training found."""
        weights, origin = None, None
        if (found := trained if solved is None else solved) is not None:
            pairs = zip(keys, found, strict=True)
            weights = [{"key": shown(key), "weight": float(weight)} for key, weight in pairs]
            origin = "search" if solved is None else "solver"
        return {"worst_case": True, "hardest_weights": weights, "hardest_weights_from": origin}

    def fields_of_attack(self, keys: Sequence[Any], values: np.ndarray) -> dict[str, Any]:
        return {"worst_case": True, "worst_key": shown(keys[self.order(values)[0]])}
