"""Tell the cipher E(x) = P(x + k) + k from a random permutation, with quantum access to P."""

from qlp_lab import Call, Game, RandomPermutation, Register, World, flip, when


def game(bits: int = 2, cipher: int = 1, public: int = 1) -> Game:
    """The adversary has `cipher` classical calls of E, and `public` calls of P or its inverse."""
    x, y, back = Register("x", bits), Register("y", bits), Register("back")
    P, ideal = RandomPermutation("P", x), RandomPermutation("ideal", x)

    def either_way() -> None:
        with when(back, lambda back: not back):
            P(x, y)
        with when(back):
            P.inverse(x, y)

    def real(key: int) -> World:
        def E() -> None:
            flip(x, key)
            P(x, y)
            flip(x, key)
            flip(y, key)

        return World({"E": E, "P": either_way})

    return Game(
        calls={"E": Call([x], [y], classical=True), "P": Call([back, x], [y])},
        worlds={"real": real, "ideal": World({"E": lambda: ideal(x, y), "P": either_way})},
        world_keys={"real": range(2**bits)},
        queries={"E": cipher, "P": public},
    )
