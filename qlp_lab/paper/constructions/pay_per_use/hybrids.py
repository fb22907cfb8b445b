"""Hybrids 0 to 4 of ``thm:ppu-program-soundness``. They differ only in how a proof is signed."""

from collections.abc import Callable
from functools import partial

from qlp_lab.circuits import Register, XorFunction, subroutine, temporarily, when
from qlp_lab.oracles.compressed import CompressedOracle
from qlp_lab.paper.constructions.pay_per_use.config import PayPerUse
from qlp_lab.paper.constructions.pay_per_use.simulator import KeyedPayPerUse
from qlp_lab.paper.constructions.shared.attestation import Attestation, MessageQuery
from qlp_lab.paper.constructions.shared.claims import PaperClaim
from qlp_lab.paper.constructions.shared.interface import GameSection, Load, require_game
from qlp_lab.paper.oracles.leq import LEQOracle


def steps(c: PayPerUse, game: GameSection, load: Load) -> list[PaperClaim]:
    require_game(game, "soundness", "pay_per_use")
    perfect = partial(PaperClaim.between, game="signing")
    return [
        PaperClaim.between(0, 1, "computational"),
        perfect(1, 2),
        PaperClaim.between(2, 3, "computational"),
        perfect(3, 4),
    ]


def hybrid0(a: Attestation, memo: MessageQuery) -> MessageQuery:
    """Take both r_1 and the signing coins from PRFs."""
    return a.through(a.prf_1, a.signing(a.prf_2))


def hybrid1(a: Attestation, memo: MessageQuery) -> MessageQuery:
    """Take the signing coins from a random oracle."""
    return a.through(a.prf_1, a.signing(a.H_2))


def hybrid2(a: Attestation, memo: MessageQuery) -> MessageQuery:
    """Use a blinded signer, which signs each message once and keeps a memo."""
    return a.through(a.prf_1, a.blinded(a.prf_1, memo))


def hybrid3(a: Attestation, memo: MessageQuery) -> MessageQuery:
    """Take r_1 from the random oracle H_1."""
    return a.through(a.H_1, a.blinded(a.H_1, memo))


def hybrid4(a: Attestation, memo: MessageQuery) -> MessageQuery:
    """Make H_1 a compressed oracle."""
    return a.through(a.compressed_H_1, a.blinded(a.compressed_H_1, memo))


def hybrid(name: str, repaired: bool, a: Attestation) -> MessageQuery:
    """Build the named hybrid. Repaired, its memo is a compressed oracle, which can forget."""
    circuit: Callable[..., MessageQuery] = globals()[name]
    return circuit(a, a.signing(CompressedOracle(a.memo)) if repaired else a.signing_once)


class ProvingOracle(LEQOracle):
    """The pay-per-use LEQ oracle, in which ``attest`` adds (r_1, signature) to each receipt."""

    def __init__(self, keyed: KeyedPayPerUse, attest: MessageQuery):
        super().__init__(keyed.two_mode.outer, keyed.two_mode.depth)
        self.keyed, self.attest = keyed, attest
        self.proving, self.cost = Register("proving"), Register("c'", keyed.cost_bits)
        self.ancillas += (self.proving, self.cost)

    @subroutine("U_P")
    def U(self, t: Register, x: Register, u: Register, A: Register) -> None:
        self._sign(u, A)
        super().U(t, x, u, A)
        self._sign(u, A)

    def close(self, t: Register, x: Register, u: Register, A: Register) -> None:
        """Undo a step by applying U again: U is its own inverse, and a memo cannot be reversed."""
        self.U(t, x, u, A)

    def _sign(self, u: Register, A: Register) -> None:
        def proof(flag: int, state: int, x: int, r: int) -> tuple[int, int]:
            after, y = self.P(state, x, r)
            proves = flag and x >> self.P.input_bits - 1 and after != state
            return (1, y % 2 ** len(self.cost)) if proves else (0, 0)

        r_bits, r_1, signature, cost = self.keyed.receipt_widths
        record = A.split(*self.record_widths)
        with temporarily(XorFunction(proof, record, [self.proving, self.cost])), when(self.proving):
            attested = u.last(r_1 + signature + cost)[: r_1 + signature]
            self.attest([self.cost, record[-1].last(r_bits)], attested)
