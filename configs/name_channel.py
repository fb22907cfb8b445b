"""Channel discrimination with a prior."""

import pennylane as qml

from qlp_lab import Game, Register, Win, World

q = Register("q")
DAMPING = 0.22, 0.35


def channel(which: int) -> World:
    return World(lambda: qml.AmplitudeDamping(DAMPING[which], q.wires))


game = Game(
    exchanged=[q],
    worlds={"channel": channel},
    keys={0: 0.2, 1: 0.8},
    win=Win([q], lambda which, guess: guess == which),
)
