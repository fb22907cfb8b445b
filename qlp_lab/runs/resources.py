"""How much a job may use, and which keys it plays."""

from pathlib import Path
from typing import Any, NamedTuple

import psutil

from qlp_lab.errors import TooLargeError
from qlp_lab.games.game import Game
from qlp_lab.runs.config.schema import Config, Trained

_LISTED_BY_DEFAULT, _LISTED_AT_MOST = 2000, 10**6


def memory_bytes(config: Config) -> float:
    """The config's limit, or nine tenths of the machine or its container if that is less."""
    machine = psutil.virtual_memory().total
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        machine = min(machine, int(text))
    return min(config.limits.memory_gb * 1e9, 0.9 * machine)


class Keys(NamedTuple):
    training: list[Any]
    fresh: list[Any]
    """Empty if ``training`` is every key."""


def choose_keys(config: Config, game: Game) -> Keys:
    wanted, space = config.game.keys, game.key_space
    if wanted == "all" and space.count > _LISTED_AT_MOST:
        raise TooLargeError(
            "game.keys is all, and there are over a million. Give a number to sample."
        )
    if wanted == "all" or (wanted == "auto" and space.count <= _LISTED_BY_DEFAULT):
        return Keys(list(space), [])
    training, fresh = (32, 128) if isinstance(config.adversary, Trained) else (1, 2)
    return Keys(
        space.sample(wanted if isinstance(wanted, int) else training, f"training {config.seed}"),
        space.sample(config.game.fresh_keys or fresh, f"fresh {config.seed}"),
    )
