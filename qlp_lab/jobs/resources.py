"""How much a job may use, and which keys it plays."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from qlp_lab.config.job import Job
from qlp_lab.config.schema import PART_SECONDS, Config, OptimalAdversary, Trained
from qlp_lab.config.user_code import blamed_on
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.limits import Budget
from qlp_lab.results import SizeWarning

if TYPE_CHECKING:
    from qlp_lab.rules.compiled import Rules

_LISTED_BY_DEFAULT, _LISTED_AT_MOST = 2000, 10**6


def job_budget(job: Job, open_ended: bool = False) -> Budget:
    """Make a budget of the config's limits. An open-ended job has no time limit by default."""
    limits = job.config.limits
    seconds = limits.seconds or (math.inf if open_ended else PART_SECONDS)
    keys = "limits.seconds", "limits.memory_gb"
    budget = Budget(seconds, limits.memory_gb * 1e9, limits.max_amplitudes, keys)
    budget.renews = limits.seconds is None
    return budget


def next_part(budget: Budget, at_least: float = 0) -> Budget:
    """Budget a job's next part. The default time limit starts anew; a user's limit runs on."""
    return budget.part(budget.seconds if budget.renews else max(budget.left, at_least))


@contextmanager
def guarded(job: Job, budget: Budget | None = None, advice: str = "") -> Iterator[None]:
    """Enforce the job's limits, and report a failure in the user's code with its line."""
    advice = advice or ". Raise that limit, or lower the sizes."
    with (budget or job_budget(job)).enforced(advice), blamed_on(job):
        yield


def size_warning(config: Config) -> SizeWarning:
    """A result's ``size_warning``, if a known flaw would pass at the config's size."""
    warning = config.construction.too_small(config.game)
    return {"size_warning": warning} if warning else {}


class Keys(NamedTuple):
    training: list[Any]
    fresh: list[Any]
    """Empty if ``training`` is every key."""
    chances: list[float] | None = None
    """The chance of each training key, if those are all the keys and not equally likely."""


def _require_every_key(config: Config, count: int) -> None:
    why = "the game has worst_case, and a sample may miss the worst key"
    for key in ("keys", "fresh_keys"):
        if isinstance(number := getattr(config.game, key), int):
            raise InputError(f"game.{key} is {number}, but {why}. Remove game.{key}.")
    if count > _LISTED_AT_MOST:
        raise TooLargeError(
            f"over a million keys cannot be listed, but {why}. Use fewer keys, or remove "
            "worst_case."
        )


def choose_keys(config: Config, rules: "Rules") -> Keys:
    wanted, space = config.game.keys, rules.branches.key_space
    if rules.objective.by_key:
        _require_every_key(config, space.count)
        wanted = "all"
    if isinstance(config.adversary, OptimalAdversary):
        wanted = "all"
    if wanted == "all" and space.count > _LISTED_AT_MOST:
        raise TooLargeError(
            "adversary.name is optimal, which needs every key, and there are over a million. "
            "Search with adversary.name=unitary."
            if isinstance(config.adversary, OptimalAdversary)
            else "game.keys is all, and there are over a million. Give a number to sample."
        )
    if wanted == "all" or (wanted == "auto" and space.count <= _LISTED_BY_DEFAULT):
        return Keys(list(space), [], space.chances() if space.weights else None)
    training, fresh = (32, 128) if isinstance(config.adversary, Trained) else (1, 2)
    return Keys(
        space.sample(wanted if isinstance(wanted, int) else training, f"training {config.seed}"),
        space.sample(config.game.fresh_keys or fresh, f"fresh {config.seed}"),
    )
