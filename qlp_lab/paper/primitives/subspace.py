"""One-time signature tokens from hidden subspaces, after Ben-David and Sattath.

The token for one bit is the uniform superposition over a secret n/2-dimensional subspace A of
F_2^n. A non-zero vector of A signs 0, and a non-zero vector of its dual signs 1. Honest signing
therefore fails, by measuring the zero vector, with probability 2^(-n/2) for each bit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import pennylane as qml

from qlp_lab.circuits import Register, hadamard, subroutine, unpack, when
from qlp_lab.errors import InputError
from qlp_lab.games.keyspace import KeySpace
from qlp_lab.paper.primitives.tokens import TokenKey

LinearMap = Callable[[int, int], int]
"""Maps a message and a signature to another signature."""


@dataclass(frozen=True)
class Subspace:
    """A subspace of F_2^n, by its basis in reduced row echelon form."""

    n: int
    basis: tuple[int, ...]

    @classmethod
    def spanned_by(cls, n: int, vectors: list[int]) -> "Subspace":
        rows: list[int] = []
        for vector in vectors:
            if vector := cls(n, tuple(rows)).reduce(vector):
                rows = [min(row, row ^ vector) for row in rows] + [vector]
        return cls(n, tuple(sorted(rows, reverse=True)))

    def reduce(self, vector: int) -> int:
        """Return the least vector of the coset ``vector + A``."""
        for row in self.basis:
            vector = min(vector, vector ^ row)
        return vector

    def __contains__(self, vector: int) -> bool:
        return self.reduce(vector) == 0

    def dual_contains(self, vector: int) -> bool:
        return all((row & vector).bit_count() % 2 == 0 for row in self.basis)

    def prepare(self, register: Register) -> None:
        """Prepare the uniform superposition over the subspace, by Hadamards and CNOTs."""
        for row in self.basis:
            bits = unpack(row, [1] * self.n)
            pivot, *rest = (wire for wire, bit in zip(register.wires, bits, strict=True) if bit)
            qml.Hadamard([pivot])
            for wire in rest:
                qml.CNOT([pivot, wire])


class SubspaceKey(TokenKey):
    """A key with one subspace for each message bit. Its serial number has width 0."""

    serial_bits = 0

    def __init__(self, subspaces: tuple[Subspace, ...]):
        self.subspaces, self.n = subspaces, subspaces[0].n
        self.message_bits = len(subspaces)
        self.signature_bits = self.n * self.message_bits

    def __repr__(self) -> str:
        bases = (", ".join(f"{row:0{self.n}b}" for row in a.basis) for a in self.subspaces)
        return " x ".join(f"span({basis})" for basis in bases)

    @subroutine("TokenGen")
    def prepare(self, serial: int, sigma: Register) -> None:
        for subspace, token in zip(self.subspaces, self._tokens(sigma), strict=True):
            subspace.prepare(token)

    @subroutine("Sign")
    def sign(self, s: Register, x: Register, sigma: Register) -> None:
        for i, token in enumerate(self._tokens(sigma)):
            with when(x[i]):
                hadamard(token)

    def verify(self, s: int, x: int, sigma: int) -> bool:
        bits = unpack(x, [1] * self.message_bits)
        vectors = unpack(sigma, [self.n] * self.message_bits)
        return all(
            vector != 0 and (subspace.dual_contains(vector) if bit else vector in subspace)
            for subspace, bit, vector in zip(self.subspaces, bits, vectors, strict=True)
        )

    @cached_property
    def ordered(self) -> np.ndarray:
        """All signatures, in a row for each message, and in an order that suits every key.

        For each token, the zero vector comes first, then the valid vectors, and then the rest. So
        the entry at a given place plays the same part under every key.
        """
        vectors, table = range(2**self.n), np.zeros((1, 1), int)
        for a in self.subspaces:
            tests = a.__contains__, a.dual_contains
            own = np.argsort([[not holds(v) for v in vectors] for holds in tests], kind="stable")
            table = (table[:, None, :, None] << self.n | own[:, None]).reshape(2 * len(table), -1)
        return table

    def linear_maps(self) -> list[LinearMap]:
        """List generators of GL(n, 2) for each token. They map one key's signatures to another's.

        One adds a bit to its neighbour, and one rotates the bits. If the token signs 1, the inverse
        transpose applies, which keeps the dual a dual.
        """
        n = self.n

        def shear(token: int, x: int, sigma: int) -> int:
            source, target = (1, 0) if x >> token & 1 else (0, 1)
            return sigma ^ (sigma >> token * n + source & 1) << token * n + target

        def rotation(token: int, x: int, sigma: int) -> int:
            own = sigma >> token * n & 2**n - 1
            return sigma ^ (own ^ own >> 1 ^ (own & 1) << n - 1) << token * n

        return [
            partial(each, token) for token in range(self.message_bits) for each in (shear, rotation)
        ]

    def _tokens(self, sigma: Register) -> list[Register]:
        return sigma.split(*[self.n] * self.message_bits)


def subspace_keys(n: int, message_bits: int = 1) -> KeySpace[SubspaceKey]:
    r"""Make all keys of the one-time signature tokens from hidden subspaces.

    The scheme is after Ben-David and Sattath. For each bit of the message, a key has a secret
    subspace :math:`A \subset \mathbb{F}_2^n` of dimension n/2. The token for that bit is

    .. math:: 2^{-n/4} \sum_{a \in A} \lvert a\rangle.

    A non-zero vector of A signs 0, and a non-zero vector of its dual signs 1. So honest signing
    fails with chance :math:`2^{-n/2}` for each bit, by measuring the zero vector. There are no
    serial numbers: the register s has width 0.

    Args:
        n: the number of qubits in the token for one bit; even, from 2.
        message_bits: the width of a message.

    Returns:
        The ``keys`` for a :class:`~qlp_lab.Game`. ``.count`` is their number, and ``.key(number)``
        builds one. A key has the circuits ``generate(s, sigma)`` and ``sign(s, x, sigma)``, and
        the check ``verify(s, x, sigma)`` on integers.

    Example:
        >>> from qlp_lab import subspace_keys
        >>> [subspace_keys(n).count for n in (2, 4, 6)]
        [3, 35, 1395]
        >>> key = subspace_keys(2).key(0)
        >>> key, [sigma for sigma in range(4) if key.verify(0, 1, sigma)]
        (span(01), [2])
    """
    if n < 2 or n % 2:
        raise InputError(f"n is {n}, and a subspace token needs an even n from 2.")
    each = _count(n, n // 2)

    def key(index: int) -> SubspaceKey:
        digits = (index // each**i % each for i in range(message_bits))
        return SubspaceKey(tuple(Subspace(n, _basis(n, n // 2, digit)) for digit in digits))

    return KeySpace(each**message_bits, key)


@cache
def _count(n: int, k: int) -> int:
    """Count the k-dimensional subspaces, by whether the last column is a pivot or is free."""
    if k in (0, n):
        return 1
    return _count(n - 1, k - 1) + 2**k * _count(n - 1, k)


def _basis(n: int, k: int, index: int) -> tuple[int, ...]:
    """The ``index``-th reduced basis, in the order in which :func:`_count` counts them."""
    if k in (0, n):
        return tuple(1 << i for i in reversed(range(k)))
    if index < _count(n - 1, k - 1):
        return (*(row << 1 for row in _basis(n - 1, k - 1, index)), 1)
    index, column = divmod(index - _count(n - 1, k - 1), 2**k)
    return tuple(row << 1 | column >> i & 1 for i, row in enumerate(_basis(n - 1, k, index)))
