"""Find a point where a random function is 0, on Zhandry's compressed oracle (ePrint 2018/276)."""

from qlp_lab import Game, RandomOracle, Register, Win, World


def game(bits: int = 3, value_bits: int = 1) -> Game:
    """The function has 2^bits points, and values of value_bits bits."""
    x, y, value = Register("x", bits), Register("y", value_bits), Register("value", value_bits)
    h = RandomOracle("h", x, y)
    return Game(
        address=[x],
        answer=[y],
        worlds={"random": World(query=lambda: h(x, y), finish=lambda: h(x, value))},
        win=Win([value], lambda key, value: value == 0),
        # A swap and a cycle generate all permutations of the points.
        symmetries=[lambda x, y: (x ^ (x < 2), y), lambda x, y: ((x + 1) % 2**bits, y)],
    )
