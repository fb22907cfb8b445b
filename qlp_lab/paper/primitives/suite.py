"""The interfaces of the classical schemes, which the toy ones and the standard ones both have."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol


class Signatures(Protocol):
    """A blind-unforgeable signature scheme under one key. The coins fix the signature."""

    def sign(self, message: tuple[Any, ...], coins: Any) -> Any: ...

    def verify(self, message: tuple[Any, ...], signature: Any) -> bool: ...


class Encryption(Protocol):
    """Secret-key encryption under one key, with its coins given."""

    def encrypt(self, plaintext: Any, coins: Any) -> Any: ...

    def decrypt(self, ciphertext: Any) -> Any: ...


@dataclass(frozen=True)
class Suite:
    """One key of each scheme. ``prf(label, *values)`` is a different PRF for each label."""

    signatures: Signatures
    encryption: Encryption
    prf: Callable[..., Any]

    def attest(self, *message: Any) -> tuple[Any, Any]:
        """Derive a tag r_1 from the message by a PRF, and return r_1 and a signature on both."""
        r_1 = self.prf("k_1", *message)
        r_2 = self.prf("k_2", *message, r_1)
        return r_1, self.signatures.sign((*message, r_1), r_2)
