"""``def:blind-unforge``: sign a message that the signing oracle refuses.

No toy public key hides its secret key, so there is none, and only the judge verifies.
"""

from itertools import product

from qlp_lab import Game, Register, Win, World, XorFunction

m, answered, sigma = Register("m", 2), Register("answered"), Register("sigma", 2)
Table = tuple[int, ...]


def game(scheme: str = "sound", blinded: tuple[int, ...] = (0,)) -> Game:
    """``sound`` signs by a random table, so a guess wins with chance 1/4. ``broken`` by m + k."""
    tables = {
        "sound": list(product(range(4), repeat=4)),
        "broken": [tuple(message ^ k for message in range(4)) for k in range(4)],
    }

    def signer(table: Table) -> World:
        def sign(m: int) -> tuple[int, int]:
            return (0, 0) if m in blinded else (1, table[m])

        return World(lambda: XorFunction(sign, m, [answered, sigma]))

    return Game(
        address=[m],
        answer=[answered, sigma],
        worlds={"blinded": signer},
        keys=tables[scheme],
        queries=1,
        win=Win([m, sigma], lambda table, m, sigma: m in blinded and table[m] == sigma),
    )
