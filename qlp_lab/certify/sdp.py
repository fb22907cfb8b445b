"""The best value of any adversary with q queries and unlimited workspace.

An adversary splits the oracle side's state, ``rho_t = sum_a rho_t^a``, and the query makes it
``rho_t+1 = sum_a U_a rho_t^a U_a^T``. The dual of that semidefinite program asks for matrices with

    Y_q >= W_o for each output o,    Y_t >= U_a^T Y_t+1 U_a for each address a,

and any such matrices prove that no adversary scores more than ``tr(Y_0 rho_0)``. Where the output
is a quantum state, the first condition is ``Y_q (x) I >= W``.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qlp_lab.certify.reduced import ReducedGame, reduce
from qlp_lab.errors import SelfCheckError, TooLargeError
from qlp_lab.games.game import Game, require_game
from qlp_lab.limits import Budget

MAX_DIMENSION = 130
_BYTES_PER_COEFFICIENT = 250
_SECONDS_PER_COEFFICIENT = 2e-6
_ROUNDING = 1e-9
_INTERRUPTED = -5


@dataclass(frozen=True)
class Bound:
    """The outcome of :func:`upper_bound`.

    Attributes:
        value: no adversary does better; None if the game is out of reach.
        reason: why there is no bound, or why it may be loose.
        dimensions: the size of the matrix ``Y_t`` of each round.
    """

    value: float | None
    reason: str | None = None
    dimensions: tuple[int, ...] = ()
    estimated_seconds: float | None = None


def upper_bound(
    game: Game, *, seconds: float = 120, memory_bytes: float = 8e9, share: float = 1
) -> Bound:
    """Solve the dual, repair it until it is feasible, and round its value up.

    It does not start unless its estimate is within ``share`` of the time limit.
    """
    require_game(game)
    return bound(game, Budget(seconds, memory_bytes), share)


def bound(game: Game, budget: Budget, share: float = 1) -> Bound:
    """:func:`upper_bound`, within a job's budget."""
    try:
        with budget.enforced():
            return _bound(reduce(game, MAX_DIMENSION), budget, share)
    except TooLargeError as error:
        return Bound(None, f"the semidefinite program is out of reach: {error}")


def _bound(reduced: ReducedGame, budget: Budget, share: float) -> Bound:
    seconds, memory_bytes = budget.seconds, budget.memory_bytes
    dimensions, coefficients = tuple(reduced.dimensions), _coefficients(reduced)
    estimate = _SECONDS_PER_COEFFICIENT * coefficients
    if estimate > share * seconds or _BYTES_PER_COEFFICIENT * coefficients > memory_bytes:
        reason = (
            f"the semidefinite program has dimensions {list(dimensions)} and would take about "
            f"{estimate:.0f} s and {_BYTES_PER_COEFFICIENT * coefficients / 1e9:.1f} GB, past the "
            f"limits of {share * seconds:g} s and {memory_bytes / 1e9:.3g} GB "
            f"({', '.join(budget.keys)})"
        )
        return Bound(None, reason, dimensions, estimate)
    duals, converged = _solve(reduced, budget)
    if duals is None:
        return Bound(None, "the solver returned no matrices in time", dimensions, estimate)
    loose = None if converged else "the solver stopped early, so the bound holds but may be loose"
    return Bound(checked_value(reduced, duals), loose, dimensions, estimate)


def checked_value(game: ReducedGame, duals: Sequence[np.ndarray]) -> float:
    """The bound that these matrices prove, however wrong they are.

    From the last round to the first, each is raised by the multiple of the identity that its
    worst constraint lacks.
    """
    Y = _raised(duals[-1], game.payoffs)
    for dual, maps in zip(duals[-2::-1], game.queries[::-1], strict=True):
        Y = _raised(dual, [U.T @ Y @ U for U in maps])
    value = float(np.sum(Y * game.start)) + _ROUNDING + 4 * game.leak
    if not value >= 0:
        raise SelfCheckError(f"self-check failed: the upper bound came out as {value}.")
    return min(1.0, math.ceil(value * 1e7) / 1e7)


def _raised(dual: np.ndarray, floors: list[np.ndarray]) -> np.ndarray:
    Y = (dual + dual.T) / 2
    widened = np.kron(Y, np.eye(len(floors[0]) // len(Y)))
    lack = max(np.linalg.eigvalsh(floor - widened)[-1] for floor in floors)
    return Y + (lack + 1e-13 * len(widened) * np.abs(Y).max()) * np.eye(len(Y))


def _coefficients(game: ReducedGame) -> int:
    """The size of the solver's constraint matrix, with a term for its eigendecompositions."""
    linear = sum(int((np.abs(U) > 1e-13).sum()) ** 2 // 2 for maps in game.queries for U in maps)
    cones = [U.shape[1] for maps in game.queries for U in maps] + [len(W) for W in game.payoffs]
    return linear + sum(d**3 for d in cones)


def _solve(game: ReducedGame, budget: Budget) -> tuple[list[np.ndarray] | None, bool]:
    import cvxpy as cp

    Y = [cp.Variable((d, d), symmetric=True) for d in game.dimensions]
    output = len(game.payoffs[0]) // game.dimensions[-1]
    last = Y[-1] if output == 1 else cp.kron(Y[-1], np.eye(output))
    constraints = [last >> payoff for payoff in game.payoffs]
    for t, maps in enumerate(game.queries):
        for U in (np.where(np.abs(U) > 1e-13, U, 0) for U in maps):
            constraints.append(Y[t] >> U.T @ Y[t + 1] @ U)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(game.start, Y[0]))), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data, chain, inverse = problem.get_problem_data(cp.SCS)
            seconds = max(0.8 * budget.left - 0.2, 0.01)  # The rest is for the check.
            options = {"eps": 1e-7, "max_iters": 10**6, "time_limit_secs": min(seconds, 1e9)}
            solution = chain.solve_via_data(problem, data, solver_opts=options)
            if solution["info"]["status_val"] == _INTERRUPTED:  # SCS keeps Ctrl-C to itself.
                raise KeyboardInterrupt
            problem.unpack_results(solution, chain, inverse)
    except cp.SolverError:
        return None, False
    if any(y.value is None or not np.isfinite(y.value).all() for y in Y):
        return None, False
    return [y.value for y in Y], problem.status == cp.OPTIMAL
