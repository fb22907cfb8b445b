"""``def:qIND-qCPA``, for one qubit and one coin. The two states are sent, and not described."""

from itertools import permutations

import numpy as np
import pennylane as qml

from qlp_lab import Game, Register, World, XorFunction, hadamard

q, coin, kept = Register("q", 3), Register("coin"), Register("kept", 3)


def game(scheme: str = "sound", learning: int = 1) -> Game:
    """A key maps (x, r) to a ciphertext: by any permutation, or if ``broken`` to (x + F(r), r)."""
    pads = [tuple(v ^ (F >> (v & 1) & 1) << 1 for v in range(4)) for F in range(4)]
    keys = {"sound": list(permutations(range(4))), "broken": pads}[scheme]

    def world(b: int, key: tuple[int, ...]) -> World:
        def toss() -> None:
            hadamard(coin)
            qml.measure(coin.wires[0])

        def learn() -> None:
            toss()
            XorFunction(lambda x, r: key[2 * x + r], [q[0], coin], q[1:])

        def challenge() -> None:
            """The states are q[0] and q[1]. The ciphertext comes back in q[1] and q[2]."""
            toss()
            for pair in (*zip(q.wires, kept.wires, strict=True), (kept.wires[b], q.wires[1])):
                qml.SWAP(pair)
            XorFunction(int, coin, q[2])
            qml.QubitUnitary(np.eye(4)[:, key], q[1:].wires)

        return World([learn] * learning + [challenge])

    worlds = {"left": lambda key: world(0, key), "right": lambda key: world(1, key)}
    return Game(exchanged=[q], worlds=worlds, keys=keys)
