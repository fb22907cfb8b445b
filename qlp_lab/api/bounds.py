"""Bound every adversary of a game."""

from qlp_lab.certify.sdp import Bound, attach, scoped, stopped
from qlp_lab.games.game import Game, require_game, rules_of
from qlp_lab.jobs.bounding import bound
from qlp_lab.limits import Budget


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
        return bound(rules_of(game), budget)
    except KeyboardInterrupt as interrupt:
        best = scoped(stopped(budget), rules_of(game))
        attach(interrupt, best, best)
        raise
