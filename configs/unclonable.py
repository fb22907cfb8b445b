"""Split a conjugate-coding ciphertext, so that two players can both decrypt it with the key."""

from itertools import product

from qlp_lab import Game, Player, Register, Win, World, flip, hadamard


def game(n: int = 1) -> Game:
    ciphertext, b, c = Register("ciphertext", n), Register("b", n), Register("c", n)

    def scheme(key: tuple[int, int]) -> World:
        message, bases = key

        def encrypt() -> None:
            flip(ciphertext, message)
            for i in range(n):
                if bases >> i & 1:
                    hadamard(ciphertext[i])

        return World(lambda: None, encrypt)

    def bases(key: tuple[int, int]) -> int:
        return key[1]

    return Game(
        held=[ciphertext],
        worlds={"scheme": scheme},
        keys=list(product(range(2**n), repeat=2)),
        queries=0,
        players={"bob": Player([b], told=bases), "charlie": Player([c], told=bases)},
        win=Win([b, c], lambda key, b, c: b == c == key[0]),
    )
