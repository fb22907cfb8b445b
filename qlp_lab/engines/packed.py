"""An oracle as gates on the fewest wires that number its memory states.

This is how lightning replays a game whose own circuit has too many wires. It checks the compiled
engine's arithmetic and the stored adversary, but shares the derived matrices with it.
"""

from collections.abc import Callable

import numpy as np
import pennylane as qml
import scipy.linalg
import scipy.sparse
from pennylane.operation import Operator

from qlp_lab.circuits import Register, bits_for, join, lose_if, unpack
from qlp_lab.circuits.registers import lab_register
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.sparse.simulate import Lookup
from qlp_lab.errors import TooLargeError

MAX_PACKED_WIRES = 9
"""The most wires for the memory plus those of the adversary that the win's matrix acts on."""


class PackedOracle:
    """An oracle's queries as gates, on a register ``memory`` that holds a memory state's number.

    If the oracle can lose, a query sets a flag on the part of the state that its matrix leaves
    out, and calls ``lose_if`` on that flag.
    """

    def __init__(
        self,
        oracle: Multiplexer,
        queries: int,
        address: Register,
        answer: Register,
        exchanged: Register,
        held: Register,
    ):
        self._oracle, self._answer = oracle, answer
        self._control, self._exchanged = join(address, answer), exchanged
        self._port = join(address, answer, exchanged)
        self._public = join(self._port, held)
        oracle.support(queries)
        self.memory = lab_register("packed memory", max(1, bits_for(len(oracle.states))))
        self._flag = lab_register("loses", min(1, len(oracle.losses)))

    def prepare(self) -> Operator:
        start = np.zeros(
            (2 ** len(self.memory), self._oracle.start.shape[1]), self._oracle.start.dtype
        )
        start[: len(self._oracle.start)] = self._oracle.start
        return qml.StatePrep(start.reshape(-1), join(self.memory, self._public).wires)

    def query(self, done: int) -> None:
        step = self._oracle.step(done).with_exchanged(
            2 ** len(self._port), 2 ** len(self._exchanged)
        )
        size = 2 ** len(self.memory) << len(self._exchanged)
        for wire in self._answer.wires:
            qml.Hadamard([wire])
        for a, U in enumerate(step.by_address(2 ** len(self._control), (size, size))):
            matrix = _dilated(U.toarray()) if len(self._flag) else _unitary(U.tocoo())
            if matrix is not None:
                _where(self._control, a, matrix, join(self._flag, self.memory, self._exchanged))
        for wire in self._answer.wires:
            qml.Hadamard([wire])
        if len(self._flag):
            lose_if(self._flag)

    def measure(self, queries: int, operator: scipy.sparse.csr_array, outcome: Register) -> None:
        """Make ``outcome`` read 1 with the chance that is this operator's expectation.

        The operator acts on (final memory state, adversary basis state). The adversary's wires on
        which it is diagonal become controls, so that the matrices stay small.
        """
        entries, public = operator.tocoo(), self._public
        ends = [np.divmod(end, 2 ** len(public)) for end in (entries.row, entries.col)]
        changed = int(np.bitwise_or.reduce(ends[0][1] ^ ends[1][1]))
        moves = dict(zip(public.wires, unpack(changed, [1] * len(public)), strict=True))
        control, moved = (
            Register("part", wires=[w for w in public.wires if moves[w] == bit]) for bit in (0, 1)
        )
        target = join(self.memory, moved)
        if len(target) > MAX_PACKED_WIRES:
            raise TooLargeError(
                f"the finish mixes {len(target)} wires, and lightning can replay at most "
                f"{MAX_PACKED_WIRES}"
            )
        shown = range(2 ** len(public))
        selects, low = (np.array([public.extract(s, r) for s in shown]) for r in (control, moved))
        final, selected = self._oracle.support(queries), selects[ends[0][1]]
        rows, columns = (final[state] << len(moved) | low[value] for state, value in ends)
        for value in np.unique(selected).tolist():
            kept, block = selected == value, np.zeros((2 ** len(target),) * 2, operator.dtype)
            block[rows[kept], columns[kept]] = entries.data[kept]
            chances, V = np.linalg.eigh(block)
            no, yes = (V * np.sqrt(p.clip(0, 1)) @ V.conj().T for p in (1 - chances, chances))
            _where(control, value, np.block([[no, -yes], [yes, no]]), join(outcome, target))

    def payoff(
        self, queries: int, table: np.ndarray
    ) -> tuple[Callable[..., float], list[Register]]:
        """Turn ``table[final memory state, adversary basis state]`` into a function on wires."""
        rows = {int(state): row for row, state in enumerate(self._oracle.support(queries))}

        def payoff(state: int, shown: int) -> float:
            return float(table[rows[state], shown]) if state in rows else 0.0

        return payoff, [self.memory, self._public]


class LookedUpOracle(PackedOracle):
    """A packed oracle whose query is one sparse matrix, for a walk on ``qlp.sparse``."""

    def prepare(self) -> Operator:
        held = self._public[len(self._port) :] if len(self._public) > len(self._port) else join()
        register, start = join(self.memory, held), self._oracle.start[:, : 2 ** len(held)].ravel()
        places = np.zeros(np.count_nonzero(start), int), np.flatnonzero(start)
        table = scipy.sparse.csr_array((start[places[1]], places), (2 ** len(register),) * 2)
        return Lookup(table, register.wires)

    def query(self, done: int) -> None:
        a, source, target, amplitude = self._oracle.step(done)
        register = join(self.memory, self._port)
        places = (source * self._oracle.addresses + a, target * self._oracle.addresses + a)
        table = scipy.sparse.csr_array((amplitude, places), (2 ** len(register),) * 2)
        for wire in self._answer.wires:
            qml.Hadamard([wire])
        Lookup(table, register.wires)
        for wire in self._answer.wires:
            qml.Hadamard([wire])


def _where(control: Register, value: int, matrix: np.ndarray, target: Register) -> None:
    if len(control):
        bits = unpack(value, [1] * len(control))
        qml.ControlledQubitUnitary(matrix, join(control, target).wires, control_values=bits)
    else:
        qml.QubitUnitary(matrix, target.wires)


def _dilated(U: np.ndarray) -> np.ndarray:
    """Extend the contraction U to a unitary on one more, first wire. It is U where that stays 0."""
    left, sizes, right = np.linalg.svd(U)
    rest = np.sqrt((1 - sizes**2).clip(0))
    return np.block([[U, -(left * rest) @ right], [left * rest @ right, U]])


def _unitary(U: scipy.sparse.coo_array) -> np.ndarray | None:
    """Find the nearest unitary, which agrees with U on every vector whose length U keeps.

    It is worked out only on the states that U changes. Return None if U changes none.
    """
    moves = (U.col != U.row) | (np.abs(U.data - 1) > 1e-14)
    moved = np.union1d(U.col[moves], U.row[moves])
    if not len(moved):
        return None
    whole, block = np.eye(U.shape[0], dtype=U.dtype), np.ix_(moved, moved)
    whole[block] = scipy.linalg.polar(U.toarray()[block])[0]
    return whole
