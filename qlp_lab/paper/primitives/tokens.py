"""What the compilers need of a signature token scheme (``def:signature-token``)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import product

from qlp_lab.circuits import Block, Register, XorFunction

PublicOracle = Callable[[Register, Register, Register, Register], object]
"""A circuit on (s, x, sigma, u) that only XORs onto u."""

_MAX_LISTED_BITS = 16


class TokenKey(ABC):
    """One key of a signature token scheme, with the circuits that make a token and sign with it.

    A token is a quantum state that can sign one message. Signing is unitary: it turns the token's
    register into a superposition of signatures, which an honest user measures and an adversary may
    undo.

    Attributes:
        serial_bits: the width of the register s, for the token's serial number.
        message_bits: the width of the register x, for the message.
        signature_bits: the width of the register sigma, for the token and then the signature.
        ancillas: the scratch registers of the circuits, which are 0 after each.
    """

    serial_bits: int
    message_bits: int
    signature_bits: int
    ancillas: tuple[Register, ...] = ()
    public_answer_bits = 1
    """How wide an answer register the public oracles need."""

    @abstractmethod
    def prepare(self, serial: int, sigma: Register) -> Block:
        """Prepare the token that has a given serial number.

        Args:
            serial: the serial number.
            sigma: the register for the token, which starts at 0.
        """

    @abstractmethod
    def sign(self, s: Register, x: Register, sigma: Register) -> Block:
        """Turn a token into a superposition of signatures of a message (the paper's ``Sign``).

        Args:
            s: the register with the token's serial number.
            x: the register with the message.
            sigma: the register with the token.
        """

    @abstractmethod
    def verify(self, s: int, x: int, sigma: int) -> bool:
        """Tell whether a signature is valid (the paper's ``Ver``). This is no circuit.

        Args:
            s: the serial number, as an integer.
            x: the message, as an integer.
            sigma: the signature, as an integer.
        """

    def generate(self, s: Register, sigma: Register) -> Block:
        """Make a token and its serial number, and measure neither (the paper's ``TokenGen``).

        Args:
            s: the register for the serial number, which starts at 0.
            sigma: the register for the token, which starts at 0.
        """
        return self.prepare(0, sigma)

    def signed_messages(self) -> list[tuple[int, int, int]] | None:
        """List every (s, x, sigma) that verifies, or return None if there are too many to try."""
        widths = self.serial_bits, self.message_bits, self.signature_bits
        if sum(widths) > _MAX_LISTED_BITS:
            return None
        triples = product(*(range(2**width) for width in widths))
        return [(s, x, sigma) for s, x, sigma in triples if self.verify(s, x, sigma)]

    def public_oracles(self, granted: bool) -> list[PublicOracle]:
        """List the oracles that an adversary gets beside the program.

        Args:
            granted: whether to include the oracles that stand for the public key.
        """

        def verification(s: Register, x: Register, sigma: Register, u: Register) -> None:
            XorFunction(self.verify, [s, x, sigma], u.last(1))

        return [verification] if granted else []
