"""State discrimination with a prior."""

from qlp_lab import Game, Register, Win, World, hadamard

q = Register("q")


def source(is_plus: int) -> World:
    return World(lambda: None, prepare=lambda: hadamard(q) if is_plus else None)


game = Game(
    held=[q],
    worlds={"source": source},
    keys={0: 0.2, 1: 0.8},
    queries=0,
    win=Win([q], lambda is_plus, guess: guess == is_plus),
)
