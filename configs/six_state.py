"""Turn a note in one of six states into two that both pass (arXiv:1202.4010)."""

from itertools import product

import pennylane as qml

from qlp_lab import Game, Register, Win, World, backwards, flip, hadamard

note, copy = Register("note"), Register("copy")


def mint(key: tuple[str, int], register: Register) -> None:
    basis, bit = key
    flip(register, bit)
    if basis != "Z":
        hadamard(register)
    if basis == "Y":
        qml.S(register.wires)


def verify(key: tuple[str, int]) -> None:
    backwards(lambda: (mint(key, note), mint(key, copy)))


game = Game(
    held=[note, copy],
    worlds={"bank": lambda key: World(lambda: None, prepare=lambda: mint(key, note))},
    keys=list(product("XYZ", (0, 1))),
    queries=0,
    win=Win([note, copy], lambda key, first, second: first == second == 0, before=verify),
)
