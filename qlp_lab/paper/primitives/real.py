"""Standard classical schemes: ML-DSA-44 signatures, AES-GCM-SIV, and HMAC-SHA-256 as the PRF."""

import hashlib
import hmac
from functools import partial
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import mldsa
from cryptography.hazmat.primitives.ciphers.aead import AESGCMSIV

from qlp_lab.errors import InputError
from qlp_lab.paper.primitives.encoding import decode, encode
from qlp_lab.paper.primitives.suite import Suite

_NONCE_BYTES = 12


class MLDSA:
    """ML-DSA signatures under a fresh key.

    The library draws its own signing coins, and an oracle has to be a function. So the first
    signature of each message is remembered, and given again.
    """

    def __init__(self) -> None:
        self._key = mldsa.MLDSA44PrivateKey.generate()
        self._public = self._key.public_key()
        self._signed: dict[bytes, bytes] = {}
        self.public_key = self._public.public_bytes(
            serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
        )

    def sign(self, message: tuple[Any, ...], coins: Any) -> bytes:
        data = encode(message)
        name = hashlib.sha256(data).digest()
        if name not in self._signed:
            self._signed[name] = self._key.sign(data)
        return self._signed[name]

    def verify(self, message: tuple[Any, ...], signature: Any) -> bool:
        return _verifies(self._public, message, signature)


class AuthenticatedEncryption:
    """AES-GCM-SIV. A ciphertext is a nonce from the coins, and then the sealed plaintext."""

    def __init__(self, key: bytes):
        self._cipher = AESGCMSIV(key)

    def encrypt(self, plaintext: Any, coins: bytes) -> bytes:
        nonce = coins[:_NONCE_BYTES]
        return nonce + self._cipher.encrypt(nonce, encode(plaintext), None)

    def decrypt(self, ciphertext: bytes) -> Any:
        nonce, sealed = ciphertext[:_NONCE_BYTES], ciphertext[_NONCE_BYTES:]
        return decode(self._cipher.decrypt(nonce, sealed, None))


def prf(key: bytes, *values: Any) -> bytes:
    return hmac.digest(key, encode(values), "sha256")


def real_suite(secret: bytes, signatures: MLDSA | None = None) -> Suite:
    """Make the standard schemes. Their keys come from ``secret``, but the signing key is fresh."""
    encryption = AuthenticatedEncryption(prf(secret, "encryption key"))
    return Suite(signatures or MLDSA(), encryption, partial(prf, prf(secret, "PRF key")))


def verify_with(public_key: bytes | str, message: tuple[Any, ...], signature: Any) -> bool:
    """Check a signature with nothing but the public key, in PEM."""
    try:
        pem = public_key.encode() if isinstance(public_key, str) else public_key
        key = serialization.load_pem_public_key(pem)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, mldsa.MLDSA44PublicKey):
        raise InputError(
            "the public key is not an ML-DSA-44 key in PEM. Use the program's public_key, or the "
            "bytes or text of its file public_key.pem."
        )
    return _verifies(key, message, signature)


def _verifies(key: mldsa.MLDSA44PublicKey, message: tuple[Any, ...], signature: Any) -> bool:
    try:
        key.verify(signature, encode(message))
    except (InvalidSignature, TypeError, ValueError):
        return False
    return True
