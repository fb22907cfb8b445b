"""Key spaces that may be far too large to list."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

Key = TypeVar("Key", covariant=True)


@dataclass(frozen=True)
class KeySpace(Generic[Key]):
    """``count`` equally likely keys, of which ``key(i)`` builds the i-th."""

    count: int
    key: Callable[[int], Key]

    def __iter__(self) -> Iterator[Key]:
        return map(self.key, range(self.count))

    def sample(self, count: int, seed: str) -> list[Key]:
        """Independent uniform draws."""
        rng = random.Random(seed)
        return [self.key(rng.randrange(self.count)) for _ in range(count)]


def seeded(key: Callable[[int], Key]) -> KeySpace[Key]:
    """The keys that a generator makes from 64-bit seeds."""
    return KeySpace(2**64, key)
