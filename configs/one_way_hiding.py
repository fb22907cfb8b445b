"""H(k) looks random to an adversary that can query H, but is not told the random point k.

The second claim is the one-way-to-hiding lemma of Ambainis, Hamburg and Unruh, "Quantum security
proofs using semi-classical oracles" (CRYPTO 2019), Theorem 3. For q queries its bound is
2 q sqrt(p), where p is the chance that a measured query is k. Here p = 2^-width.
H has one output bit.
"""

from qlp_lab import Claim, Game, Proof, RandomOracle, Register, World, flip, when


def proof(width: int | str = 3, slip: bool = False) -> Proof:
    """With `slip`, the hybrid sets a flag `bad` when it is asked k, as a classical proof would."""
    p = 0 if width == "limit" else 2 ** -int(width)
    x, u, challenge = Register("x", width), Register("u"), Register("challenge")
    k, bad = Register("k", width), Register("bad")
    H = RandomOracle("H", [x], u)
    key, fresh = RandomOracle("key", [], k), RandomOracle("fresh", [], u)  # One random value each.

    def hashed_challenge() -> None:
        key([], k)
        H([k], challenge)

    def fresh_challenge() -> None:
        key([], k)
        fresh([], challenge)

    def reprogrammed() -> None:
        with when([x, k], lambda x, k: x != k):
            H([x], u)
        with when([x, k], lambda x, k: x == k):
            fresh([], u)
            if slip:
                flip(bad)

    worlds = {
        "real": World(lambda: H([x], u), hashed_challenge),
        "reprogrammed": World(reprogrammed, fresh_challenge),
        "ideal": World(lambda: H([x], u), fresh_challenge),
    }
    # A swap and a cycle generate all permutations of the points.
    moves = [lambda x, u, c: (x ^ (x < 2), u, c), lambda x, u, c: ((x + 1) % 2 ** len(k), u, c)]
    symmetries = [] if width == "limit" else moves
    return Proof(
        Game([x], [u], worlds, held=[challenge], queries=1, symmetries=symmetries),
        [
            Claim("real", "reprogrammed", at_most=0),
            Claim("reprogrammed", "ideal", at_most=lambda q: 2 * q * p**0.5),
        ],
    )
