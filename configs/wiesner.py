"""Turn a note of n Wiesner qubits into two that both pass (arXiv:1202.4010)."""

from itertools import product

from qlp_lab import Game, Register, Win, World, flip, hadamard


def game(n: int = 1) -> Game:
    note, copy = Register("note", n), Register("copy", n)

    def turn(register: Register, bases: int) -> None:
        for i in range(n):
            if bases >> i & 1:
                hadamard(register[-1 - i])

    def bank(key: tuple[int, int]) -> World:
        bits, bases = key
        return World(query=lambda: None, prepare=lambda: (flip(note, bits), turn(note, bases)))

    return Game(
        held=[note, copy],
        worlds={"bank": bank},
        keys=list(product(range(2**n), repeat=2)),
        queries=0,
        win=Win(
            [note, copy],
            holds=lambda key, first, second: first == second == key[0],
            before=lambda key: (turn(note, key[1]), turn(copy, key[1])),
        ),
    )
