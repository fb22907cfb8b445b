"""The bracket for a game with two players. Its level and its search rise until it closes."""

from dataclasses import dataclass, replace

from qlp_lab.certify import moments, seesaw
from qlp_lab.certify.duel import Duel, duel_of
from qlp_lab.certify.sdp import QUICK_DIMENSION, Bound, scoped
from qlp_lab.errors import SelfCheckError, TooLargeError
from qlp_lab.limits import Budget
from qlp_lab.rules.compiled import Rules
from qlp_lab.tolerances import ENGINES_AGREE

_CLOSED, _GAIN = 2e-5, 1e-5
_CHEAP_WIDTH, _MOST_WIDTH, _QUICK_WIDTH = 110, 1500, 150
"""A moment matrix up to the first size is always tried. A larger one is tried only while the levels
gain something."""
_STARTS, _WORK_A_SWEEP, _SIZES = 96, 3e8, (2, 3, 4)


@dataclass
class Settled:
    """A bracket for two players, with the evidence for its ends."""

    bound: Bound
    duel: Duel | None = None
    strategy: seesaw.Joined | None = None
    dual: moments.Moments | None = None


def settled(rules: Rules, budget: Budget, quick: bool = False) -> Settled:
    """Bound the players within a budget. If that runs out, return the bracket so far."""
    found, cause = Settled(scoped(Bound(None), rules)), "a higher level gained nothing"
    budget.tell("bounding: finding the spans")
    try:
        with budget.enforced():
            found.duel = duel_of(rules, QUICK_DIMENSION if quick else _MOST_WIDTH, budget.tell)
            cause = _Search(found, found.duel, budget, quick).narrowed() or cause
    except TooLargeError as error:
        cause = str(error)
    lower, upper = found.bound.lower or 0, found.bound.value
    if upper is None:
        found.bound = replace(found.bound, reason=f"out of reach: {cause}")
    elif lower > upper + ENGINES_AGREE:
        raise SelfCheckError(
            f"self-check failed: two players reach {lower}, above their bound {upper}."
        )
    elif upper - lower > 5 * _CLOSED:
        reason = f"the bracket stays open, and the hierarchy of bounds need not close: {cause}"
        found.bound = replace(found.bound, reason=reason)
    return found


class _Search:
    def __init__(self, found: Settled, duel: Duel, budget: Budget, quick: bool):
        self.found, self.duel, self.budget = found, duel, budget
        self.most, self._sizes = (
            _QUICK_WIDTH if quick else _MOST_WIDTH,
            list(_SIZES[: 1 if quick else None]),
        )

    @property
    def width(self) -> float:
        return (self.found.bound.value or 1) - (self.found.bound.lower or 0)

    def narrowed(self) -> str | None:
        """Narrow the bracket. Return why it was left open, if a limit did that."""
        self.budget.tell("bounding: the players without entanglement")
        plain, is_best = seesaw.unentangled(self.duel, self.budget.part(self.budget.left / 4))
        dimensions = self.duel.queries.dimensions
        self._update(
            unentangled=round(plain.value + 1e-7, 6) if is_best else None, dimensions=dimensions
        )
        self._offer(plain)
        gained, size = True, self.duel.payoffs.shape[-1]
        for level, words in enumerate(moments.levels(self.duel), 1):
            if (width := len(words) * size) > self.most or not (gained or width <= _CHEAP_WIDTH):
                self._entangle()
                return f"level {level} has a moment matrix of {width} rows" if gained else None
            self.budget.tell(f"bounding: a moment matrix of {width} rows")
            before, accuracy = self.found.bound.value, 2e-7 if width <= _CHEAP_WIDTH else 2e-6
            dual = moments.bounded(self.duel, words, self.budget, accuracy)
            if dual and dual.dual.value <= (before or 1):
                self.found.dual = dual
                self._update(value=dual.dual.value)
            gained = (
                before is None
                or self.found.bound.value == 1
                or before - (self.found.bound.value or 1) > _GAIN
            )
            self._entangle()
            if self.width <= _CLOSED:
                return None
        return "there is no higher level"

    def _entangle(self) -> None:
        """Hand the players ever larger shares, for as long as the bracket is open."""
        while self._sizes and self.width > _CLOSED:
            size = self._sizes.pop(0)
            if starts := min(_STARTS, int(_WORK_A_SWEEP / seesaw.SeeSaw.cost(self.duel, size))):
                self.budget.tell(f"bounding: players with {size} dimensions each")
                enough = (self.found.bound.value or 1) - _CLOSED / 10
                self._offer(
                    seesaw.SeeSaw(self.duel, size, starts).best(
                        self.budget.part(self.budget.left / 3), enough
                    )
                )

    def _offer(self, strategy: seesaw.Joined) -> None:
        if strategy.value >= (self.found.bound.lower or 0):
            self.found.strategy = strategy
            self._update(lower=strategy.value)

    def _update(self, **changes: object) -> None:
        self.found.bound = replace(self.found.bound, **changes)  # type: ignore[arg-type]
        if self.found.bound.value is not None:
            self.budget.keep(self.found.bound)
