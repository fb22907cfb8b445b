"""Signatures, encryption and PRFs in the limit of infinite width.

A wide value is a *term*: two are equal only if they were made from equal inputs, and none can be
guessed. On wires a term is a hash, and one more field for each nonce that can exist. That field
holds another hash if the term depends on the nonce, and 0 if not. So an XOR of terms still shows
on which nonces it depends.
"""

from dataclasses import dataclass
from typing import Any

from qlp_lab.paper.primitives.suite import Suite
from qlp_lab.paper.primitives.toy import keyed_hash

MARK_BITS, _HASH_BITS, _PAYLOAD_BITS = 32, 64, 24
_BODY_BITS = _HASH_BITS + _PAYLOAD_BITS


@dataclass(frozen=True)
class Terms:
    """Makes and checks terms, in a world that has ``names`` nonces.

    From the least significant bit, a term has a payload, the hash, and a field for each nonce.
    """

    names: int

    @property
    def bits(self) -> int:
        return self.offset(self.names)

    @property
    def suite(self) -> Suite:
        return Suite(self, self, self.term)

    def offset(self, name: int) -> int:
        return _BODY_BITS + name * MARK_BITS

    def nonce(self, name: int) -> int:
        return 1 << self.offset(name)

    def term(self, *inputs: Any, payload: int = 0) -> int:
        digest = keyed_hash(0, self.bits, inputs, payload)
        value = digest % 2**_HASH_BITS << _PAYLOAD_BITS | payload
        for name in self._names_in(inputs):
            value |= digest & (2**MARK_BITS - 1) << self.offset(name) | self.nonce(name)
        return value

    def encrypt(self, plaintext: int, coins: int) -> int:
        """Make a ciphertext. Its payload is the plaintext, which no move can read."""
        return self.term("Enc", coins, payload=plaintext)

    def decrypt(self, ciphertext: int) -> int:
        return ciphertext % 2**_PAYLOAD_BITS

    def sign(self, message: tuple[Any, ...], coins: int) -> int:
        return self._signature(message, coins, keyed_hash(0, _PAYLOAD_BITS, coins))

    def verify(self, message: tuple[Any, ...], signature: int) -> bool:
        return signature == self._signature(message, signature, signature % 2**_PAYLOAD_BITS)

    def _signature(self, message: tuple[Any, ...], like: int, coins: int) -> int:
        """Make a signature that depends on all the nonces that the message or ``like`` does."""
        names = self._names_in((message, like))
        return self.term("Sig", message, sum(map(self.nonce, names)), payload=coins)

    def _names_in(self, value: Any) -> set[int]:
        """Find the nonces on which a term depends, or on which any term in nested tuples does."""
        if isinstance(value, tuple):
            return set().union(*map(self._names_in, value))
        if not isinstance(value, int) or not value >> _BODY_BITS:
            return set()
        return {n for n in range(self.names) if (value >> self.offset(n)) % 2**MARK_BITS}
