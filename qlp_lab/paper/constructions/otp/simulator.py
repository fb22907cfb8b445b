"""The one-time program's simulator (``fig:SEQ-simulator``), and variants broken on purpose."""

from itertools import product

from qlp_lab.circuits import Register, XorFunction, hadamard, subroutine, temporarily, when
from qlp_lab.oracles.base import Oracle, Query
from qlp_lab.oracles.stores import Store, Table
from qlp_lab.paper.constructions.otp.circuits import DEFAULT_CAPACITY, signature_list
from qlp_lab.paper.primitives.tokens import TokenKey


class Simulator(Oracle):
    """Imitates the program from the SEQ oracle. Of f, it knows only the width of the output."""

    def __init__(
        self, seq: Query, key: TokenKey, output_bits: int, capacity: int = DEFAULT_CAPACITY
    ):
        self.seq, self.key = seq, key
        self.C = self.new_cache(capacity)
        self.x2, self.y2 = Register("x'", key.message_bits), Register("y'", output_bits)
        self.B = Register("B")  # Also the b of Q': the two are never in use together.
        self.memory, self.ancillas = (self.C,), (self.x2, self.y2, self.B)

    @subroutine("Sim")
    def __call__(self, s: Register, x: Register, sigma: Register, u: Register) -> None:
        with when([s, x, sigma], self.verify):  # (b)
            self.cache_1(s, x, sigma)  # (c)
            self.answer(s, x, u)  # (d)
            self.cache_2(s, x, sigma)  # (e)

    @subroutine("Cache")
    def cache(self, s: Register, x: Register, sigma: Register) -> None:
        """Toggle (s, x, sigma) in C if the SEQ oracle refuses the neighbouring input."""
        with temporarily(
            XorFunction(lambda x: x ^ 1, x, self.x2), self.seq(s, self.x2, self.y2, self.B)
        ):
            with when(self.B, lambda b: b == 0):
                self.C.toggle(s, x, sigma)

    def answer(self, s: Register, x: Register, u: Register) -> None:
        with temporarily(hadamard(self.B)):
            self.seq(s, x, u, self.B)

    def cache_1(self, *signed: Register) -> None:
        self.cache(*signed)

    def cache_2(self, *signed: Register) -> None:
        self.cache(*signed)

    def verify(self, s: int, x: int, sigma: int) -> bool:
        return self.key.verify(s, x, sigma)

    def new_cache(self, capacity: int) -> Store:
        signed = self.key.signed_messages()
        return Table("C", signed, 0) if signed else signature_list("C", self.key, 0, capacity + 1)


class OneCache(Simulator):
    """A simulator that is broken on purpose: it leaves out the second cache step."""

    def cache_2(self, *signed: Register) -> None:
        pass


class NoCache(OneCache):
    """A simulator that is broken on purpose: with no cache step, no signature is recorded."""

    def cache_1(self, *signed: Register) -> None:
        pass


class FlagZero(Simulator):
    """A simulator that is broken on purpose: its answer flag starts at 0, and records answers."""

    def answer(self, s: Register, x: Register, u: Register) -> None:
        self.seq(s, x, u, Register("answer flag"))


class NoSignatureCheck(Simulator):
    """A simulator that is broken on purpose: it answers whatever the signature is."""

    def verify(self, s: int, x: int, sigma: int) -> bool:
        return True

    def new_cache(self, capacity: int) -> Store:
        if not self.key.signed_messages():
            return super().new_cache(capacity)
        widths = self.key.serial_bits, self.key.message_bits, self.key.signature_bits
        return Table("C", list(product(*(range(2**width) for width in widths))), 0)
