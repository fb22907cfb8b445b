"""An oracle as gates on the fewest wires that number its memory states.

This is how lightning replays a game whose own circuit has too many wires. It checks the compiled
engine's arithmetic and the stored adversary, but shares the derived matrices with it.
"""

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from qlp_lab.circuits import Register, XorFunction, bits_for, join, unpack
from qlp_lab.engines.multiplexer import Multiplexer


class PackedOracle:
    """Gates for ``queries`` queries, on a register ``memory`` that holds a state's number."""

    def __init__(
        self, oracle: Multiplexer, queries: int, address: Register, answer: Register, held: Register
    ):
        self._oracle, self._answer = oracle, answer
        self._port = join(address, answer)
        self._public = join(self._port, held)
        oracle.support(queries)
        self.memory = Register("packed memory", max(1, bits_for(len(oracle.states))))

    def prepare(self) -> Operator:
        start = np.zeros((2 ** len(self.memory), self._oracle.start.shape[1]))
        start[: len(self._oracle.start)] = self._oracle.start
        return qml.StatePrep(start.reshape(-1), join(self.memory, self._public).wires)

    def query(self, done: int) -> None:
        support, reached = self._oracle.support(done), self._oracle.support(done + 1)
        size = 2 ** len(self.memory)
        for wire in self._answer.wires:
            qml.Hadamard([wire])
        for a, sparse in enumerate(self._oracle.matrices(done)):
            matrix = np.zeros((size, size))
            matrix[np.ix_(reached, support)] = sparse.toarray()
            if np.abs(matrix - np.eye(size))[:, support].max() > 1e-14:
                # The nearest unitary agrees with U_a on every vector whose length U_a keeps.
                qml.ControlledQubitUnitary(
                    scipy.linalg.polar(matrix)[0],
                    join(self._port, self.memory).wires,
                    control_values=unpack(a, [1] * len(self._port)),
                )
        for wire in self._answer.wires:
            qml.Hadamard([wire])

    def judge(self, queries: int, payoff: np.ndarray, verdict: Register) -> None:
        """Flip ``verdict`` where ``payoff[final memory state, adversary basis state]`` is 1."""
        rows = {int(state): row for row, state in enumerate(self._oracle.support(queries))}

        def wins(state: int, shown: int) -> bool:
            return state in rows and bool(payoff[rows[state], shown])

        XorFunction(wins, [self.memory, self._public], verdict)
