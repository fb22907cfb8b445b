"""A world as its author writes it, and as the engines take it."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.sparse import issparse

from qlp_lab import origin
from qlp_lab.circuits import Register, record
from qlp_lab.circuits.losing import counted, counter, marks
from qlp_lab.circuits.noise import dilating
from qlp_lab.circuits.ownership import Renaming
from qlp_lab.circuits.registers import LabWire, scratch_in
from qlp_lab.engines.walk import Walk
from qlp_lab.errors import InputError, OracleError
from qlp_lab.games import rules
from qlp_lab.games.display import WorldView
from qlp_lab.oracles.base import Memory

Circuit = Callable[[], object]
_ROUNDING = 1e-13
"""An entry of a matrix that is smaller than this is taken for a 0 that was rounded."""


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
        object.__setattr__(self, "ancillas", rules.registers(self.ancillas, "World's ancillas"))
        if isinstance(self.query, list | Iterator):
            object.__setattr__(self, "query", tuple(self.query))
        for circuit in self.circuits:
            rules.function(circuit, "World's query")
        rules.function(self.prepare, "World's prepare")
        rules.function(self.finish, "World's finish")

    @property
    def circuits(self) -> tuple[Any, ...]:
        """The circuits in ``query`` as a tuple, whether it is one circuit, a list or a dict."""
        if isinstance(self.query, Mapping):
            return tuple(self.query.values())
        return self.query if isinstance(self.query, tuple) and self.query else (self.query,)


class Recorded:
    """The unitary gates of a world under one key, in which each oracle has wires of its own.

    Attributes:
        most_queries: how many circuits the world has, if it has one for each query.
        noise: the fresh wires of the first query's measurements and channels.
        repeats: whether every query is the same gates on the same wires.
        losses: the register that counts how often a ``lose_if`` has held, in ``queries`` queries
            and in the finish. It has no wires if the world has no ``lose_if``.
    """

    def __init__(self, name: str, world: World, public: Register, checked: bool, queries: int):
        self.name, self.world, self._public, self._checked = name, world, public, checked
        self._faintest_noise = math.inf
        self.most_queries = None if callable(world.query) else len(world.query)
        self._written = [self._record(world.prepare, 0)[0]]
        for done in range(self.most_queries or 1):
            ops, noise = self._record(self._circuit(done), done + 1)
            self._written.append(ops)
            if not done:
                self.noise = noise
        self.repeats = self.most_queries is None and not self.noise
        self._finish = [] if world.finish is nothing else self._record(world.finish, None)[0]
        early, *each = map(marks, self._written)
        if early:
            raise OracleError(
                f"the preparation of world '{name}' has a lose_if, before the adversary has done "
                "anything. Keep the condition in a private register, and have Win read it."
            )
        rounds = 1 if self.most_queries else max(queries, 1)
        self.losses = counter(sum(each) * rounds + marks(self._finish))
        self._known = [op for ops in (*self._written, self._finish) for op in ops]
        if checked:
            rules.require_wires(self._known, public)
        self.renaming = Renaming(self._known, public.wires)
        self.prepare, *self._queries, self.finish = (
            counted(self.renaming.applied(ops), self.losses)
            for ops in (*self._written, self._finish)
        )
        scratch = scratch_in(wire for op in self._known for wire in op.wires.labels)
        self.ancillas = list(map(self.renaming.register, (*world.ancillas, *scratch)))

    @property
    def wires(self) -> set[Hashable]:
        parts = self.prepare, *self._queries, self.finish
        return {wire for ops in parts for op in ops for wire in op.wires}

    @property
    def faintest(self) -> float:
        """The size of the smallest Kraus matrix, angle or amplitude that is not 0."""
        sizes = (_faintest(value) for op in rules.gates(self._known) for value in op.data)
        return min([self._faintest_noise, *sizes])

    def query(self, done: int) -> list[Operator]:
        """Give the gates of the next query, after ``done`` earlier ones."""
        while not self.repeats and len(self._queries) <= done:
            self._queries.append(self.afresh(len(self._queries)))
        return self._queries[0 if self.repeats else done]

    def afresh(self, done: int) -> list[Operator]:
        """Record the query after ``done`` earlier ones by a new call of the world's own circuit."""
        ops = self._record(self._circuit(done), done + 1)[0]
        if self.renaming:
            others = self._known if self.most_queries else self._written[0]
            ops = Renaming(others + ops + self._finish, self._public.wires).applied(ops)
        return counted(ops, self.losses)

    def _circuit(self, done: int) -> Circuit:
        if callable(query := self.world.query):
            return query
        if done >= len(query):
            raise InputError(
                f"world '{self.name}' has circuits for {len(query)} queries, and the game asks "
                "for more. Lower queries, or add a circuit."
            )
        return self.world.circuits[done]

    def _record(self, circuit: Circuit, number: int | None) -> tuple[list[Operator], list[LabWire]]:
        """Record a circuit. Its ``number`` is 0 for the preparation and None for the finish."""
        part = "finish" if number is None else "query" if number else "preparation"
        title = f"the {part} of world '{self.name}'"
        with dilating(f"noise {'at the finish' if number is None else number}") as noise:
            ops = rules.recorded(circuit, title) if self._checked else record(circuit)
        self._faintest_noise = min(self._faintest_noise, noise.faintest)
        return ops, noise.wires


def _faintest(parameter: Any) -> float:
    """Measure a parameter's least entry, and how far its angles are from the quarter turns."""
    value = np.asarray(qml.math.to_numpy(parameter.data if issparse(parameter) else parameter))
    if not value.ndim and 0 < abs(value) < 1:
        return float(abs(value))
    if value.ndim:
        phases = np.angle(value[abs(value) > 0.5] ** 4) / 4
        sizes = np.abs(np.concatenate([value.ravel(), phases]))
    else:
        sizes = np.abs([math.remainder(value.real, math.pi / 2)])
    return float(sizes[sizes > _ROUNDING].min(initial=math.inf))
