"""Check and call a game's ``words``, which put a query into the game's own terms."""

from collections.abc import Callable, Sequence
from itertools import islice, product
from typing import Any

from qlp_lab import origin
from qlp_lab.circuits import Register
from qlp_lab.errors import InputError, shown
from qlp_lab.games import requirements

_TRIED = 256


def said(words: Callable[..., Any], key: Any, values: Sequence[int]) -> tuple[str, str | None]:
    """Return a query in words, and what is dishonest about it."""
    with origin.blamed(origin.defined(words)):
        return _paired(words(key, *values), words)


def _paired(found: Any, words: Any) -> tuple[str, str | None]:
    with origin.blamed(origin.defined(words)):
        is_pair = isinstance(found, tuple | list) and len(found) == 2
        if not (is_pair and isinstance(found[0], str) and isinstance(found[1] or "", str)):
            raise InputError(
                f"words returns {shown(found)}. Return a pair: the query as a text, and a text "
                "that says what is dishonest about it, or None."
            )
    return found[0], found[1]


def check(words: Any, key: Any, sent: Sequence[Register]) -> None:
    """Try ``words`` on the first queries, so that a wrong form shows before any training."""
    requirements.function(words, "words", "key", *(register.name for register in sent))
    for values in islice(product(*(range(min(2 ** len(r), _TRIED)) for r in sent)), _TRIED):
        try:
            found = words(key, *values)
        except Exception:  # No adversary may send these values. If one does, it fails there.
            continue
        _paired(found, words)
