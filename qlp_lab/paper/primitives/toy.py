"""Signatures, encryption and PRFs as keyed functions on integers of fixed widths.

Circuits evaluate them in superposition. Verification uses the secret key, so it is an oracle.
"""

import hashlib
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from qlp_lab.paper.primitives.suite import Suite

KEY_BITS = 24
"""Wide enough that neither a guess nor a collision shows in a game's value."""


@lru_cache(2**16)
def keyed_hash(seed: int, bits: int, *values: Any) -> int:
    digest = hashlib.shake_128(repr((seed, values)).encode()).digest(bits // 8 + 1)
    return int.from_bytes(digest) % 2**bits


@dataclass(frozen=True)
class ToySignatures:
    """Toy signatures. A signature is its coins, then a tag on the message and the coins."""

    seed: int
    coin_bits: int
    tag_bits: int

    def sign(self, message: tuple[Any, ...], coins: int) -> int:
        coins %= 2**self.coin_bits
        return coins << self.tag_bits | keyed_hash(self.seed, self.tag_bits, "sig", message, coins)

    def verify(self, message: tuple[Any, ...], signature: int) -> bool:
        return signature == self.sign(message, signature >> self.tag_bits)


@dataclass(frozen=True)
class ToyEncryption:
    """Toy encryption. A ciphertext is its coins, then the plaintext under a pad from those."""

    seed: int
    plaintext_bits: int

    def encrypt(self, plaintext: int, coins: int) -> int:
        return coins << self.plaintext_bits | plaintext ^ self._pad(coins)

    def decrypt(self, ciphertext: int) -> int:
        coins, padded = divmod(ciphertext, 2**self.plaintext_bits)
        return padded ^ self._pad(coins)

    def _pad(self, coins: int) -> int:
        return keyed_hash(self.seed, self.plaintext_bits, "pad", coins)


class NoEncryption:
    """Encryption that is broken on purpose: the ciphertext is the plaintext."""

    def encrypt(self, plaintext: int, coins: int) -> int:
        return plaintext

    def decrypt(self, ciphertext: int) -> int:
        return ciphertext


def toy_suite(
    seed: int, plaintext_bits: int = 0, bits: int = KEY_BITS, signing_coin_bits: int = 0
) -> Suite:
    """Make the toy schemes under one seed, with PRF values and tags of ``bits`` bits."""
    return Suite(
        ToySignatures(seed, signing_coin_bits, bits),
        ToyEncryption(seed, plaintext_bits),
        partial(keyed_hash, seed, bits),
    )
