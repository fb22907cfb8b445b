"""``qlp-lab certify``: the verdict and the upper bound for a config."""

from typing import Any

from qlp_lab.certify.equivalence import TOLERANCE, Equivalence, equivalence
from qlp_lab.certify.sdp import Bound, upper_bound
from qlp_lab.games.game import Game
from qlp_lab.runs.build import build_game
from qlp_lab.runs.config.loader import Job
from qlp_lab.runs.resources import memory_bytes
from qlp_lab.runs.user_code import blamed_on

_CHEAP_KEYS, _CHEAP_SECONDS = 64, 20


def certify_job(job: Job) -> dict[str, Any]:
    limits = {"seconds": job.config.limits.seconds, "memory_bytes": memory_bytes(job.config)}
    with blamed_on(job):
        game = build_game(job)
        compared = None if game.win else equivalence(game, **limits)  # type: ignore[arg-type]
        bound = _zero(game, compared) or upper_bound(game, **limits)
        return {
            "worlds": list(game.worlds),
            "queries": game.queries,
            **verdict_fields(compared),
            "upper_bound": bound.value,
            "upper_bound_reason": bound.reason,
            "dimensions": list(bound.dimensions),
        }


def verdict_fields(compared: Equivalence | None) -> dict[str, Any]:
    reason = "a game with a win condition has one world, so there is nothing to compare"
    compared = compared or Equivalence("undecided", None, None, None, 0, reason)
    witness = compared.witness
    return {
        "verdict": compared.verdict,
        "first_difference": compared.first_difference,
        "reason": compared.reason,
        "tolerance": compared.tolerance,
        "keys_checked": compared.keys_checked,
        "witness": witness
        and {
            "key": None if witness.key is None else repr(witness.key),
            "scripts": witness.describe(),
            "chance_of_1": witness.replay(),
        },
    }


def cheap_bound(game: Game, memory: float) -> Bound:
    """The bound if it takes a few seconds, for the bracket that ``run`` prints."""
    if game.key_space.count > _CHEAP_KEYS:
        return Bound(None, f"a bound over more than {_CHEAP_KEYS} keys is not cheap")
    limits: dict[str, Any] = {"seconds": _CHEAP_SECONDS, "memory_bytes": memory}
    compared = None if game.win else equivalence(game, max_queries=game.queries, **limits)
    return _zero(game, compared) or upper_bound(game, share=0.2, **limits)


def _zero(game: Game, compared: Equivalence | None) -> Bound | None:
    if compared and compared.agree_for is not None and compared.agree_for >= game.queries:
        return Bound(TOLERANCE, "0 up to the tolerance: the worlds agree under every key")
    return None
