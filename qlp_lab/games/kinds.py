"""The kinds of game. All that the layers above do differently for a kind is declared here.

``calls.py`` and ``wide.py`` derive two more kinds from these.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from qlp_lab.circuits import Register
from qlp_lab.errors import InputError
from qlp_lab.games.world import World


class Ports(NamedTuple):
    """The adversary's registers, by what the oracle may do to them."""

    address: Sequence[Register]
    answer: Sequence[Register]
    exchanged: Sequence[Register]
    held: Sequence[Register]


class Queries:
    """The usual kind: the adversary puts values into the port, and each call is a query.

    Attributes:
        unit: what one call is named in results.
        names: a name for each value of the address, or none.
        faint_start: whether a random adversary scores so little that a search has to climb the
            logarithm of the value.
        playable: whether a device can run the oracle's own circuit against a trained adversary.
            If it cannot, the device is given the derived matrices.
        ports: the adversary's registers, if the kind derives them from what the game lists.
        covers: the adversaries that the kind stands for, if it is not all.
    """

    unit = "query"
    names: Sequence[str] = ()
    faint_start = False
    playable = True
    ports: Ports | None = None
    covers: str | None = None

    def played(self, name: str, written: World) -> World:
        """A world as the engines take it, from the world as its author wrote it."""
        if isinstance(written.query, Mapping):
            raise InputError(f"world '{name}' has named calls. List them in Game(calls=...).")
        return written

    def call_in(
        self, done: int, value: Callable[[Register], int]
    ) -> tuple[str, Sequence[Register]] | None:
        """For a query whose port holds these values: its name, and the registers that matter."""
        return None


class NumberedMoves(Queries):
    """The address holds the number of a move, and each call plays that move on private slots.

    This is how an adversary handles values that are too wide for a trainable matrix. The
    oracle's own circuit then has thousands of wires, in millions of basis states.
    """

    unit = "move"
    faint_start = True
    playable = False

    def __init__(self, names: Sequence[str]):
        self.names = names
