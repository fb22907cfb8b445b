"""Each player is told one bit. They win if the XOR of their answers is the AND of those bits."""

from qlp_lab import Game, Player, Register, Win, World

a, b = Register("a"), Register("b")

game = Game(
    worlds={"referee": World(lambda: None)},
    keys=[(0, 0), (0, 1), (1, 0), (1, 1)],
    queries=0,
    players={
        "alice": Player([a], told=lambda key: key[0]),
        "bob": Player([b], told=lambda key: key[1]),
    },
    win=Win([a, b], lambda key, a, b: a ^ b == key[0] & key[1]),
)
