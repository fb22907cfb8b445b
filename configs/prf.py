"""``def:PRF``: tell a keyed function on two bits from a random one.

No toy key resists unlimited work, so the sound scheme has a longer key and faces one query.
"""

from qlp_lab import CompressedOracle, Game, Register, Table, World, XorFunction

x, y = Register("x", 2), Register("y", 2)


def times(a: int, b: int) -> int:
    """In the field of four elements."""
    product = a * (b & 1) ^ (a << 1) * (b >> 1)
    return product ^ 0b111 * (product >> 2)


def game(scheme: str = "sound") -> Game:
    """``sound`` is a x + b, which is pairwise independent. ``broken`` is x + b."""
    slopes = {"sound": range(4), "broken": [1]}[scheme]

    def keyed(key: tuple[int, int]) -> World:
        return World(lambda: XorFunction(lambda x: times(key[0], x) ^ key[1], x, y))

    H = CompressedOracle(Table("D", range(4), 2))
    return Game(
        address=[x],
        answer=[y],
        worlds={"keyed": keyed, "random": World(lambda: H(x, y))},
        world_keys={"keyed": [(a, b) for a in slopes for b in range(4)]},
        queries=1,
    )
