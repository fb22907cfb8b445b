"""What the adversary may do in each round. ``calls.py`` and ``wide.py`` have two more schedules."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qlp_lab.circuits import Register
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.world import World
from qlp_lab.scope import Scope


class Ports(NamedTuple):
    """The adversary's registers, grouped by what the oracle may do to them."""

    address: Sequence[Register]
    answer: Sequence[Register]
    exchanged: Sequence[Register]
    held: Sequence[Register]


class Schedule:
    """The usual schedule: in each round the adversary fills its registers and asks the one oracle.

    Attributes:
        rounds: how many turns of the adversary are followed by a query.
        ports: the adversary's registers.
        own: the leading registers that choose the call, and that the game's author did not list.
        scope: the adversaries that the schedule allows.
        may_stop: whether the adversary may stop in any round, although no register says so.
        unit: the word for one round in results.
        names: a name for each value of the address, or none.
        faint_start: whether a random adversary scores so little that a search has to maximise the
            logarithm of the value.
        playable: whether a device can run the oracle's own circuit against a trained adversary.
            If it cannot, the device is given the derived matrices.
    """

    unit = "query"
    names: Sequence[str] = ()
    own: Sequence[Register] = ()
    faint_start = False
    playable = True

    def __init__(self, ports: Ports, rounds: int, may_stop: bool = True):
        self.ports, self.rounds, self.may_stop = ports, rounds, may_stop
        self.scope = Scope(rounds, self.unit, stops=may_stop)

    @property
    def budgets(self) -> dict[str, int]:
        """The most calls of each name that an adversary makes. The name "" counts them all."""
        return {"": self.rounds}

    def attributes(self) -> dict[str, Any]:
        """Give the attributes of a ``Game`` that follow from its schedule."""
        return {}

    def played(self, name: str, written: World) -> World:
        """Convert a world as its author wrote it into the form that the engines take."""
        if isinstance(written.query, Mapping):
            raise InputError(f"world '{name}' has named calls. List them in Game(calls=...).")
        return written

    def relaxed(self) -> Sequence["Schedule"]:
        """List schedules that allow more. Worlds that agree under one agree under this one."""
        return ()

    def choice(self, done: int, name: Any) -> int:
        """Give the value of the first address register that makes the call or move of this name."""
        raise InputError(
            f"oracle() is given {shown(name)}, and takes no arguments in this game: it acts on the "
            "game's own registers."
        )

    def call_in(
        self, done: int, value: Callable[[Register], int]
    ) -> tuple[str, Sequence[Register]] | None:
        """Name the call that a query with these values makes, and list its registers."""
        return None

    def read_only(self, done: int, sent: np.ndarray) -> np.ndarray | int:
        """Mask the exchanged bits that a query may not change, for each value of the port."""
        return 0

    def watched(self) -> AbstractContextManager[None]:
        """Make a context for running the user's functions, which refuses what it must."""
        return nullcontext()


class NumberedMoves(Schedule):
    """A schedule whose address holds the number of a move, which the oracle plays on slots.

    This is how an adversary handles values that are too wide for a trainable matrix. The
    oracle's own circuit then has thousands of wires, in millions of basis states.
    """

    unit = "move"
    faint_start = True
    playable = False

    def __init__(self, ports: Ports, rounds: int, names: Sequence[str], may_stop: bool = True):
        super().__init__(ports, rounds, may_stop)
        self.names, self.scope = names, replace(self.scope, controlled=True)

    def choice(self, done: int, name: Any) -> int:
        return position(name, self.names, done)


def position(name: Any, names: Sequence[str], done: int) -> int:
    if not isinstance(name, str) or name not in names:
        raise InputError(f"query {done + 1} is {shown(name)}. {suggest(name, names)}")
    return names.index(name)
