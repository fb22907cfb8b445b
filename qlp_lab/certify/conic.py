"""Solve the semidefinite program with SCS, a general solver that is faster on small games."""

import math
import warnings
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from qlp_lab.certify.alternating import Splits
from qlp_lab.certify.batches import Batched
from qlp_lab.certify.blocks import Blocks, h, square_root
from qlp_lab.certify.program import Cell, Segments
from qlp_lab.limits import Budget

_INTERRUPTED = -5
_BYTES_PER_COEFFICIENT, _SECONDS_PER_COEFFICIENT = 250, 2e-6
_MAX_DIMENSION, _MOST_TERMS, _SECONDS_PER_TERM = 400, 5000, 2e-3


class Found(NamedTuple):
    """Duals, a weighting of the keys and a strategy, none of which is checked yet."""

    duals: list[Blocks]
    weights: np.ndarray
    splits: Splits


def cost(game: Batched) -> tuple[float, float]:
    """Estimate SCS's seconds and bytes, from the size of the constraint matrix and of the cones."""
    program, batches = game.program, [batch for stage in game.stages for batch in stage]
    cells = [cell for each in program.cells for cell in each]
    terms = sum(len(cell.inputs) + len(cell.outputs) for cell in cells)
    if max(program.dimensions) > _MAX_DIMENSION or terms > _MOST_TERMS:
        return math.inf, math.inf
    linear = sum(int((abs(cell.map) > 1e-13).sum()) ** 2 // 2 for cell in cells if cell.outputs)
    cones = sum(batch.inputs.rows**3 * len(batch.members) for batch in batches)
    cones += 2 * sum(size**3 for size in program.sizes[-1]) * bool(game.ends)
    coefficients = (linear + cones) * (8 if game.kind is complex else 1)
    seconds = _SECONDS_PER_COEFFICIENT * coefficients + _SECONDS_PER_TERM * terms
    return seconds, _BYTES_PER_COEFFICIENT * coefficients


def solve(
    game: Batched,
    budget: Budget,
    accuracy: float = 1e-7,
    ending: Callable[[Any], list[Any]] = lambda last: [],
) -> Found | None:
    """Run SCS, and return what it has found even if it has not converged.

    ``ending`` gives more constraints on the last round's one block.
    """
    import cvxpy as cp

    program = game.program

    def dual(size: int) -> Any:
        form = {"hermitian" if game.kind is complex else "symmetric": True} if size > 1 else {}
        return cp.Variable((size, size), **form)

    def seen(blocks: list[Any], segments: Segments, U: np.ndarray | None) -> Any:
        """Give the dual on some segments, pulled back through a map if there is one."""
        wide = [blocks[b] if n == 1 else cp.kron(blocks[b], np.eye(n)) for b, n in segments]
        if U is None and len(wide) == 1:
            return wide[0]
        ends = np.cumsum([each.shape[0] for each in wide])
        U = np.eye(ends[-1]) if U is None else np.where(np.abs(U) > 1e-13, U, 0)
        return sum(h(V) @ Y @ V for Y, V in zip(wide, np.split(U, ends[:-1]), strict=True))

    Y = [list(map(dual, sizes)) for sizes in program.sizes]
    weights: Any = cp.Constant(program.shares)
    others, by_key = [], len(program.shares) > 1
    if by_key:
        weights = cp.Variable(len(program.shares), nonneg=True)
        others = [cp.sum(weights) == 1]

    def floor(cell: Cell, done: int) -> Any:
        size = program.rows(done, cell.inputs)
        found = (
            seen(Y[done + 1], cell.outputs, cell.map) if cell.outputs else np.zeros((size, size))
        )
        if cell.score is None:
            return found
        choices = np.eye(len(program.shares)) if by_key else [program.shares]
        each = [h(cell.score) * program.factors(w)[cell.owners] @ cell.score for w in choices]
        if not by_key:
            return found + each[0]
        return found + cp.reshape(
            np.stack(each, -1).reshape(size**2, -1) @ weights, (size, size), "C"
        )

    parts = [
        [seen(Y[done], cell.inputs, None) >> floor(cell, done) for cell in cells]
        for done, cells in enumerate(program.cells)
    ]
    others += ending(Y[-1][0]) if Y[-1] else []
    for end in game.ends or ():
        others += [y >> W for y, W in zip(Y[-1], game.layouts[-1].listed(end), strict=True)]
    value = cp.sum(
        [cp.sum(cp.multiply(rho.conj(), y)) for rho, y in zip(program.start, Y[0], strict=True)]
    )
    constraints = [*(constraint for each in parts for constraint in each), *others]
    problem = cp.Problem(cp.Minimize(cp.real(value) if value.is_complex() else value), constraints)
    if not _run(problem, budget, accuracy):
        return None
    states = [[np.atleast_2d(constraint.dual_value) for constraint in each] for each in parts]
    found = [*(y.value for each in Y for y in each), weights.value, *chain(*states)]
    if any(each is None or each.dtype == object or not np.isfinite(each).all() for each in found):
        return None
    chances = weights.value.clip(1e-300)
    return Found(
        [
            layout.stacked([y.value for y in own])
            for layout, own in zip(game.layouts, Y, strict=True)
        ],
        chances / chances.sum(),
        [
            [square_root(np.array([own[i] for i in batch.members], game.kind)) for batch in stage]
            for stage, own in zip(game.stages, states, strict=True)
        ],
    )


def _run(problem: Any, budget: Budget, accuracy: float) -> bool:
    import cvxpy as cp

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
        return False
    return problem.value is not None and math.isfinite(problem.value)
