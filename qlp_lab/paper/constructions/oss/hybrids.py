"""Hybrids 1 to 10 of ``thm:regular-unforgeability-of-OSS``."""

from typing import NamedTuple

from qlp_lab.circuits import Register, pack, xor
from qlp_lab.oracles.base import Oracle
from qlp_lab.paper.constructions.osp.circuits import real_one_shot
from qlp_lab.paper.constructions.osp.simulator import simulated_one_shot
from qlp_lab.paper.constructions.oss.config import OSS
from qlp_lab.paper.constructions.shared.attestation import Attestation, MessageQuery
from qlp_lab.paper.constructions.shared.claims import PaperClaim
from qlp_lab.paper.constructions.shared.interface import GameSection, Load, require_game
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function

_CLAIMS = {1: "computational", 3: "computational", 5: "computational", 7: "computational"}
_CLAIMS |= {9: "statistical"}


def steps(c: OSS, game: GameSection, load: Load) -> list[PaperClaim]:
    require_game(game, "forge", "oss")
    return [
        PaperClaim.between(n, n + 1, _CLAIMS[n])
        if n in _CLAIMS
        else PaperClaim.between(n, n + 1, game="signing")
        for n in range(1, 10)
    ]


class OSSHybrid(NamedTuple):
    """How f signs, and what the challenger checks beside the signatures.

    Attributes:
        O_1: the oracle that each r_1 has to match, if any.
        chained: whether each entry of D_1 needs its own in D.
    """

    attest: MessageQuery
    simulated: bool = True
    O_1: MessageQuery | None = None
    chained: bool = False


def hybrid1(a: Attestation) -> OSSHybrid:
    """Use the one-shot program itself."""
    return OSSHybrid(a.in_one_step, simulated=False)


def hybrid2(a: Attestation) -> OSSHybrid:
    """Use the one-shot program's simulator, on the SEQ oracle."""
    return OSSHybrid(a.in_one_step)


def hybrid3(a: Attestation) -> OSSHybrid:
    """Let f get r_1 and the signature from the oracles O_1 and O_sigma."""
    return OSSHybrid(a.through(a.prf_1, a.signing(a.prf_2)))


def hybrid4(a: Attestation) -> OSSHybrid:
    """Take the signing coins from a random oracle."""
    return OSSHybrid(a.through(a.prf_1, a.signing(a.H_2)))


def hybrid5(a: Attestation) -> OSSHybrid:
    """Blind the signing oracle O_sigma: it signs only with the right r_1."""
    return OSSHybrid(a.through(a.prf_1, a.blinded(a.prf_1, a.signing(a.H_2))))


def hybrid6(a: Attestation) -> OSSHybrid:
    """Let the challenger check each r_1."""
    return OSSHybrid(a.through(a.prf_1, a.blinded(a.prf_1, a.signing(a.H_2))), O_1=a.prf_1)


def hybrid7(a: Attestation) -> OSSHybrid:
    """Stop blinding the signing oracle O_sigma."""
    return OSSHybrid(a.through(a.prf_1, a.signing(a.H_2)), O_1=a.prf_1)


def hybrid8(a: Attestation) -> OSSHybrid:
    """Take r_1 from the random oracle H_1."""
    return OSSHybrid(a.through(a.H_1, a.signing(a.H_2)), O_1=a.H_1)


def hybrid9(a: Attestation) -> OSSHybrid:
    """Make H_1 a compressed oracle."""
    return OSSHybrid(a.through(a.compressed_H_1, a.signing(a.H_2)), O_1=a.compressed_H_1)


def hybrid10(a: Attestation) -> OSSHybrid:
    """Let the challenger check the databases of H_1 and of the SEQ oracle against each other."""
    attest = a.through(a.compressed_H_1, a.signing(a.H_2))
    return OSSHybrid(attest, O_1=a.compressed_H_1, chained=True)


def hybrid(name: str, a: Attestation) -> OSSHybrid:
    return globals()[name](a)


class SigningOracle(SEQOracle):
    """The SEQ oracle for f(s, m; r) = (r, r_1, signature)."""

    def __init__(self, a: Attestation, h: OSSHybrid, random_bits: int, serial_bits: int):
        def f(s: int, m: int, r: int) -> int:
            return pack([r, *a.values(s, m, r)], widths)

        widths, self.h = [random_bits, *a.widths], h
        super().__init__(Function(f, 1, random_bits, sum(widths), serial_bits))
        self.ancillas += a.ancillas

    def evaluate(self, s: Register, x: Register, u: Register) -> None:
        if len(u):
            xor(self.R, u[: len(self.R)])
            self.h.attest([s, x, self.R], u[len(self.R) :])

    def program(self, key: TokenKey, capacity: int) -> Oracle:
        """Make the one-shot program that the adversary queries, or its simulator.

        The simulator's cache steps uncompute their answer unread, so that answer has width 0.
        """
        if self.h.simulated:
            return simulated_one_shot(self, 0, key, capacity)
        return real_one_shot(self.f, key, capacity)
