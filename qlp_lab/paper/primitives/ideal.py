"""An ideal one-shot token for messages of any width."""

from functools import partial

from qlp_lab.circuits import (
    Involution,
    Register,
    SelectSwap,
    XorFunction,
    hadamard,
    hadamard_if,
    pack,
    subroutine,
    temporarily,
)
from qlp_lab.games.keyspace import KeySpace, seeded
from qlp_lab.paper.primitives.tokens import PublicOracle, TokenKey
from qlp_lab.paper.primitives.toy import keyed_hash
from qlp_lab.values import whole


class IdealKey(TokenKey):
    """A key whose tokens are oracles, which swap "unused" with all signatures of one message.

    Each serial number has one. A signature is ``random_bits`` fresh bits and a tag on them. It
    needs those bits: a deterministic signature could be copied and then undone.
    """

    def __init__(
        self, message_bits: int, serial_bits: int, random_bits: int, tag_bits: int, seed: int
    ):
        self.message_bits, self.serial_bits = message_bits, serial_bits
        self.tag_bits, self.seed = tag_bits, seed
        self.signature_bits = self.public_answer_bits = random_bits + tag_bits
        self._widths = [1, message_bits, random_bits]
        self._tokens = [Register(f"token {s}", sum(self._widths)) for s in range(2**serial_bits)]

    def __repr__(self) -> str:
        return f"ideal token from seed {self.seed}"

    @subroutine("TokenGen")
    def generate(self, s: Register, sigma: Register) -> None:
        hadamard(s)

    @subroutine("Token")
    def prepare(self, serial: int, sigma: Register) -> None:
        """Prepare nothing, since the oracle holds the token."""

    @subroutine("Sign")
    def sign(self, s: Register, x: Register, sigma: Register) -> None:
        used, message, coins = self._tokens[0].split(*self._widths)

        def exchange(x: int, held: int) -> int:
            fresh = pack([1, x, 0], self._widths)
            return {0: fresh, fresh: 0}.get(held, held)

        def written(used: int, s: int, x: int, coins: int) -> int:
            return self._signature(s, x, coins) if used else 0

        with temporarily(
            SelectSwap(int, s, self._tokens),
            XorFunction(written, [used, s, message, coins], sigma),
            hadamard_if(used, coins),
        ):
            Involution(exchange, x, self._tokens[0])

    def verify(self, s: int, x: int, sigma: int) -> bool:
        return sigma == self._signature(s, x, sigma >> self.tag_bits)

    def public_oracles(self, granted: bool) -> list[PublicOracle]:
        """List the public oracles. Signing is always among them, since it is the token."""

        def signing(s: Register, x: Register, sigma: Register, u: Register) -> None:
            self.sign(s, x, u.last(self.signature_bits))

        return [signing, *super().public_oracles(granted)]

    def _signature(self, s: int, x: int, coins: int) -> int:
        return coins << self.tag_bits | keyed_hash(self.seed, self.tag_bits, "token", s, x, coins)


def ideal_keys(
    message_bits: int = 1, *, serial_bits: int = 2, random_bits: int = 1, tag_bits: int = 1
) -> KeySpace[IdealKey]:
    """Make the keys of an ideal one-shot signature token, one key for each 64-bit seed.

    An oracle holds the token of each serial number. Signing exchanges "unused" with the uniform
    superposition of all signatures of one message. A signature is some fresh random bits and a tag
    on them. Without those bits, a user could copy the signature and then undo the signing.

    Args:
        message_bits: the width of a message, which may be any from 1.
        serial_bits: the width of a serial number, from 1 to 8.
        random_bits: a message has ``2**random_bits`` signatures. From 0 to 8.
        tag_bits: a guessed signature verifies with chance ``2**-tag_bits``. From 1 to 64.

    Returns:
        The ``keys`` for a :class:`~qlp_lab.Game`, with the same methods as those of
        :func:`~qlp_lab.subspace_keys`.

    Example:
        Of 32 strings, 4 are signatures of the message 1 under the serial number 0:

        >>> from qlp_lab import ideal_keys
        >>> key = ideal_keys(random_bits=2, tag_bits=3).key(0)
        >>> sum(key.verify(0, 1, sigma) for sigma in range(2**key.signature_bits))
        4
    """
    sizes = (
        whole(message_bits, "message_bits", 1),
        whole(serial_bits, "serial_bits", 1, 8),
        whole(random_bits, "random_bits", 0, 8),
        whole(tag_bits, "tag_bits", 1, 64),
    )
    return seeded(partial(IdealKey, *sizes))
