"""One-shot signatures from a blind-unforgeable scheme (``fig:OSS-construction``)."""

from typing import Any

from qlp_lab.errors import SpentTokenError
from qlp_lab.paper.constructions.osp.honest import OneShotProgram
from qlp_lab.paper.constructions.oss.config import OSS
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, items
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.primitives.encoding import encode
from qlp_lab.paper.primitives.live import Token
from qlp_lab.paper.primitives.real import MLDSA, real_suite, verify_with

Signature = tuple[bytes, bytes, bytes]
"""(r, r_1, the ML-DSA signature)."""


class OneShotSignatures:
    """A signature scheme in which anyone can make a token, and each token signs one message.

    This is the paper's construction for an honest user: a one-shot program that signs with ML-DSA.
    Making the object draws the keys (the paper's ``KeyGen``). The object stands for the public
    parameters, so anyone who holds it can make tokens.

    Args:
        setup: the seed, the size of the tokens and the device. By default ``Setup()``.

    Attributes:
        public_key: the ML-DSA public key, in PEM.

    Example:
        >>> from qlp_lab import OneShotSignatures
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
        """Make a new token (the paper's ``TokenGen``).

        Returns:
            The token, which cannot be copied. Its ``serial`` is the serial number, which is random
            and which a verifier needs.
        """
        return self._program.tokens.generate(self._rng)

    def sign(self, token: Token, message: Any) -> Signature:
        """Sign a message, and spend the token.

        Args:
            token: a token from :meth:`token`.
            message: any value that is built from None, booleans, numbers, text, bytes, tuples,
                lists, sets and dicts.

        Returns:
            Three byte strings: the randomness r, a PRF value r_1, and an ML-DSA signature of the
            serial number, the message, r and r_1.

        Raises:
            SpentTokenError: if the token has signed before.
        """
        sigma = self._program.sign(token, message)
        return self._program(token.serial, message, sigma)

    def verify(self, serial: int, message: Any, signature: Signature) -> bool:
        """Tell whether a signature is valid. This is an ML-DSA check with the public key alone.

        Args:
            serial: the ``serial`` of the token that signed.
            message: the message.
            signature: what :meth:`sign` returned.
        """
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
