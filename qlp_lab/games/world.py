"""A world as its author writes it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qlp_lab import origin
from qlp_lab.circuits import Register
from qlp_lab.engines.walk import Walk
from qlp_lab.games import requirements
from qlp_lab.games.display import WorldView
from qlp_lab.oracles.base import Memory

Circuit = Callable[[], object]


def nothing() -> None:
    """Apply no gate. This is the empty circuit."""


@dataclass(frozen=True, repr=False)
class World(WorldView):
    """The circuits that an adversary faces under one key: a preparation, and an oracle.

    A circuit is a function with no arguments that applies PennyLane operations. Its gates may be
    complex. Every wire that the :class:`~qlp_lab.Game` does not give to the adversary is the
    world's private memory, and all wires start at 0. In a query or a preparation, each use of a
    PennyLane channel or of ``qml.measure`` gets fresh private wires.

    Nothing in a world is trained. An array from ``pennylane.numpy`` or a torch tensor counts as a
    constant, whatever its ``requires_grad``. :doc:`/concepts` lists the rules for an oracle.

    Args:
        query: the circuit of one oracle call. It may also be a list with one circuit for each
            query, or a dict with one for each of the game's named calls. It may read the game's
            ``address``, XOR onto its ``answer``, and do anything to its ``exchanged`` registers and
            to the private memory.
        prepare: the circuit that runs first. It sets up the private memory and whatever the
            adversary is handed, such as a token. The default is the empty circuit.
        ancillas: private registers that have to be 0 after every query. The lab checks that they
            are.
        memory: private registers that can describe their content, for ``qlp-lab memory``.
        moves: the circuit of each named move in the game's ``playbook``.
        walk: in a game of numbered moves, a function that gives the same query as a table of states
            and moves.
        finish: in a game with a win, a circuit that runs after the adversary's last turn and before
            the :class:`~qlp_lab.Win`, including ``Win.before``. It may act on any register, and may
            ask the oracle without using up a query. The default is the empty circuit.

    Raises:
        InputError: if a circuit is not a function with no arguments.

    Example:
        The adversary wins if a random function is 0 at its point ``x``. The finish asks for that
        value, so an adversary that does nothing wins half of the time:

        >>> import qlp_lab as lab
        >>> from qlp_lab import qnodes
        >>> x, y, value = lab.Register("x"), lab.Register("y"), lab.Register("value")
        >>> h = lab.RandomOracle("h", x, y)
        >>> world = lab.World(lambda: h(x, y), finish=lambda: h(x, value))
        >>> win = lab.Win([value], lambda key, value: value == 0)
        >>> game = lab.Game([x], [y], {"h": world}, win=win)
        >>> round(float(qnodes.play(game, "h", lambda oracle: None)()), 9)
        0.5
    """

    query: Circuit | Sequence[Circuit] | Mapping[str, Circuit]
    prepare: Circuit = nothing
    ancillas: Sequence[Register] = ()
    memory: Sequence[Memory] = ()
    moves: Mapping[str, Circuit] = field(default_factory=dict)
    walk: Callable[[], Walk] | None = None
    finish: Circuit = nothing

    @origin.located
    def __post_init__(self) -> None:
        object.__setattr__(
            self, "ancillas", requirements.registers(self.ancillas, "World's ancillas")
        )
        if isinstance(self.query, list | Iterator):
            object.__setattr__(self, "query", tuple(self.query))
        for circuit in self.circuits:
            requirements.function(circuit, "World's query")
        requirements.function(self.prepare, "World's prepare")
        requirements.function(self.finish, "World's finish")

    @property
    def circuits(self) -> tuple[Any, ...]:
        """The circuits in ``query`` as a tuple, whether it is one circuit, a list or a dict."""
        if isinstance(self.query, Mapping):
            return tuple(self.query.values())
        return self.query if isinstance(self.query, tuple) and self.query else (self.query,)
