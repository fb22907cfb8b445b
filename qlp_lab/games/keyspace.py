"""Key spaces that may be far too large to list."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Key = TypeVar("Key", covariant=True)


@dataclass(frozen=True)
class KeySpace(Generic[Key]):
    """A numbered set of keys, which may be far too large to list. A game takes it as its ``keys``.

    Attributes:
        count: the number of keys.
        key: a function. ``key(number)`` builds the key with that number, from 0.
        weights: the chance of each key, or None if all are equally likely.
    """

    count: int
    key: Callable[[int], Key]
    weights: Sequence[float] | None = None

    def __iter__(self) -> Iterator[Key]:
        return map(self.key, range(self.count))

    def chances(self) -> list[float]:
        """List the chance of each key."""
        return list(self.weights or [1 / self.count] * self.count)

    def sample(self, count: int, seed: str) -> list[Key]:
        """Draw keys independently, each with its chance.

        Args:
            count: how many to draw.
            seed: a text that fixes the draws.
        """
        rng = random.Random(seed)
        if self.weights:
            return list(map(self.key, rng.choices(range(self.count), self.weights, k=count)))
        return [self.key(rng.randrange(self.count)) for _ in range(count)]


def seeded(key: Callable[[int], Key]) -> KeySpace[Key]:
    """Make the key space in which key number i is built from the 64-bit seed i."""
    return KeySpace(2**64, key)
