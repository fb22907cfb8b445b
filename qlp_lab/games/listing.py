"""The worlds that a game lists, each as a function of the key."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from qlp_lab import origin
from qlp_lab.errors import InputError, shown
from qlp_lab.games import requirements
from qlp_lab.games.keys import own_key
from qlp_lab.games.keyspace import KeySpace
from qlp_lab.games.world import World

SURVEYED_KEYS = 256


@dataclass(frozen=True)
class Always:
    """A world that is the same under every key."""

    world: World

    def __call__(self, key: Any) -> World:
        return self.world


class Listed(NamedTuple):
    """One of the worlds that a game lists, whether or not it is played.

    What an adversary may do has to be the same in every step of a proof. So a schedule derives that
    from all listed worlds.
    """

    name: str
    build: Callable[[Any], World]
    keys: KeySpace[Any]

    def under(self, key: Any) -> World:
        """Build the world under one key, as its author wrote it."""
        with origin.blamed(origin.defined(self.build)):
            world = self.build(own_key(self.name, key))
            if not isinstance(world, World):
                raise InputError(
                    f"world '{self.name}' returns {shown(world)}. Return a World(query)."
                )
        return world

    def surveyed_keys(self) -> Iterable[Any]:
        """Give all of the world's keys or, if there are many, a fixed sample."""
        few = self.keys.count <= SURVEYED_KEYS
        return self.keys if few else self.keys.sample(SURVEYED_KEYS, "survey")

    def surveyed(self) -> Iterator[World]:
        """Build the world under each of the surveyed keys."""
        for key in [None] if isinstance(self.build, Always) else self.surveyed_keys():
            with suppress(Exception):  # Playing the world reports its failure.
                yield self.under(key)


class Worlds(dict[str, Callable[[Any], World]]):
    """A game's worlds. ``unplayed`` has those that were listed too, and were not chosen."""

    def __init__(self, played: Mapping[str, Any], unplayed: Mapping[str, Listed]):
        super().__init__({name: _of_key(name, world) for name, world in played.items()})
        self.unplayed = unplayed


def _of_key(name: str, world: Any) -> Callable[[Any], World]:
    if isinstance(world, World):
        return Always(world)
    requirements.function(world, f"world '{name}'", "key")
    return world
