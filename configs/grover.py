"""Find the one marked item (optimal by Zalka, quant-ph/9711070)."""

from qlp_lab import Game, Register, Win, World, XorFunction


def game(bits: int = 3) -> Game:
    x, hit = Register("x", bits), Register("hit")

    def search(marked: int) -> World:
        return World(query=lambda: XorFunction(lambda x: x == marked, x, hit))

    return Game(
        address=[x],
        answer=[hit],
        worlds={"search": search},
        keys=range(2**bits),
        win=Win([x], lambda marked, x: x == marked),
        # A swap and a cycle generate all permutations of the items.
        symmetries=[lambda x, hit: (x ^ (x < 2), hit), lambda x, hit: ((x + 1) % 2**bits, hit)],
    )
