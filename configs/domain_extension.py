"""Is H(x1, x2) = h2(h1(x1), x2) indifferentiable from a random oracle?

The simulator follows the idea of Zhandry, "How to Record Quantum Queries, and Applications to
Quantum Indifferentiability" (CRYPTO 2019): it looks y up in the database of h1.
"""

from qlp_lab import Call, Game, RandomOracle, Register, World, XorFunction, temporarily, when


def game(width: int | str = "limit", simulator: str = "sound") -> Game:
    """`simulator` is sound, no_look_up, or logging, whose h1 keeps a log of its inputs."""
    if simulator not in ("sound", "no_look_up", "logging"):
        raise ValueError(f"simulator is {simulator!r}. Use sound, no_look_up or logging.")
    x1, x2, log = Register("x1"), Register("x2"), Register("log")
    y, u, inner = Register("y", width), Register("u", width), Register("inner", width)
    h1, h2 = RandomOracle("h1", [x1], u), RandomOracle("h2", [y, x2], u)
    H = RandomOracle("H", [x1, x2], u)

    def composed() -> None:
        with temporarily(h1([x1], inner)):
            h2([inner, x2], u)

    def simulated_h1() -> None:
        h1([x1], u)
        if simulator == "logging":
            XorFunction(int, x1, log)

    def simulated_h2() -> None:
        if simulator == "no_look_up":
            h2([y, x2], u)
            return
        with h1.find(y) as entry:
            with when(entry.flag):
                H([*entry.address, x2], u)
            with when(entry.flag, lambda found: not found):
                h2([y, x2], u)

    real = {"h1": lambda: h1([x1], u), "h2": lambda: h2([y, x2], u), "H": composed}
    ideal = {"h1": simulated_h1, "h2": simulated_h2, "H": lambda: H([x1, x2], u)}
    return Game(
        calls={"h1": Call([x1], [u]), "h2": Call([y, x2], [u]), "H": Call([x1, x2], [u])},
        worlds={"real": World(real, ancillas=[inner]), "ideal": World(ideal)},
        queries=3,
    )
