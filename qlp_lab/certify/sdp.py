"""The best value of any adversary with q queries and unlimited workspace.

An adversary splits the oracle side's state, ``rho_t = sum_a rho_t^a``, and the query makes it
``rho_t+1 = sum_a U_a rho_t^a U_a^T``. The dual of that semidefinite program asks for matrices with

    Y_q >= W_o for each output o,    Y_t >= U_a^T Y_t+1 U_a for each address a,

and any such matrices prove that no adversary scores more than ``tr(Y_0 rho_0)``. Where the output
is a quantum state or a register is exchanged, ``Y`` comes with the identity on that.
With ``worst_case``, the ``W_o`` depend on a weighting of the keys. Any weighting gives an upper
bound, and by the minimax theorem the hardest one gives the optimum.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qlp_lab.certify import conic
from qlp_lab.certify.alternating import DAMPINGS, Strategy, played
from qlp_lab.certify.blocks import Blocks
from qlp_lab.certify.duals import checked_value, raised
from qlp_lab.certify.folded import Choice, FoldedGame, Split, fold
from qlp_lab.certify.reduced import MAX_DIMENSION, ReducedGame
from qlp_lab.display import html_table
from qlp_lab.errors import SelfCheckError, TooLargeError
from qlp_lab.games.game import Game, require_game, scope_of
from qlp_lab.limits import Budget, LimitError
from qlp_lab.scope import Scope

QUICK_DIMENSION = 130
_SMALL_SECONDS = 1.0
_MOST_SWEEPS, _LAST_SWEEPS = 3000, 6
_PATIENCE, _STALLED = 4, 0.9
"""The sweeps have stalled if four stages, which double their number, gain less than a tenth."""
_GAPS = 5e-7, 9.9e-5
"""The bracket that is good enough: for a game of the quick size, and for a larger one."""


@dataclass(frozen=True, repr=False)
class Bound:
    """The bounds that :func:`~qlp_lab.upper_bound` finds on the best value of any adversary.

    The best value lies in the bracket from ``lower`` to ``value``. In Jupyter this object shows as
    a table.

    Attributes:
        value: the upper bound, which no adversary exceeds. It is ``None`` if the game is too large.
        reason: why there is no upper bound, or why it may be loose.
        dimensions: the dimension of the semidefinite program's matrix in each round of the game.
        lower: the value that the solver's own strategy reaches, if it has found one.
        covers: the adversaries that the bound applies to, if not to all.
        weights: with ``worst_case``, the hardest weighting found, as one chance for each key in the
            order of the keys. If keys are drawn with these chances, no adversary's mean is above
            ``value``.
        scope: the adversaries that the bound covers. Its ``text`` says so in words.
        may_stop: whether the solver's strategy may stop before its last query. It may wherever a
            query can hurt and the adversary cannot send one that does nothing.
    """

    value: float | None
    reason: str | None = None
    dimensions: tuple[int, ...] = ()
    lower: float | None = None
    covers: str | None = None
    weights: tuple[float, ...] | None = None
    scope: Scope | None = None
    may_stop: bool = False

    def __repr__(self) -> str:
        ends = (
            f"optimum in [{self.lower or 0:.7f}, {self.value:.7f}]"
            if self.value is not None
            else "none"
        )
        covers = f"; for {self.covers}" * bool(self.covers)
        return f"<Bound: {ends}{f' ({self.reason})' if self.reason else ''}{covers}>"

    def _repr_html_(self) -> str:
        rows = [("upper bound", "none")]
        if self.value is not None:
            rows = [("upper bound", f"{math.ceil(self.value * 1e7) / 1e7:.7f}")]
        if covers := self.scope.text if self.scope else self.covers:
            rows.append(("covers", covers))
        if self.lower is not None:
            lower = math.floor(self.lower * 1e7) / 1e7
            rows.append(("lower bound", f"{lower:.7f} by the solver's own strategy"))
        if self.dimensions:
            rows.append(("dimensions", ", ".join(map(str, self.dimensions))))
        return html_table("Bound", rows, notes=[self.reason] if self.reason else [])


@dataclass(frozen=True)
class Solution:
    """A bracket, and the strategy that reaches its lower end.

    Attributes:
        splits: computes a factor of each part, for each query and for the output.
    """

    bound: Bound
    reduced: ReducedGame | None = None
    splits: Callable[[], list[Any]] = list


def upper_bound(
    game: Game, *, seconds: float = 120, memory_bytes: float = 8e9, share: float = 1
) -> Bound:
    """Bound the value of every adversary that makes at most ``game.queries`` queries.

    The value is the advantage, or the chance to win, and the adversary may have any workspace. The
    best value is the optimum of a semidefinite program. The lab solves the dual program, repairs
    the solution until it is feasible, and rounds its value up. So the bound holds even if the
    solver stops early.

    Args:
        game: a :class:`~qlp_lab.Game` with two worlds, or with one world and a ``win``.
        seconds: the time limit. Both limits are enforced as a config's are (see :doc:`/commands`),
            and reaching one ends the solve with the best bounds so far.
        memory_bytes: the memory limit.
        share: the fraction of ``seconds`` that this call may use.

    Returns:
        A :class:`~qlp_lab.certify.sdp.Bound`. If the game is too large, its ``value`` is ``None``
        and its ``reason`` says why.

    Raises:
        InputError: if the game is wrong, or declares a symmetry that it does not have.
        KeyboardInterrupt: after Ctrl-C. The exception's attribute ``best`` holds the ``Bound`` so
            far.

    Example:
        One qubit of Wiesner's quantum money can be counterfeited with chance 3/4, and no more:

        >>> import qlp_lab as lab
        >>> bound = lab.upper_bound(lab.load_game("wiesner"))
        >>> round(bound.lower, 4), round(bound.value, 4)
        (0.75, 0.75)
    """
    require_game(game)
    budget = Budget(seconds * share, memory_bytes)
    try:
        return bound(game, budget)
    except KeyboardInterrupt as interrupt:
        best = scoped(stopped(budget), game)
        attach(interrupt, best, best)
        raise


def scoped(bracket: Bound, game: Game) -> Bound:
    """Copy a bracket, with the scope of the game that it is for."""
    scope = scope_of(game)
    return replace(bracket, scope=scope, covers=scope.restriction)


def stopped(budget: Budget) -> Bound:
    """Return the best bracket of a solve that was interrupted."""
    if budget.best is None:
        return Bound(None, "stopped before there was a bound")
    _check(budget.best)
    best: Bound = budget.best
    return replace(best, reason="stopped, so the bound holds but may be loose")


def attach(interrupt: KeyboardInterrupt, result: object, bracket: Bound) -> None:
    """Attach the result so far to a ``KeyboardInterrupt``, as its attribute ``best``."""
    vars(interrupt)["best"] = result
    interrupt.add_note(f"The result so far is this exception's attribute best: {bracket!r}")


def _check(best: Bound) -> None:
    if best.value is not None and (best.lower or 0) > best.value + 1e-6:
        raise SelfCheckError(
            f"self-check failed: the solver's strategy reaches {best.lower}, above its "
            f"upper bound {best.value}. The lab is at fault."
        )


def bound(game: Game, budget: Budget, quick: bool = False) -> Bound:
    """Bound every adversary within a job's budget. If that runs out, return the bracket so far."""
    return solved(game, budget, quick).bound


def solved(game: Game, budget: Budget, quick: bool = False, may_stop: bool = True) -> Solution:
    """Bound every adversary as :func:`bound` does, and also return the solver's strategy.

    Without ``may_stop``, the bracket is only for the adversaries that make all their queries.
    """
    bracket = _Bracket(budget, game.worst_case, scoped(Bound(None), game))
    budget.tell("bounding: finding the spans")
    try:
        with budget.enforced():
            most = QUICK_DIMENSION if quick else MAX_DIMENSION
            bracket.narrow(fold(game, most, may_stop, budget.tell), quick)
    except TooLargeError as error:
        if bracket.best.value is None:
            hint = "; certify goes further" * quick
            if isinstance(error, LimitError):
                hint = f", while {budget.doing.removeprefix('bounding: ')}; {_size_of(game)}{hint}"
            return Solution(replace(bracket.best, reason=f"out of reach: {error}{hint}"))
        bracket.update(reason=f"{error}, so the bound holds but may be loose")
    _check(bracket.best)
    return Solution(bracket.best, bracket.game.reduced, bracket.unfolded)


def _size_of(game: Game) -> str:
    keys = sum(game.keys_of(name).count for name in game.signs)
    return (
        f"the game has {int(game.queries)} rounds, {len(game.public)} wires of the adversary and "
        f"{keys:,} pairs of a world and a key"
    )


class _Bracket:
    """The best bounds so far, from the sweeps and, in a small game, from SCS."""

    game: FoldedGame

    def __init__(self, budget: Budget, worst_case: bool, best: Bound):
        self.budget, self.worst_case, self.best = budget, worst_case, best
        self._splits: list[Split] = []

    @property
    def width(self) -> float:
        return (self.best.value or 1) - (self.best.lower or 0)

    def update(self, **changes: Any) -> None:
        self.best = replace(self.best, **changes)
        if self.best.value is not None:
            self.budget.keep(self.best)

    def unfolded(self) -> list[list[np.ndarray]]:
        return list(map(Choice.unfolded, self.game.choices, self._splits))

    def narrow(self, game: FoldedGame, quick: bool) -> None:
        self.game, budget, size = game, self.budget, max(game.reduced.dimensions)
        self.update(dimensions=tuple(game.reduced.dimensions), may_stop=game.reduced.stops)
        gap = _GAPS[size > QUICK_DIMENSION]
        seconds, needed = conic.cost(game)
        small = seconds < min(_SMALL_SECONDS, budget.left) and needed < budget.memory_bytes
        budget.tell(f"bounding: solving in {size} dimensions")
        if small:
            self._by_scs()
            if self.width <= (max(_GAPS) if quick else gap):
                return
        budget.check(Strategy.bytes_needed(game))
        cause = self._by_sweeps(gap, _MOST_SWEEPS // (4 if quick else 1))
        fits = seconds < budget.left and needed < budget.memory_bytes
        if fits and not (small or quick) and self.width > max(_GAPS):
            self._by_scs()
        if self.width > max(_GAPS):
            self.update(reason=f"the solver stopped early ({cause}), so the bound may be loose")

    def _by_scs(self) -> None:
        if found := conic.solve(self.game, self.budget):
            self._offer_strategy(found.splits)
            self._offer_duals(found.duals, found.weights)

    def _by_sweeps(self, gap: float, most: int) -> str:
        """Sweep, and check both bounds now and then. Return the reason why the sweeps ended."""
        strategy, widths, due, checking = Strategy(self.game), list[float](), 1, 0.0
        for done in range(1, most + 1):
            started, duals = time.monotonic(), strategy.sweep()
            sweeping = time.monotonic() - started
            last = self.budget.left < _LAST_SWEEPS * sweeping + 1.5 * checking
            if done < due and not last:
                continue
            lower = self._offer_strategy(strategy.settled)
            upper = self._offer_duals(raised(self.game, duals, strategy.weights), strategy.weights)
            if last or self.width <= gap:
                return self.budget.keys[0]
            widths.append(min([upper - lower, *widths]))  # Their own: SCS may be ahead for now.
            if len(widths) > _PATIENCE and widths[-1] > _STALLED * widths[-1 - _PATIENCE]:
                if strategy.damping == DAMPINGS[-1]:
                    break
                strategy.damping, widths = DAMPINGS[DAMPINGS.index(strategy.damping) + 1], []
            checking, due = time.monotonic() - started - sweeping, max(done + 15, done * 5 // 4)
            text = f"bounding: [{self.best.lower:.7f}, {self.best.value:.7f}]"
            self.budget.tell(text, (math.log(self.width) / math.log(gap)) ** 2)
        return "it had stopped making progress"

    def _offer_strategy(self, splits: list[Split]) -> float:
        lower, fitted = played(self.game, splits)
        if lower >= (self.best.lower or 0):
            self._splits = fitted
            self.update(lower=lower)
        return lower

    def _offer_duals(self, duals: list[Blocks], weights: np.ndarray) -> float:
        if (upper := checked_value(self.game, duals, weights)) <= (self.best.value or 1):
            hardest = self.game.by_key(weights) if self.worst_case else None
            self.update(value=upper, weights=hardest)
        return upper
