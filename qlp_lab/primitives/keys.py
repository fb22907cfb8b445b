"""Key spaces that may be far too large to list."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Key = TypeVar("Key", covariant=True)


@dataclass(frozen=True)
class KeySpace(Generic[Key]):
    """``count`` keys, of which ``key(i)`` builds the i-th; equally likely, or with ``weights``."""

    count: int
    key: Callable[[int], Key]
    weights: Sequence[float] | None = None

    def __iter__(self) -> Iterator[Key]:
        return map(self.key, range(self.count))

    def chances(self) -> list[float]:
        return list(self.weights or [1 / self.count] * self.count)

    def sample(self, count: int, seed: str) -> list[Key]:
        """Independent draws."""
        rng = random.Random(seed)
        if self.weights:
            return list(map(self.key, rng.choices(range(self.count), self.weights, k=count)))
        return [self.key(rng.randrange(self.count)) for _ in range(count)]


def seeded(key: Callable[[int], Key]) -> KeySpace[Key]:
    """The keys that a generator makes from 64-bit seeds."""
    return KeySpace(2**64, key)
