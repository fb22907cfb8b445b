"""A proof for the Fujisaki-Okamoto transform makes decapsulation do without the secret key.

The session key of a message m is H(m). Decapsulation is classical, and answers an invalid
ciphertext with a random key. The toy encryption of m is (m, 0) + k, for a secret k.
"""

from functools import partial
from itertools import product

from qlp_lab import (
    Call,
    Claim,
    Game,
    Proof,
    RandomOracle,
    Register,
    World,
    XorFunction,
    flip,
    temporarily,
    when,
)


def proof(bits: int = 1, hashes: int = 1, decapsulations: int = 1, slip: bool = False) -> Proof:
    """With `slip`, the last world forgets to refuse the challenge ciphertext."""
    m, c, K = Register("m", bits), Register("c", bits + 1), Register("K")
    challenge, its_key = Register("challenge", bits + 1), Register("its_key")
    plain, coded = Register("plain", bits), Register("coded", bits + 1)
    H, reject, Hq = RandomOracle("H", m, K), RandomOracle("reject", c, K), RandomOracle("Hq", c, K)

    def world(hop: int, key: tuple[int, int]) -> World:
        k, secret = key
        sent = secret << 1 ^ k

        def hashed(message: Register, answer: Register) -> None:
            if hop == 0:
                H(message, answer)
            else:  # Hop 1: H(m) becomes Hq(Enc(m)).
                with temporarily(XorFunction(lambda m: m << 1 ^ k, message, coded)):
                    Hq(coded, answer)

        def decapsulate() -> None:
            if hop == 3:  # Hop 3: nothing is decrypted any more.
                with when(c, lambda c: c != sent or slip):
                    Hq(c, K)
                return
            with when(c, lambda c: c != sent and (c ^ k) % 2 == 0):
                with temporarily(XorFunction(lambda c: (c ^ k) >> 1, c, plain)):
                    hashed(plain, K)
            with when(c, lambda c: (c ^ k) % 2 == 1):
                (Hq if hop == 2 else reject)(c, K)  # Hop 2: Hq also serves to reject.

        def encapsulate() -> None:
            flip(challenge, sent)
            flip(plain, secret)
            hashed(plain, its_key)
            flip(plain, secret)

        return World({"H": lambda: hashed(m, K), "Dec": decapsulate}, encapsulate)

    worlds = {f"G{hop}": partial(world, hop) for hop in range(4)}
    game = Game(
        calls={"H": Call([m], [K]), "Dec": Call([c], [K], classical=True)},
        held=[challenge, its_key],
        worlds=worlds,
        keys=list(product(range(2 << bits), range(2**bits))),
        queries={"H": hashes, "Dec": decapsulations},
    )
    return Proof(game, [Claim(f"G{hop}", f"G{hop + 1}", at_most=0) for hop in range(3)])
