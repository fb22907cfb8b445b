"""Reprogram a random function from 4 points to a bit, without saying where."""

from collections.abc import Callable
from itertools import product

from qlp_lab import Game, Register, World, XorFunction

x, y = Register("x", 2), Register("y")
Table = tuple[int, ...]


def oracle(table: Table) -> Callable[[], object]:
    return lambda: XorFunction(lambda x: table[x], x, y)


def redrawn(key: tuple[Table, int, int]) -> World:
    table, point, bit = key
    return World([oracle(table), oracle((*table[:point], bit, *table[point + 1 :]))])


tables = list(product((0, 1), repeat=4))
game = Game(
    address=[x],
    answer=[y],
    worlds={"fixed": lambda table: World(oracle(table)), "redrawn": redrawn},
    world_keys={"fixed": tables, "redrawn": product(tables, range(4), (0, 1))},
    queries=2,
    # A swap and a cycle generate all permutations of the points.
    symmetries=[lambda x, y: (x ^ (x < 2), y), lambda x, y: ((x + 1) % 4, y)],
)
