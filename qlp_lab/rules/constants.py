"""Find the constants that a game's functions use as wide values, which the adversary can send too.

The functions are tried on sample values. A constant that this misses is caught when the game is
played (``SlotMoves.watched``), so no result ever rests on an incomplete list.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

from qlp_lab.circuits import Register, record
from qlp_lab.circuits.blocks import nested
from qlp_lab.circuits.noise import dilating
from qlp_lab.circuits.opaque import ANY_CONSTANT, guarded, is_wide, watching
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import CONSTANT_BITS, WIDE_BITS
from qlp_lab.errors import OracleError
from qlp_lab.games.keys import own_key
from qlp_lab.games.listing import Listed
from qlp_lab.games.win import Win

_CALLS_IN_ALL, _FEWEST_POINTS, _MOST_POINTS, _MOST_SCANS = 100_000, 64, 4096, 32
_SPANNED_UP_TO = 8
"""If the XORs of the constants are no more than this many, each of them counts as a constant."""
_OTHERS = tuple(tag << WIDE_BITS - 8 | 0x9E3779B9 * tag for tag in (0x5B, 0xC7))
"""Two wide values that are no constants."""
_Function = tuple[Callable[..., Any], Sequence[Register]]


def constants_of(listed: Mapping[str, Listed], win: Win | None) -> tuple[int, ...]:
    """List the constants other than 0, from every world that the game lists and from its win."""
    functions, found, scans = list(_functions(listed, win)), set[int](), 0
    most = min(max(_CALLS_IN_ALL // max(len(functions), 1), _FEWEST_POINTS), _MOST_POINTS)
    for function, reads in functions:
        own, hashing = _tried(function, reads, most)
        if (scans := scans + len(hashing)) > _MOST_SCANS:
            raise OracleError(
                "the game looks wide values up in sets or dicts too often for the lab to find "
                "their keys. Write the comparisons out, as in x == 1 or x == 2."
            )
        for before, after in hashing:  # Only a key that is there gets compared.
            with watching(own.add):
                for value in range(1, 2**CONSTANT_BITS):
                    _call(function, (*before, value, *after))
        found |= own - {ANY_CONSTANT}
    span = {0}
    for constant in found:
        span |= {constant ^ other for other in span}
        if len(span) > _SPANNED_UP_TO:
            return tuple(sorted(found))
    return tuple(sorted(span - {0}))


def _functions(listed: Mapping[str, Listed], win: Win | None) -> Iterator[_Function]:
    """Yield each function of the user's that reads or writes a wide value."""
    for name, each in listed.items():
        for world in each.surveyed():
            with suppress(Exception), dilating("survey"):  # Playing the world reports its failure.
                ops = [op for circuit in (world.prepare, *world.circuits) for op in record(circuit)]
                own = (op for op in nested(ops) if isinstance(op, RegisterOperation))
                yield from [(twin.fn, op.reads) for op in own if (twin := op.guarded()) is not op]
        if win and any(map(is_wide, win.registers)):
            for key in each.surveyed_keys():
                holds = partial(win.holds, own_key(name, key))
                yield guarded(holds, win.registers, ()), win.registers


def _tried(
    function: Callable[..., Any], reads: Sequence[Register], most: int
) -> tuple[set[int], set[tuple[tuple[int, ...], tuple[int, ...]]]]:
    """Try a function until it shows no new constant.

    Also return where it hashes a wide value: the arguments before and after each such value.
    """
    found, hashing, rng = set[int](), set(), random.Random(0)
    wide = list(map(is_wide, reads))
    for _ in range(len(reads) + 1):
        known = sorted(found - {ANY_CONSTANT})
        pool = [0, *_OTHERS, *known, *(_OTHERS[0] ^ constant for constant in known)]
        choices = [
            pool if w else range(2 ** min(len(r), 62)) for w, r in zip(wide, reads, strict=True)
        ]
        points: Any = product(*choices) if math.prod(map(len, choices)) <= most else None
        for point in points or (tuple(map(rng.choice, choices)) for _ in range(most)):
            seen = set[int]()
            with watching(seen.add):
                _call(function, point)
            found |= seen
            if ANY_CONSTANT in seen:
                places = (i for i, value in enumerate(point) if wide[i] and value == _OTHERS[0])
                hashing |= {(point[:i], point[i + 1 :]) for i in places}
        if len(found - {ANY_CONSTANT}) == len(known):
            break
    return found, hashing


def _call(function: Callable[..., Any], values: tuple[int, ...]) -> None:
    try:
        function(*values)
    except Exception:  # If a play reaches these values, it fails there.
        return
