"""A referee measures n qubits in random BB84 bases, and two players both guess the outcome."""

import pennylane as qml

from qlp_lab import Game, Player, Register, Win, World, hadamard


def game(n: int = 1) -> Game:
    sent, kept = Register("sent", n), Register("kept", n)
    b, c = Register("b", n), Register("c", n)

    def referee(bases: int) -> World:
        def take() -> None:
            for pair in zip(sent.wires, kept.wires, strict=True):
                qml.SWAP(pair)

        def turn() -> None:
            for i in range(n):
                if bases >> i & 1:
                    hadamard(kept[i])

        return World([take], finish=turn)

    return Game(
        exchanged=[sent],
        worlds={"referee": referee},
        keys=range(2**n),
        players={"bob": Player([b], told=int), "charlie": Player([c], told=int)},
        win=Win([kept, b, c], lambda bases, outcome, b, c: outcome == b == c),
    )
