"""Tell the gate S from its inverse."""

import pennylane as qml

from qlp_lab import Game, Register, World

q = Register("q")

game = Game(
    exchanged=[q],
    worlds={
        "s": World(lambda: qml.S(q.wires)),
        "inverse": World(lambda: qml.adjoint(qml.S(q.wires))),
    },
)
