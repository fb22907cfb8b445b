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

from qlp_lab.circuits import Register, bits_for, join, unpack
from qlp_lab.circuits.registers import lab_register
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.sparse.simulate import Lookup


class PackedOracle:
    """Gates for ``queries`` queries, on a register ``memory`` that holds a state's number."""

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
            if (matrix := _unitary(U.tocoo())) is not None:
                if not len(self._control):
                    qml.QubitUnitary(matrix, join(self.memory, self._exchanged).wires)
                    continue
                qml.ControlledQubitUnitary(
                    matrix,
                    join(self._control, self.memory, self._exchanged).wires,
                    control_values=unpack(a, [1] * len(self._control)),
                )
        for wire in self._answer.wires:
            qml.Hadamard([wire])

    def payoff(
        self, queries: int, table: np.ndarray
    ) -> tuple[Callable[..., float], list[Register]]:
        """``table[final memory state, adversary basis state]`` as a function of registers."""
        rows = {int(state): row for row, state in enumerate(self._oracle.support(queries))}

        def payoff(state: int, shown: int) -> float:
            return float(table[rows[state], shown]) if state in rows else 0.0

        return payoff, [self.memory, self._public]


class LookedUpOracle(PackedOracle):
    """A packed oracle whose query is one sparse matrix, for a walk on ``qlp.sparse``."""

    def prepare(self) -> Operator:
        start = self._oracle.start[:, 0]
        places = np.zeros(len(start), int), np.arange(len(start))
        table = scipy.sparse.csr_array((start, places), (2 ** len(self.memory),) * 2)
        return Lookup(table, self.memory.wires)

    def query(self, done: int) -> None:
        a, source, target, amplitude = self._oracle.step(done)
        register = join(self.memory, self._port)
        places = (source * self._oracle.addresses + a, target * self._oracle.addresses + a)
        Lookup(
            scipy.sparse.csr_array((amplitude, places), (2 ** len(register),) * 2), register.wires
        )


def _unitary(U: scipy.sparse.coo_array) -> np.ndarray | None:
    """The nearest unitary, which agrees with U on every vector whose length U keeps.

    It is worked out only on the states that U moves. None if there are none.
    """
    moves = (U.col != U.row) | (np.abs(U.data - 1) > 1e-14)
    moved = np.union1d(U.col[moves], U.row[moves])
    if not len(moved):
        return None
    whole, block = np.eye(U.shape[0], dtype=U.dtype), np.ix_(moved, moved)
    whole[block] = scipy.linalg.polar(U.toarray()[block])[0]
    return whole
