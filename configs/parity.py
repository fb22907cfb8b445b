"""The monogamy game, in which both players guess only the parity of the referee's outcome."""

import pennylane as qml

from qlp_lab import Game, Player, Register, Win, World, hadamard


def game(n: int = 2) -> Game:
    sent, kept, b, c = Register("sent", n), Register("kept", n), Register("b"), Register("c")

    def referee(bases: int) -> World:
        return World(
            [lambda: [qml.SWAP(pair) for pair in zip(sent.wires, kept.wires, strict=True)]],
            finish=lambda: [hadamard(kept[i]) for i in range(n) if bases >> i & 1],
        )

    return Game(
        exchanged=[sent],
        worlds={"referee": referee},
        keys=range(2**n),
        players={"bob": Player([b], told=int), "charlie": Player([c], told=int)},
        win=Win([kept, b, c], lambda bases, outcome, b, c: outcome.bit_count() % 2 == b == c),
    )
