"""Tell a random permutation from a random function."""

from itertools import permutations, product

from qlp_lab import Game, Register, World, XorFunction

x, y = Register("x", 2), Register("y", 2)


def oracle(table: tuple[int, ...]) -> World:
    return World(lambda: XorFunction(lambda x: table[x], x, y))


game = Game(
    address=[x],
    answer=[y],
    worlds={"permutation": oracle, "function": oracle},
    world_keys={"permutation": permutations(range(4)), "function": product(range(4), repeat=4)},
    queries=2,
    # A swap and a cycle generate all permutations of the points.
    symmetries=[lambda x, y: (x ^ (x < 2), y), lambda x, y: ((x + 1) % 4, y)],
)
