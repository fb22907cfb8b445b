"""The hybrids of ``prop:REQ-hyb-to-REQ``, from the simulator to the hybrid oracle.

The repaired reading exchanges two controls of hybrid 2.2, has Copy flip b on a blank cell, and
answers 0 there. The paper's audit note P18 raises the blank cell too.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from qlp_lab.circuits import Register, subroutine, temporarily
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.paper.constructions.leq.config import LABELS, LEQ
from qlp_lab.paper.constructions.leq.steps import HybSteps, LEQPort, SimSteps
from qlp_lab.paper.constructions.shared.claims import PaperClaim
from qlp_lab.paper.constructions.shared.interface import GameSection, Load, require_game
from qlp_lab.paper.programs.finite import FiniteProgram


def steps(c: LEQ, game: GameSection, load: Load) -> list[PaperClaim]:
    require_game(game, "distinguish", "leq")
    return [PaperClaim.between(first, second) for first, second in pairwise(LABELS)]


class LEQHybrid(Oracle):
    def __init__(self, name: str, P: FiniteProgram, depth: int, nonces: Nonces, repaired: bool):
        kind = SimSteps if name < "hybrid5" else HybSteps
        self.steps = kind(P, depth, nonces, repaired)
        self.memory, self.ancillas = self.steps.memory, self.steps.ancillas
        self._circuit: Callable[[Any, LEQPort], None] = globals()[name.replace(".", "_")]

    @subroutine("Hybrid")
    def __call__(self, *registers: Register) -> None:
        self._circuit(self.steps, LEQPort(*registers))


def hybrid1(h: SimSteps, q: LEQPort) -> None:
    """Answer as the simulator does."""
    h.around(q, h.decomp_if_open, h.query_leq, h.decomp_if_open)


def hybrid2(h: SimSteps, q: LEQPort) -> None:
    """Replace the query to the LEQ oracle by the swap that it amounts to."""
    h.around(q, h.decomp_if_open, h.swap, h.decomp_if_open)


def hybrid2_1(h: SimSteps, q: LEQPort) -> None:
    """Insert two ``Decomp`` steps that cancel, after the swap."""
    h.around(q, h.decomp_if_open, h.swap, h.decomp_if_closed, h.decomp_if_closed, h.decomp_if_open)


def hybrid2_2(h: SimSteps, q: LEQPort) -> None:
    """Move one inserted ``Decomp`` in front of the swap, which flips g'_t inside W_LEQ."""
    inside = h.decomp_if(lambda g, in_W: in_W and g == h.repaired)
    outside = h.decomp_if(lambda g, in_W: not in_W and g != h.repaired)
    h.around(q, h.decomp_if_open, inside, outside, h.swap, h.decomp)


def hybrid3(h: SimSteps, q: LEQPort) -> None:
    """Merge the ``Decomp`` steps before the swap into one, on the states outside W_LEQ."""
    h.around(q, h.decomp_if(lambda g, in_W: not in_W), h.swap, h.decomp)


def hybrid4(h: SimSteps, q: LEQPort) -> None:
    """Answer by the simulator's transition function: Copy between two ``Decomp^Sim``."""
    with temporarily(h.decomp_sim(q)):
        h.copy_sim(q)


def hybrid5(h: HybSteps, q: LEQPort) -> None:
    """Answer by Copy between two ``Decomp^Hyb``, on the hybrid oracle's database."""
    with temporarily(h.decomp_hyb(q)):
        h.copy_hyb(q)


def hybrid5_a(h: HybSteps, q: LEQPort) -> None:
    """Validate the query before ``Decomp^Hyb`` and Copy."""
    with h.validated(q), temporarily(h.decomp_hyb(q)):
        h.copy_hyb(q)


def hybrid5_b(h: HybSteps, q: LEQPort) -> None:
    """Apply the plain ``Decomp``, and answer from whatever the cell holds."""
    with h.validated(q), temporarily(h.decomp(q)):
        h.answer_from_database(q)


def hybrid5_c(h: HybSteps, q: LEQPort) -> None:
    """Read r into the work register W, and answer from there."""
    with h.validated(q), temporarily(h.decomp(q), h.read(q)):
        h.answer_from_W(q)


def hybrid6(h: HybSteps, q: LEQPort) -> None:
    """Answer as the hybrid oracle does, between a whole query to H and its inverse."""
    with h.validated(q), temporarily(h.decomp(q), h.read(q), h.decomp(q)):
        h.answer_from_W(q)
