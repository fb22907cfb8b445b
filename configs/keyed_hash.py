"""Is F(x) = H(k, x), for a secret bit k, a random function to someone who can also call H?"""

from qlp_lab import Call, Game, RandomOracle, Register, World, hadamard


def game(calls: int | list[str] = 2) -> Game:
    """`calls` is how many the adversary chooses in superposition, or their order, as [F, H]."""
    k, x, u, secret = Register("k"), Register("x"), Register("u"), Register("secret")
    H, F = RandomOracle("H", [k, x], u), RandomOracle("F", [x], u)
    keyed = {"H": lambda: H([k, x], u), "F": lambda: H([secret, x], u)}
    independent = {"H": lambda: H([k, x], u), "F": lambda: F([x], u)}
    return Game(
        calls={"H": Call([k, x], [u]), "F": Call([x], [u])},
        worlds={"keyed": World(keyed, lambda: hadamard(secret)), "independent": World(independent)},
        queries=calls,
    )
