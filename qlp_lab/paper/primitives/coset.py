"""One-shot signatures from cosets, after Shmueli and Zhandry (arXiv:2507.12456).

Signing is exact, after Huang and Vaikuntanathan (arXiv:2510.10899). A secret permutation splits
a string into (y, w), and each serial number y has a coset {A_y w + b_y}. Anyone can make a token,
which is the uniform superposition over one coset, but nobody can choose its y.
"""

import hashlib
import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pennylane as qml

from qlp_lab.circuits import (
    Register,
    XorFunction,
    flip,
    hadamard,
    pack,
    subroutine,
    temporarily,
    unpack,
)
from qlp_lab.errors import InputError
from qlp_lab.games.keyspace import KeySpace, seeded
from qlp_lab.paper.primitives.subspace import Subspace
from qlp_lab.paper.primitives.tokens import PublicOracle, TokenKey
from qlp_lab.values import whole


class CosetShape(NamedTuple):
    """The widths in the token for one bit: of the serial y, of the coordinates w, of a vector."""

    serial_bits: int = 2
    dimension: int = 2
    length: int = 3


class Cosets:
    """The public parameters: three oracles, and the circuits for one bit that use only them."""

    def __init__(self, shape: CosetShape, seed: int):
        self.shape = shape
        serial_bits, dimension, length = shape
        if not 1 <= dimension < length:
            raise InputError(f"dimension is {dimension}. Use a value from 1 to below the length.")
        rng = random.Random(seed)
        self.directions: list[Subspace] = []
        self.shifts: list[int] = []
        points = []
        for y in range(2**serial_bits):
            while True:  # Full rank, and the first coordinate balanced, so that signing is exact.
                columns = [rng.getrandbits(length) for _ in range(dimension)]
                space = Subspace.spanned_by(length, columns)
                if len(space.basis) == dimension and space.basis[0] >> length - 1:
                    break
            coset = [rng.getrandbits(length)]
            for column in columns:
                coset += [vector ^ column for vector in coset]
            self.directions.append(space)
            self.shifts.append(coset[0])
            points += [(y, vector) for vector in coset]
        rng.shuffle(points)
        self._points, self._preimages = points, {point: i for i, point in enumerate(points)}
        self.seed_register = Register("preimage", serial_bits + dimension)
        self.dual = Register("dual check")

    def P(self, preimage: int) -> tuple[int, int]:
        return self._points[preimage]

    def P_inverse(self, y: int, vector: int) -> int | None:
        return self._preimages.get((y, vector))

    def D(self, y: int, vector: int) -> bool:
        return self.directions[y].dual_contains(vector)

    def verify(self, y: int, bit: int, vector: int) -> bool:
        return self.P_inverse(y, vector) is not None and vector >> self.shape.length - 1 == bit

    def generate(self, y: Register, token: Register) -> None:
        """Apply P to the uniform superposition, and erase its input with the inverse."""
        hadamard(self.seed_register)
        XorFunction(self.P, self.seed_register, [y, token])
        XorFunction(lambda y, v: self.P_inverse(y, v) or 0, [y, token], self.seed_register)

    def sign(self, y: Register, bit: Register, token: Register) -> None:
        """Sign a bit, by one exact round of amplification of the vectors that start with it."""
        with temporarily(XorFunction(int.__eq__, [bit, token[0]], self.dual)):
            qml.S(self.dual.wires)
        with temporarily(hadamard(token), XorFunction(self.D, [y, token], self.dual)):
            qml.S(self.dual.wires)


class CosetKey(TokenKey):
    """A key with one token for each bit of the message. A longer one is hashed to ``hash_bits``."""

    def __init__(self, shape: CosetShape, message_bits: int, hash_bits: int, seed: int):
        self.cosets, self.shape, self.seed = Cosets(shape, seed), shape, seed
        self.message_bits, self.tokens = message_bits, min(message_bits, hash_bits)
        self.serial_bits = self.tokens * shape.serial_bits
        self.signature_bits = self.tokens * shape.length
        self.public_answer_bits = self.serial_bits + self.signature_bits
        self._bit = Register("signed bit")
        self.ancillas = (self.cosets.seed_register, self.cosets.dual, self._bit)

    def __repr__(self) -> str:
        return f"cosets from seed {self.seed}"

    def digest(self, message: int) -> tuple[int, ...]:
        if self.message_bits > self.tokens:
            message = int.from_bytes(hashlib.sha256(f"{self.seed},{message}".encode()).digest())
        return unpack(message, [1] * self.tokens)

    @subroutine("TokenGen")
    def generate(self, s: Register, sigma: Register) -> None:
        for y, token in self._parts(s, sigma):
            self.cosets.generate(y, token)

    @subroutine("Token")
    def prepare(self, serial: int, sigma: Register) -> None:
        tokens = sigma.split(*[self.shape.length] * self.tokens)
        for y, token in zip(self._serials(serial), tokens, strict=True):
            self.cosets.directions[y].prepare(token)
            flip(token, self.cosets.shifts[y])

    @subroutine("Sign")
    def sign(self, s: Register, x: Register, sigma: Register) -> None:
        for i, (y, token) in enumerate(self._parts(s, sigma)):
            with temporarily(XorFunction(lambda x, i=i: self.digest(x)[i], x, self._bit)):
                self.cosets.sign(y, self._bit, token)

    def verify(self, s: int, x: int, sigma: int) -> bool:
        vectors = unpack(sigma, [self.shape.length] * self.tokens)
        return all(map(self.cosets.verify, self._serials(s), self.digest(x), vectors))

    def public_oracles(self, granted: bool) -> list[PublicOracle]:
        """List P, its inverse and D, each on all tokens. The inverse starts with a found bit."""
        cosets, width = self.cosets, len(self.cosets.seed_register)

        def inverse(y: int, vector: int) -> int:
            preimage = cosets.P_inverse(y, vector)
            return 0 if preimage is None else 1 << width | preimage

        def forward(y: int, vector: int) -> int:
            preimage = (y << self.shape.length | vector) % 2**width
            return pack(cosets.P(preimage), [self.shape.serial_bits, self.shape.length])

        def blockwise(fn: Callable[[int, int], int]) -> PublicOracle:
            def oracle(s: Register, x: Register, sigma: Register, u: Register) -> None:
                each = self.public_answer_bits // self.tokens
                answers = u.last(self.public_answer_bits).split(*[each] * self.tokens)
                for part, answer in zip(self._parts(s, sigma), answers, strict=True):
                    XorFunction(fn, part, answer)

            return oracle

        return [blockwise(fn) for fn in (forward, inverse, cosets.D)] if granted else []

    def _serials(self, s: int) -> tuple[int, ...]:
        return unpack(s, [self.shape.serial_bits] * self.tokens)

    def _parts(self, s: Register, sigma: Register) -> list[tuple[Register, Register]]:
        serials = s.split(*[self.shape.serial_bits] * self.tokens)
        return list(zip(serials, sigma.split(*[self.shape.length] * self.tokens), strict=True))


def coset_keys(
    message_bits: int = 1, *, serial_bits: int = 2, dimension: int = 2, length: int = 3
) -> KeySpace[CosetKey]:
    """Make the keys of the one-shot signature tokens from cosets, one key for each 64-bit seed.

    The scheme is after Shmueli and Zhandry (arXiv:2507.12456), with exact signing after Huang and
    Vaikuntanathan (arXiv:2510.10899). Each serial number has a secret coset of bit vectors, and
    its token is the uniform superposition over that coset. Anyone can make a token, but nobody can
    choose its serial number. A signature of a bit is a vector of the coset that starts with that
    bit. Each bit of the message has a token of its own.

    Args:
        message_bits: the width of a message, from 1 to 16.
        serial_bits: the width of the serial number for each bit of the message, from 1 to 8.
        dimension: a coset has ``2**dimension`` vectors. From 1 to below ``length``.
        length: the number of bits in a vector, and so of qubits in one token; at most 8.

    Returns:
        The ``keys`` for a :class:`~qlp_lab.Game`, with the same methods as those of
        :func:`~qlp_lab.subspace_keys`.

    Example:
        Signing never fails:

        >>> import pennylane as qml
        >>> from qlp_lab import Register, XorFunction, coset_keys, flip
        >>> key = coset_keys().key(0)
        >>> s, x = Register("s", key.serial_bits), Register("x")
        >>> sigma, valid = Register("sigma", key.signature_bits), Register("valid")
        >>> @qml.qnode(qml.device("qlp.sparse"))
        ... def circuit():
        ...     key.generate(s, sigma)
        ...     flip(x)
        ...     key.sign(s, x, sigma)
        ...     XorFunction(key.verify, [s, x, sigma], valid)
        ...     return qml.probs(valid.wires)
        >>> circuit().round(3).tolist()
        [0.0, 1.0]
    """
    bits = whole(message_bits, "message_bits", 1, 16)
    sizes = {"serial_bits": serial_bits, "dimension": dimension, "length": length}
    shape = CosetShape(*(whole(size, name, 1, 8) for name, size in sizes.items()))
    return seeded(partial(CosetKey, shape, bits, bits))
