"""What the compilers need of a signature token scheme (``def:signature-token``)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import product

from qlp_lab.circuits import Block, Register, XorFunction

PublicOracle = Callable[[Register, Register, Register, Register], object]
"""A circuit on (s, x, sigma, u) that only XORs onto u."""

_MAX_LISTED_BITS = 16


class TokenKey(ABC):
    """One key of a token scheme, with its circuits.

    Signing is unitary: it turns the token's register into a superposition of signatures, which
    an honest user measures and an adversary may undo.
    """

    serial_bits: int
    message_bits: int
    signature_bits: int
    ancillas: tuple[Register, ...] = ()
    public_answer_bits = 1
    """How wide an answer register the public oracles need."""

    @abstractmethod
    def prepare(self, serial: int, sigma: Register) -> Block:
        """The token that ``TokenGen`` leaves when it outputs this serial number."""

    @abstractmethod
    def sign(self, s: Register, x: Register, sigma: Register) -> Block:
        """``Sign``, in place on the token."""

    @abstractmethod
    def verify(self, s: int, x: int, sigma: int) -> bool:
        """``Ver``."""

    def generate(self, s: Register, sigma: Register) -> Block:
        """``TokenGen``, with the serial number not yet measured."""
        return self.prepare(0, sigma)

    def signed_messages(self) -> list[tuple[int, int, int]] | None:
        """Every (s, x, sigma) that verifies, or None if there are too many to try."""
        widths = self.serial_bits, self.message_bits, self.signature_bits
        if sum(widths) > _MAX_LISTED_BITS:
            return None
        triples = product(*(range(2**width) for width in widths))
        return [(s, x, sigma) for s, x, sigma in triples if self.verify(s, x, sigma)]

    def public_oracles(self, granted: bool) -> list[PublicOracle]:
        """The oracles beside the program, with or without those that stand for the public key."""

        def verification(s: Register, x: Register, sigma: Register, u: Register) -> None:
            XorFunction(self.verify, [s, x, sigma], u.last(1))

        return [verification] if granted else []
