"""Brackets for games with two players, with their times. Give names to run only those games."""

import sys
import time
from itertools import product

import numpy as np
import pennylane as qml

import qlp_lab as lab
from qlp_lab import Game, Player, Register, Win, World


def nonlocal_game(keys: list[tuple[int, ...]], bits: int, holds: object) -> Game:
    a, b = Register("a", bits), Register("b", bits)
    players = {"alice": Player([a], lambda key: key[0]), "bob": Player([b], lambda key: key[1])}
    worlds, win = {"referee": World(lambda: None)}, Win([a, b], holds)
    return Game(worlds=worlds, keys=keys, queries=0, players=players, win=win)


def magic_square() -> Game:
    """Each player gives two entries of a row or a column. The parity fixes the third."""

    def holds(key: tuple[int, int], a: int, b: int) -> bool:
        row, column = [a >> 1, a & 1, a.bit_count() % 2], [b >> 1, b & 1, 1 - b.bit_count() % 2]
        return row[key[1]] == column[key[0]]

    return nonlocal_game(list(product(range(3), repeat=2)), 2, holds)


def guessing() -> Game:
    """Each player is told a bit, and both name a secret."""
    keys = [(1, 0, 0), (1, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 2)]
    return nonlocal_game(keys, 2, lambda key, a, b: a == b == key[2])


def bases() -> list[np.ndarray]:
    """The four unbiased bases of a qutrit, with a vector in each column."""
    j, k = np.ogrid[:3, :3]
    return [np.eye(3), *(np.exp(2j * np.pi * (j * k + m * j * j) / 3) / 3**0.5 for m in range(3))]


def unbiased_bases() -> Game:
    """The monogamy game on a qutrit, padded to two qubits. The fourth outcome loses."""
    sent, kept, b, c = (Register(name, 2) for name in ("sent", "kept", "b", "c"))

    def referee(basis: int) -> World:
        turn = np.eye(4, dtype=complex)
        turn[:3, :3] = bases()[basis].conj().T
        return World(
            [lambda: [qml.SWAP(pair) for pair in zip(sent.wires, kept.wires, strict=True)]],
            finish=lambda: qml.QubitUnitary(turn, kept.wires),
        )

    return Game(
        exchanged=[sent],
        worlds={"referee": referee},
        keys=range(4),
        players={"bob": Player([b], int), "charlie": Player([c], int)},
        win=Win([kept, b, c], lambda basis, outcome, b, c: outcome == b == c != 3),
    )


def subspace_token(n: int) -> Game:
    """Each player is told a random bit, and has to sign it from one shared token.

    The token is the uniform state on a subspace A of half the dimension. A signature on 0 is a
    vector of A other than 0, and one on 1 is such a vector of the dual of A.
    """
    token, b, c = Register("token", n), Register("b", n), Register("c", n)
    spaces = {frozenset([0])}
    for _ in range(n // 2):
        spaces = {A | {a ^ v for a in A} for A in spaces for v in range(2**n) if v not in A}

    def world(key: tuple[tuple[int, ...], int, int]) -> World:
        state = np.isin(range(2**n), key[0]) / len(key[0]) ** 0.5
        return World(lambda: None, lambda: qml.StatePrep(state, token.wires))

    def valid(A: tuple[int, ...], bit: int, v: int) -> bool:
        return v != 0 and (all((v & a).bit_count() % 2 == 0 for a in A) if bit else v in A)

    return Game(
        held=[token],
        worlds={"token": world},
        keys=list(product(sorted(tuple(sorted(A)) for A in spaces), (0, 1), (0, 1))),
        queries=0,
        players={
            "bob": Player([b], lambda key: key[1]),
            "charlie": Player([c], lambda key: key[2]),
        },
        win=Win([b, c], lambda key, b, c: valid(key[0], key[1], b) and valid(key[0], key[2], c)),
    )


KNOWN = {
    "guessing": (guessing, 0.435679, 0.435679, 0.4),
    "magic_square": (magic_square, 1, 1, 8 / 9),
    "unbiased_bases": (unbiased_bases, 0.660987, 0.666667, 0.654508),
}
"""Each game, with the ends of its known bracket and its value without entanglement."""

if __name__ == "__main__":
    import cvxpy  # noqa: F401 - part of start-up

    games = {name: make for name, (make, *_) in KNOWN.items()}
    for n in (2, 3):
        games[f"bb84_{n}"] = lambda n=n: lab.load_game("monogamy", {"construction.options.n": n})
    games |= {f"token_{n}": lambda n=n: subspace_token(n) for n in (2, 4)}
    for name in sys.argv[1:] or games:
        started, found = time.perf_counter(), lab.upper_bound(games[name](), seconds=300)
        seconds = time.perf_counter() - started
        print(f"{name}: {found!r}; unentangled {found.unentangled}; {seconds:.1f} s", flush=True)
