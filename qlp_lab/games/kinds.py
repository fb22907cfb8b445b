"""The kinds of game. Every way in which other modules treat a kind differently is declared here.

``calls.py`` and ``wide.py`` derive two more kinds from these.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from qlp_lab.circuits import Register
from qlp_lab.errors import InputError
from qlp_lab.games.world import World
from qlp_lab.primitives.keys import KeySpace
from qlp_lab.scope import Scope

SURVEYED_KEYS = 256


class Ports(NamedTuple):
    """The adversary's registers, grouped by what the oracle may do to them."""

    address: Sequence[Register]
    answer: Sequence[Register]
    exchanged: Sequence[Register]
    held: Sequence[Register]


class Listed(NamedTuple):
    """One of the worlds that a game lists, whether or not it is played.

    What an adversary may do has to be the same in every step of a proof. So a kind of game derives
    that from all listed worlds.

    Attributes:
        under: builds the world under one key, as its author wrote it.
    """

    under: Callable[[Any], World]
    keys: KeySpace[Any]

    def surveyed_keys(self) -> Iterable[Any]:
        """Give all of the world's keys or, if there are many, a fixed sample."""
        few = self.keys.count <= SURVEYED_KEYS
        return self.keys if few else self.keys.sample(SURVEYED_KEYS, "survey")

    def surveyed(self) -> Iterator[World]:
        """Build the world under each of the surveyed keys."""
        for key in self.surveyed_keys():
            with suppress(Exception):  # Playing the world reports its failure.
                yield self.under(key)


class Queries:
    """The usual kind of game, in which the adversary fills its registers and queries the oracle.

    Attributes:
        unit: the word for one call of the oracle in results.
        names: a name for each value of the address, or none.
        faint_start: whether a random adversary scores so little that a search has to maximise the
            logarithm of the value.
        playable: whether a device can run the oracle's own circuit against a trained adversary.
            If it cannot, the device is given the derived matrices.
        ports: the adversary's registers, if the kind derives them from what the game lists.
        scope: the adversaries that this kind of game allows, with any number of queries.
    """

    unit = "query"
    names: Sequence[str] = ()
    faint_start = False
    playable = True
    ports: Ports | None = None
    scope = Scope()

    def played(self, name: str, written: World) -> World:
        """Convert a world as its author wrote it into the form that the engines take."""
        if isinstance(written.query, Mapping):
            raise InputError(f"world '{name}' has named calls. List them in Game(calls=...).")
        return written

    def call_in(
        self, done: int, value: Callable[[Register], int]
    ) -> tuple[str, Sequence[Register]] | None:
        """Name the call that a query with these values makes, and list its registers."""
        return None

    def read_only(self, done: int, sent: np.ndarray) -> np.ndarray | int:
        """Mask the exchanged bits that a query may not change, for each value of the port."""
        return 0

    def watched(self) -> AbstractContextManager[None]:
        """Make a context for running the user's functions, which refuses what the kind must."""
        return nullcontext()


class NumberedMoves(Queries):
    """A kind of game whose address holds the number of a move, which the oracle plays on slots.

    This is how an adversary handles values that are too wide for a trainable matrix. The
    oracle's own circuit then has thousands of wires, in millions of basis states.
    """

    unit = "move"
    faint_start = True
    playable = False
    scope = Scope(unit="move", controlled=True)

    def __init__(self, names: Sequence[str]):
        self.names = names
