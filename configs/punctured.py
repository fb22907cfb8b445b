"""Tell a random function from one that answers 0 at a secret point."""

from qlp_lab import Game, RandomOracle, Register, World, when


def game(bits: int = 3) -> Game:
    x, y = Register("x", bits), Register("y")
    H = RandomOracle("H", x, y)

    def punctured(point: int) -> World:
        def query() -> None:
            with when(x, lambda x: x != point):
                H(x, y)

        return World(query)

    return Game(
        address=[x],
        answer=[y],
        worlds={"random": World(lambda: H(x, y)), "punctured": punctured},
        world_keys={"punctured": range(2**bits)},
        queries=2,
        # A swap and a cycle generate all permutations of the points.
        symmetries=[lambda x, y: (x ^ (x < 2), y), lambda x, y: ((x + 1) % 2**bits, y)],
    )
