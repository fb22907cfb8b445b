"""The dual program on SCS, a general solver, which is the quicker for small games."""

import math
import warnings
from typing import Any

import numpy as np

from qlp_lab.certify.reduced import ReducedGame
from qlp_lab.limits import Budget

_INTERRUPTED = -5
_BYTES_PER_COEFFICIENT, _SECONDS_PER_COEFFICIENT = 250, 2e-6
_MAX_DIMENSION = 400


def cost(game: ReducedGame) -> tuple[float, float]:
    """Estimated seconds and bytes, from the size of the constraint matrix and of the cones."""
    if max(game.dimensions) > _MAX_DIMENSION:
        return math.inf, math.inf
    maps = [U for each in game.rounds for U in each.maps]
    linear = sum(int((np.abs(U) > 1e-13).sum()) ** 2 // 2 for U in maps)
    cones = sum(d**3 for d in [U.shape[1] for U in maps] + list(map(len, game.payoffs)))
    coefficients = (linear + cones) * (8 if game.is_complex else 1)
    return _SECONDS_PER_COEFFICIENT * coefficients, _BYTES_PER_COEFFICIENT * coefficients


def solve(game: ReducedGame, budget: Budget, accuracy: float = 1e-7) -> list[np.ndarray] | None:
    """The duals, however far it has come."""
    import cvxpy as cp

    def wide(Y: Any, size: int) -> Any:
        return Y if size == 1 else cp.kron(Y, np.eye(size))

    form = {"hermitian" if game.is_complex else "symmetric": True}
    Y = [cp.Variable((d, d), **(form if d > 1 else {})) for d in game.dimensions]
    last = wide(Y[-1], len(game.payoffs[0]) // game.dimensions[-1])
    constraints = [last >> payoff for payoff in game.payoffs]
    for t, each in enumerate(game.rounds):
        before, after = wide(Y[t], each.exchanged), wide(Y[t + 1], each.exchanged)
        for U in (np.where(np.abs(U) > 1e-13, U, 0) for U in each.maps):
            constraints.append(before >> U.conj().T @ after @ U)
    value = cp.sum(cp.multiply(game.start.conj(), Y[0]))
    problem = cp.Problem(cp.Minimize(cp.real(value) if value.is_complex() else value), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data, chain, inverse = problem.get_problem_data(cp.SCS)
            seconds = max(0.8 * budget.left - 0.2, 0.01)  # The rest is for the check.
            options = {"eps": accuracy, "max_iters": 10**6, "time_limit_secs": min(seconds, 1e9)}
            solution = chain.solve_via_data(problem, data, solver_opts=options)
            if solution["info"]["status_val"] == _INTERRUPTED:  # SCS keeps Ctrl-C to itself.
                raise KeyboardInterrupt
            problem.unpack_results(solution, chain, inverse)
    except cp.SolverError:
        return None
    if any(y.value is None or not np.isfinite(y.value).all() for y in Y):
        return None
    return [y.value for y in Y]
