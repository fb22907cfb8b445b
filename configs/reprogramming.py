"""A signer may choose H at a random point when it signs, as in proofs for Fiat-Shamir signatures.

The second claim is Theorem 1 of Grilo, Hövelmanns, Hülsing and Majenz, "Tight adaptive
reprogramming in the QROM" (ASIACRYPT 2021). If q queries come before one reprogramming, at a point
that takes no value with a chance above p, its bound is sqrt(q p) + q p / 2. Here p = 2^-width.
"""

from qlp_lab import Call, Claim, Game, Proof, RandomOracle, Register, World, flip, when


def proof(width: int = 2, before: int = 1, slip: bool = False) -> Proof:
    """The adversary calls H `before` times, gets one signature, and calls H once more.

    With `slip`, the claim is the classical bound q p: the chance of having asked that point.
    """
    x, u, point = Register("x", width), Register("u"), Register("point", width)
    secret, programmed = Register("secret", width), Register("programmed")
    H = RandomOracle("H", [x], u)
    draw, chosen = RandomOracle("draw", [], point), RandomOracle("chosen", [], u)

    def real_sign() -> None:
        draw([], point)
        H([secret], u)

    def simulated_H() -> None:
        with when([programmed, x, secret], lambda on, x, secret: not on or x != secret):
            H([x], u)
        with when([programmed, x, secret], lambda on, x, secret: on and x == secret):
            chosen([], u)

    def early_sign() -> None:
        draw([], point)
        chosen([], u)

    def late_sign() -> None:
        flip(programmed)
        early_sign()

    def start() -> None:
        draw([], secret)

    worlds = {
        "real": World({"H": lambda: H([x], u), "sign": real_sign}, start),
        "early": World({"H": simulated_H, "sign": early_sign}, lambda: (start(), flip(programmed))),
        "simulated": World({"H": simulated_H, "sign": late_sign}, start),
    }
    calls = {"H": Call([x], [u]), "sign": Call([], [point, u])}
    game = Game(calls=calls, worlds=worlds, queries=["H"] * before + ["sign", "H"])
    qp = before / 2**width
    bound = qp if slip else qp**0.5 + qp / 2
    claims = Claim("real", "early", at_most=0), Claim("early", "simulated", at_most=bound)
    return Proof(game, claims)
