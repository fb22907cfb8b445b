"""The classical sub-program P_OSP (``fig:P_OSP``), over any signatures, encryption and PRF."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from qlp_lab.paper.primitives.suite import Suite


class Certificate(NamedTuple):
    """A state certificate, which lets one serial number take the next program step.

    ``nonce`` and ``tag`` together are the paper's r_s.
    """

    ciphertext: Any
    nonce: int
    tag: Any
    signature: Any


class Request(NamedTuple):
    """P_OSP's input ``inp``."""

    x: Any
    certificate: Certificate
    next_serial: int

    def content(self) -> tuple[Any, ...]:
        """Return all fields but the signature. They determine it, as no message is signed twice."""
        return self.x, *self.certificate[:3], self.next_serial


@dataclass(frozen=True)
class Certifier:
    """The steps of P_OSP that need the keys and not the program. The simulator shares them.

    Attributes:
        repaired: whether G' also takes the fresh nonce. As printed it does not, so the
            ciphertext shows whether the hidden state changed with r.
        binds_serial: False for the control whose signature omits the serial number.
    """

    suite: Suite
    repaired: bool = True
    binds_serial: bool = True

    def first(self, s: int, state: Any) -> Certificate:
        """Make the first state certificate (``PGen``, steps 5 and 6)."""
        prf = self.suite.prf
        body = self.suite.encryption.encrypt(state, prf("first Enc")), 0, 0
        return Certificate(*body, self.suite.signatures.sign(self._message(s, body), prf("first")))

    def valid(self, s: int, certificate: Certificate) -> bool:
        """Check the signature of a state certificate, which covers the encrypted state (step 1)."""
        return self.suite.signatures.verify(
            self._message(s, certificate[:3]), certificate.signature
        )

    def next(self, s: int, request: Request, state: Any, nonce: int) -> Certificate:
        """Make the state certificate for the next serial number (steps 5 to 7)."""
        prf, seen = self.suite.prf, (s, *request.content(), nonce if self.repaired else 0)
        r_enc, r_sign = prf("G' Enc", *seen), prf("G' Sign", *seen)
        ciphertext = self.suite.encryption.encrypt(state, r_enc)
        body = ciphertext, nonce, prf("G_Sign", request.next_serial, ciphertext, nonce)
        message = self._message(request.next_serial, body)
        return Certificate(*body, self.suite.signatures.sign(message, r_sign))

    def _message(self, s: int, body: tuple[Any, ...]) -> tuple[Any, ...]:
        return (s, *body) if self.binds_serial else body


def p_osp(
    P: Callable[[Any, Any, int], tuple[Any, Any]],
    certifier: Certifier,
    s: int,
    request: Request,
    r_x: int,
    nonce: int,
) -> tuple[Any, Certificate] | None:
    """Run one step of P on the encrypted state. Return (y, next state certificate), or None."""
    if not certifier.valid(s, request.certificate):  # 1.
        return None
    state = certifier.suite.encryption.decrypt(request.certificate.ciphertext)  # 2.
    state, y = P(state, request.x, r_x)  # 4.
    return y, certifier.next(s, request, state, nonce)  # 5. to 8.
