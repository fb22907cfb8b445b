"""The eleven hybrids of ``sec:generalized-otp-security-proof``.

Each is a short composition of the steps in :class:`OTPHybrid`, inside the signature check that all
of them share. None calls the compiler, the simulator or another hybrid.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import product

from qlp_lab.circuits import (
    Block,
    Involution,
    Register,
    XorFunction,
    hadamard,
    join,
    pack,
    subroutine,
    temporarily,
    unpack,
    when,
)
from qlp_lab.errors import TooLargeError
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.compressed import CompressedOracle, PurifiedOracle
from qlp_lab.oracles.stores import Table
from qlp_lab.paper.constructions.otp.circuits import OTPPort
from qlp_lab.paper.constructions.shared.claims import PaperClaim
from qlp_lab.paper.constructions.shared.interface import (
    Construction,
    GameSection,
    Load,
    require_game,
)
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function


def steps(c: Construction, game: GameSection, load: Load) -> list[PaperClaim]:
    """List the proof's claims. Two rest on unforgeability, and the paper calls the rest perfect."""
    require_game(game, "distinguish", c.name)
    return [
        PaperClaim.between(n, n + 1, "computational" if n in (2, 6) else "perfect")
        for n in range(1, 11)
    ]


class OTPHybrid(Oracle):
    """The registers and steps from which the hybrids are put together."""

    def __init__(self, f: Function, key: TokenKey, number: int):
        signed = key.signed_messages()
        if signed is None:
            raise TooLargeError(
                "the hybrids keep a cell for each valid signature, and this token has too many. "
                "Use a smaller token, or the worlds real and simulated."
            )
        self.f, self.key, self.number = f, key, number
        inputs = list(product(range(2**f.serial_bits), range(2**f.input_bits)))
        self.D_G = Table("D(s,x,sigma)", signed, f.random_bits)
        self.D_H = Table("D(s,x)", inputs, f.random_bits)
        self.C = Table("C", signed, 0)
        self.sampled_G = PurifiedOracle("G", signed, f.random_bits)
        self.G, self.H = CompressedOracle(self.D_G), CompressedOracle(self.D_H)
        self.seq = SEQOracle(f)
        self.R, self.B = Register("R", f.random_bits), Register("B")
        self.x2, self.y2 = Register("x'", f.input_bits), Register("y'", f.output_bits)
        self.ancillas = (self.R, self.B, self.x2, self.y2, self.seq.passed)
        self.memory = (
            self.sampled_G.memory if number == 1
            else (self.D_G,) if number <= 3
            else (self.C, self.D_H if number <= 9 else self.seq.D)
        )  # fmt: skip

    @subroutine("Hybrid")
    def __call__(self, *registers: Register) -> None:
        q = OTPPort(*registers)
        with when([q.s, q.x, q.sigma], self.key.verify):
            globals()[f"hybrid{self.number}"](self, q)

    def answer(self, q: OTPPort, query: Block) -> None:
        """XOR f(s, x; r) onto u, and then undo ``query``, which has put r in R."""
        with temporarily(query):
            XorFunction(self.f, [q.s, q.x, self.R], q.u)

    def query_G(self, q: OTPPort) -> Block:
        return self.G([q.s, q.x, q.sigma], self.R)

    def query_H(self, q: OTPPort) -> Block:
        return self.H([q.s, q.x], self.R)

    def split(self) -> Involution:
        """U_Split: exchange a splittable database with its (s, x, r) and (s, x, sigma) parts."""
        stores = self.D_G, self.D_H, self.C
        widths = [len(store.register) for store in stores]

        def exchange(value: int) -> int:
            d, small, c = (s.decode(v) for s, v in zip(stores, unpack(value, widths), strict=True))
            whole = d or {(s, x, sigma): small.get((s, x), 0) for s, x, sigma in c}
            if len({s for s, _, _ in whole}) < len(whole):
                return value
            parts = {a[:2]: r for a, r in whole.items()}, dict.fromkeys(whole, 0)
            joined = pack([self.D_G.encode(whole), 0, 0], widths)
            apart = pack([0, self.D_H.encode(parts[0]), self.C.encode(parts[1])], widths)
            return {joined: apart, apart: joined}.get(value, value)

        return Involution(exchange, (), join(*(store.register for store in stores)))

    @subroutine("Unsplit")
    def unsplit(self, step: Callable[[OTPPort], Block | XorFunction], q: OTPPort) -> None:
        """Join the split database, apply a step to it, and split it again."""
        with temporarily(self.split()):
            step(q)

    def check_signatures(self, q: OTPPort) -> XorFunction:
        """SEQ check: flip B unless D has this serial with another (x, sigma)."""

        def passes(s: int, x: int, sigma: int, index: int) -> bool:
            return all(a == (s, x, sigma) for a in self.D_G.addresses(index) if a[0] == s)

        return XorFunction(passes, [q.s, q.x, q.sigma, self.D_G.index], self.B)

    def check_inputs(self, q: OTPPort) -> XorFunction:
        """SEQ check: flip B unless D has this serial with another x."""

        def passes(s: int, x: int, index: int) -> bool:
            return all(a == (s, x) for a in self.D_H.addresses(index) if a[0] == s)

        return XorFunction(passes, [q.s, q.x, self.D_H.index], self.B)

    @contextmanager
    def checked(self, check: Block | XorFunction) -> Iterator[None]:
        """Apply a ``with`` block where an SEQ check has set B to 1, and then undo the check."""
        with temporarily(check), when(self.B):
            yield

    @subroutine("Cache")
    def cache(self, q: OTPPort) -> None:
        """Toggle (s, x, sigma) in C if D has this serial with an input other than x XOR 1."""
        D = self.D_H if self.number <= 9 else self.seq.D

        def recorded(s: int, x: int, index: int) -> bool:
            present = D.addresses(index) if isinstance(D, Table) else D.inputs(index).items()
            return any(s2 == s and x2 != x ^ 1 for s2, x2 in present)

        with when([q.s, q.x, D.index], recorded):
            self.C.toggle(q.s, q.x, q.sigma)

    @subroutine("Cache")
    def cache_by_queries(self, q: OTPPort) -> None:
        neighbour = XorFunction(lambda x: x ^ 1, q.x, self.x2)
        with temporarily(neighbour, self.seq(q.s, self.x2, self.y2, self.B)):
            with when(self.B, lambda b: b == 0):
                self.C.toggle(q.s, q.x, q.sigma)

    def cached(self, q: OTPPort) -> AbstractContextManager[None]:
        """Apply the cache step before and after a ``with`` block."""
        return temporarily(self.cache(q))

    @subroutine("Cached CO")
    def cached_query_H(self, q: OTPPort) -> None:
        with self.cached(q):
            self.query_H(q)

    def query_seq(self, q: OTPPort) -> None:
        with temporarily(hadamard(self.B)):
            self.seq(q.s, q.x, q.u, self.B)


def hybrid1(h: OTPHybrid, q: OTPPort) -> None:
    """Answer as the program does, with a sampled random oracle G."""
    h.answer(q, h.sampled_G([q.s, q.x, q.sigma], h.R))


def hybrid2(h: OTPHybrid, q: OTPPort) -> None:
    """Make G a compressed oracle."""
    h.answer(q, h.query_G(q))


def hybrid3(h: OTPHybrid, q: OTPPort) -> None:
    """Add the SEQ check."""
    with h.checked(h.check_signatures(q)):
        h.answer(q, h.query_G(q))


def hybrid4(h: OTPHybrid, q: OTPPort) -> None:
    """Keep the database split, and join it for each step."""
    with h.checked(h.unsplit(h.check_signatures, q)):
        h.answer(q, h.unsplit(h.query_G, q))


def hybrid5(h: OTPHybrid, q: OTPPort) -> None:
    """Query the small database between two cache steps."""
    with h.checked(h.unsplit(h.check_signatures, q)):
        h.answer(q, h.cached_query_H(q))


def hybrid6(h: OTPHybrid, q: OTPPort) -> None:
    """Cancel the two inner cache steps, so that the outer two surround the answer."""
    with h.checked(h.unsplit(h.check_signatures, q)), h.cached(q):
        h.answer(q, h.query_H(q))


def hybrid7(h: OTPHybrid, q: OTPPort) -> None:
    """Let the SEQ check ignore signatures."""
    with h.checked(h.check_inputs(q)), h.cached(q):
        h.answer(q, h.query_H(q))


def hybrid8(h: OTPHybrid, q: OTPPort) -> None:
    """Apply the cache steps whether or not the SEQ check has passed."""
    with temporarily(h.check_inputs(q)), h.cached(q), when(h.B):
        h.answer(q, h.query_H(q))


def hybrid9(h: OTPHybrid, q: OTPPort) -> None:
    """Move the cache steps outside the SEQ check."""
    with h.cached(q), h.checked(h.check_inputs(q)):
        h.answer(q, h.query_H(q))


def hybrid10(h: OTPHybrid, q: OTPPort) -> None:
    """Replace the check and the answer by a query to the SEQ oracle."""
    with h.cached(q):
        h.query_seq(q)


def hybrid11(h: OTPHybrid, q: OTPPort) -> None:
    """Let the cache steps query the SEQ oracle too."""
    with temporarily(h.cache_by_queries(q)):
        h.query_seq(q)
