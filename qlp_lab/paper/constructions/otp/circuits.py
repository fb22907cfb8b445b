"""The one-time program compiler (``fig:generalized-otp-compiler-construction``).

``KeyGen`` and ``TokenGen`` are the token scheme's. With a one-time token, whose serial number
has width 0, this is the plain compiler of ``fig:OTP-construction``.
"""

from typing import NamedTuple

from qlp_lab.circuits import Register, XorFunction, subroutine, temporarily, when
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.compressed import CompressedOracle, PurifiedOracle
from qlp_lab.oracles.stores import SortedList
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function

DEFAULT_CAPACITY = 6
"""How many queries an oracle has room for when signatures are too wide for a table."""


class OTPPort(NamedTuple):
    """The query register Q."""

    s: Register
    x: Register
    sigma: Register
    u: Register

    @classmethod
    def of(cls, f: Function, key: TokenKey) -> "OTPPort":
        widths = key.serial_bits, f.input_bits, key.signature_bits, f.output_bits
        holds = "the serial number", "the input", "the token, or a signature of x", "the output"
        parts = zip(cls._fields, widths, holds, strict=True)
        return cls(*(Register(name, width, about=text) for name, width, text in parts))


def signature_list(name: str, key: TokenKey, value_bits: int, capacity: int) -> SortedList:
    """Make a store addressed by (s, x, sigma), for a scheme with too many signatures to list."""
    widths = key.serial_bits, key.message_bits, key.signature_bits
    return SortedList(name, widths, value_bits, capacity)


class Program(Oracle):
    """The one-time program's oracle O_{f,G,pk}, averaged over the random oracle G."""

    def __init__(self, f: Function, key: TokenKey, capacity: int = DEFAULT_CAPACITY):
        self.f, self.key = f, key
        signed = key.signed_messages()
        self.G = (
            PurifiedOracle("G", signed, f.random_bits)
            if signed
            else CompressedOracle(signature_list("G", key, f.random_bits, capacity))
        )
        self.R = Register("R", f.random_bits)
        self.memory, self.ancillas = self.G.memory, (self.R,)

    @subroutine("Program")
    def __call__(self, s: Register, x: Register, sigma: Register, u: Register) -> None:
        with when([s, x, sigma], self.key.verify):  # (a)
            with temporarily(self.G([s, x, sigma], self.R)):  # (b) and (d)
                XorFunction(self.f, [s, x, self.R], u)  # (c)


def evaluate(program: Oracle, key: TokenKey, port: OTPPort) -> None:
    """Evaluate honestly (``Eval``): sign x with the token in ``port.sigma``, and query."""
    key.sign(port.s, port.x, port.sigma)
    program(*port)
