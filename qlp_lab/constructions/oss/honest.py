"""One-shot signatures from a blind-unforgeable scheme (``fig:OSS-construction``)."""

from typing import Any

from qlp_lab.constructions.osp.honest import OneShotProgram
from qlp_lab.constructions.oss.config import OSS
from qlp_lab.constructions.shared.honest import Evaluation, Setup, items
from qlp_lab.constructions.shared.interface import Load
from qlp_lab.errors import SpentTokenError
from qlp_lab.primitives.encoding import encode
from qlp_lab.primitives.live import Token
from qlp_lab.primitives.real import MLDSA, real_suite, verify_with

Signature = tuple[bytes, bytes, bytes]
"""(r, r_1, the ML-DSA signature)."""


class OneShotSignatures:
    """``KeyGen``. The object is public: anyone who holds it can make tokens.

    >>> scheme = OneShotSignatures()
    >>> token = scheme.token()
    >>> signature = scheme.sign(token, "pay Bob")
    >>> [scheme.verify(token.serial, m, signature) for m in ("pay Bob", "pay Eve")]
    [True, False]
    """

    def __init__(self, setup: Setup | None = None):
        setup, signatures = Setup.given(setup), MLDSA()
        attest = real_suite(setup.secret("signatures"), signatures).attest
        self.public_key = signatures.public_key
        self._program = OneShotProgram(lambda s, m, r: (r, *attest(s, m, r)), setup)
        self._rng = setup.rng("measurements")

    def token(self) -> Token:
        """``TokenGen``."""
        return self._program.tokens.generate(self._rng)

    def sign(self, token: Token, message: Any) -> Signature:
        sigma = self._program.sign(token, message)
        return self._program(token.serial, message, sigma)

    def verify(self, serial: int, message: Any, signature: Signature) -> bool:
        """Check a signature. This is a plain ML-DSA check, which needs only the public key."""
        encode((serial, message))  # A fault in these is the caller's, and not a forgery.
        if not isinstance(signature, tuple | list) or len(signature) != 3:
            return False
        r, r_1, inner = signature
        return verify_with(self.public_key, (serial, message, r, r_1), inner)


def evaluate(c: OSS, inputs: Any, seed: int, load: Load) -> Evaluation:
    scheme = OneShotSignatures(setup := Setup.of(seed, c.token))
    token = scheme.token()
    outputs: list[Any] = []
    for message in items(inputs, words=True):
        try:
            signature = scheme.sign(token, message)
        except SpentTokenError:
            outputs.append(None)
        else:
            verifies = scheme.verify(token.serial, message, signature)
            outputs.append({"signature_bytes": sum(map(len, signature)), "verifies": verifies})
    qubits, silences = setup.hash_bits * setup.shape.length, range(len(outputs))
    spent = dict.fromkeys(silences, "the token is spent")
    return Evaluation(outputs, qubits, {"serial": token.serial}, silences=spent)
