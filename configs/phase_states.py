"""Tell two copies of a state with random signs from two copies of a Haar-random state."""

import pennylane as qml

from qlp_lab import Game, HaarState, Register, World, hadamard


def game(n: int = 2) -> Game:
    copies = Register("first", n), Register("second", n)
    psi = HaarState("psi", copies[0])

    def signs(table: int) -> World:
        def prepare() -> None:
            for copy in copies:
                hadamard(copy)
                qml.DiagonalQubitUnitary(
                    [(-1) ** (table >> x & 1) for x in range(2**n)], copy.wires
                )

        return World(lambda: None, prepare)

    haar = World(lambda: None, lambda: [psi.copy(copy) for copy in copies])
    return Game(
        held=copies,
        worlds={"signs": signs, "haar": haar},
        world_keys={"signs": range(2**2**n)},
        queries=0,
    )
