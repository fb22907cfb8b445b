"""Read a game's keys, which users give as a list, with weights, or separately for each world."""

import math
import numbers
import sys
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, islice, pairwise
from typing import Any

from qlp_lab.errors import InputError, TooLargeError, shown
from qlp_lab.games.keyspace import KeySpace

Keys = Sequence[Any] | Mapping[Any, Any] | KeySpace[Any]
_MOST_KEYS, _MOST_PAIRED, _MOST_BYTES = 2**22, 100_000, 2**28
_CODE = "()[]{},. *"
"""A string is a list of one-letter keys, unless one of these shows that it is quoted code."""


class OwnKeys(dict[str, Any]):
    """A dict from each world's name to its key, in a game with ``world_keys``."""


def lasting(value: Any, argument: str) -> Keys:
    """Check the keys, and store them so that every pass and every process sees the same order."""
    if isinstance(value, Mapping) and all(isinstance(w, numbers.Number) for w in value.values()):
        wrong = [key for key, w in value.items() if isinstance(w, complex) or not 0 <= w < math.inf]
        if wrong or not any(value.values()):
            found = f"gives {shown(wrong[0])} the weight {value[wrong[0]]}" if wrong else "is empty"
            raise InputError(f"{argument} {found}. Use finite weights of 0 or more, not all 0.")
        return dict(value)
    if not isinstance(value, Iterable) or (isinstance(value, str) and set(value) & set(_CODE)):
        raise InputError(f"{argument} is {shown(value)}. Give a list or a range, such as range(4).")
    if not isinstance(value, KeySpace | range | list | tuple):
        listed = _listed(value, argument)
        of_text = isinstance(value, set | frozenset) and any(c in repr(listed) for c in "'\"")
        value = sorted(listed, key=repr) if of_text else listed
    if not space(value).count:
        raise InputError(f"{argument} has no keys. Give at least one, or leave it out.")
    return value


def _listed(keys: Iterable[Any], argument: str) -> tuple[Any, ...]:
    """List the keys, and stop as soon as they are too many or take too much memory."""
    found, size, remaining = list[Any](), 0, iter(keys)
    while part := list(islice(remaining, 4096)):
        found += part
        size += sys.getsizeof(part[-1]) * len(part)
        if len(found) > _MOST_KEYS or size > _MOST_BYTES:
            raise TooLargeError(
                f"{argument} has at least {len(found):,} items, which is too many to list. Give "
                "a range, and build each key from its number inside the world."
            )
    return tuple(found)


def space(keys: Keys) -> KeySpace[Any]:
    """Turn a list or a dict of keys into a ``KeySpace``. Keys of weight 0 are left out."""
    if isinstance(keys, KeySpace):
        return keys
    if isinstance(keys, Mapping):
        kept = {key: float(weight) for key, weight in keys.items() if weight}
        total = sum(kept.values())
        return KeySpace(len(kept), list(kept).__getitem__, [w / total for w in kept.values()])
    if isinstance(keys, range):  # len() stops at 2^63.
        return KeySpace(keys.index(keys[-1]) + 1 if keys else 0, keys.__getitem__)
    return KeySpace(len(keys), keys.__getitem__)


def paired(spaces: Mapping[str, KeySpace[Any]]) -> KeySpace[OwnKeys]:
    """Combine the worlds' key spaces into one, in which each world's keys keep their chances.

    A game's value does not depend on how the worlds' keys are correlated. So each world divides the
    interval [0, 1] among its keys, and each piece between two cuts is one combined key. Their
    number is then below the sum of the worlds' key counts, and not the product.
    """

    def key(numbers: Sequence[int]) -> OwnKeys:
        return OwnKeys((n, s.key(i)) for (n, s), i in zip(spaces.items(), numbers, strict=True))

    counts = [each.count for each in spaces.values()]
    if sum(counts) > _MOST_PAIRED:
        if any(each.weights for each in spaces.values()):
            raise TooLargeError(
                f"world_keys has weights and over {_MOST_PAIRED:,} keys. Use fewer."
            )
        steps = [(math.prod(counts[:i]), count) for i, count in enumerate(counts)]
        return KeySpace(math.prod(counts), lambda i: key([i // step % n for step, n in steps]))
    ends = []
    for each in spaces.values():
        sums = list(accumulate(map(Fraction, each.weights or [1] * each.count)))
        ends.append([total / sums[-1] for total in sums])
    cuts = sorted({end for own in ends for end in own})
    weights = [float(high - low) for low, high in pairwise([Fraction(0), *cuts])]
    return KeySpace(len(cuts), lambda i: key([bisect_left(own, cuts[i]) for own in ends]), weights)


def own_key(name: str, key: Any) -> Any:
    return key[name] if isinstance(key, OwnKeys) else key
