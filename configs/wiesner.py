"""Turn a note of n Wiesner qubits into two that both pass (arXiv:1202.4010).

The adversary hands in its two notes by one-bit teleportation. The one query copies them into the
bank. The adversary then measures its own wires in the Hadamard basis, and its output tells the
bank which phases to correct.
"""

from itertools import product

from qlp_lab import Game, Register, Win, World, XorFunction, flip, hadamard


def game(n: int = 1) -> Game:
    notes, bank = Register("notes", 2 * n), Register("bank", 2 * n)

    def twice(value: int) -> int:
        return value << n | value

    def turn(register: Register, bases: int) -> None:
        for i in range(len(register)):
            if bases >> i & 1:
                hadamard(register[-1 - i])

    def world(key: tuple[int, int]) -> World:
        bits, bases = key

        def mint() -> None:
            flip(notes[:n], bits)
            turn(notes[:n], bases)

        def hand_in() -> None:
            XorFunction(int, notes, bank)
            turn(bank, twice(bases))

        return World(query=hand_in, prepare=mint)

    def both_pass(key: tuple[int, int], measured: int, phases: int) -> bool:
        bits, bases = key
        return measured ^ (phases & twice(bases)) == twice(bits)

    return Game(
        address=[notes],
        answer=[],
        worlds={"bank": world},
        keys=list(product(range(2**n), repeat=2)),
        win=Win([bank, notes], both_pass),
    )
