"""Bound a game by the solver that its ending needs."""

from qlp_lab.certify import players, sdp
from qlp_lab.certify.sdp import Bound
from qlp_lab.limits import Budget
from qlp_lab.rules.compiled import Rules


def bound(rules: Rules, budget: Budget, quick: bool = False) -> Bound:
    """Bound every adversary within a job's budget. If that runs out, return the bracket so far."""
    solve = players.settled if rules.ending.answers else sdp.solved
    return solve(rules, budget, quick).bound
