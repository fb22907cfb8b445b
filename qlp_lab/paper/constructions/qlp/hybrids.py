"""Hyb_0 to Hyb_14 of ``prop:REQ-sim-SEQ-to-hyb``. None calls Sim_1 whole, or another hybrid.

Where the list of a hybrid's steps disagrees with the figure of Sim_1, the hybrid follows the
figure. The four functions at the end follow the lists word for word.
"""

from collections.abc import Callable
from typing import Any

from qlp_lab.circuits import Register, flip, subroutine
from qlp_lab.paper.constructions.qlp.config import QLP
from qlp_lab.paper.constructions.qlp.steps import QLPPort, Steps
from qlp_lab.paper.constructions.shared.claims import PaperClaim
from qlp_lab.paper.constructions.shared.interface import GameSection, Load, require_game

_CLAIMS = {1: "computational", 3: "computational", 4: "computational", 11: "computational"}
_CLAIMS |= {9: "statistical", 10: "statistical"}


def steps(c: QLP, game: GameSection, load: Load) -> list[PaperClaim]:
    """List the 15 proof steps from Hyb_0 to Sim_1, which is the world ``hybrid``.

    The last one checks that Hyb_14 is Sim_1, as the paper says when it defines Hyb_14. At infinite
    nonce width a negligible difference is 0, so every proof step has to be exact.
    """
    require_game(game, "notebook", "qlp_notebook")
    limit = c.nonce_bits == "limit"
    between = [
        PaperClaim.between(n, n + 1, _CLAIMS.get(n, "perfect"), exact=limit) for n in range(14)
    ]
    return [*between, PaperClaim.between(14, "Sim_1", exact=limit, second_world="hybrid")]


class QLPHybrid(Steps):
    def __init__(self, name: str, has_output_cache: bool, *parts: Any):
        super().__init__(*parts)
        self.name, self.has_output_cache = name, has_output_cache

    @subroutine("Hybrid")
    def __call__(self, *registers: Register) -> None:
        with self.indexed(q := QLPPort(*registers)):
            globals()[self.name](self, q)

    def output_cache(self, ask: Callable[[], Any] | None = None) -> None:
        if self.has_output_cache:
            super().output_cache(ask)


def hybrid0(h: QLPHybrid, q: QLPPort) -> None:
    """Answer as the SEQ oracle for P_OSP does."""
    with h.seq_check(q):
        h.evaluate_p_osp(q)


def hybrid1(h: QLPHybrid, q: QLPPort) -> None:
    """Check the signature before H is queried."""
    with h.seq_check(q), h.validated(q):
        h.evaluate(q, decrypts=True)


def hybrid2(h: QLPHybrid, q: QLPPort) -> None:
    """Add the history check."""
    with h.seq_check(q), h.validated(q), h.history(q, with_states=True):
        h.evaluate(q, decrypts=True)


def hybrid3(h: QLPHybrid, q: QLPPort) -> None:
    """Take the program's state from the database, and not from the ciphertext."""
    with h.seq_check(q), h.validated(q), h.history(q, with_states=True):
        h.evaluate(q)


def hybrid4(h: QLPHybrid, q: QLPPort) -> None:
    """Let the history check ignore ciphertexts."""
    with h.seq_check(q), h.validated(q), h.history(q, with_states=False):
        h.evaluate(q)


def hybrid5(h: QLPHybrid, q: QLPPort) -> None:
    """Encrypt 0 in the place of the next state."""
    with h.seq_check(q), h.validated(q), h.history(q, with_states=False):
        h.evaluate(q, hides=True)


def hybrid6(h: QLPHybrid, q: QLPPort) -> None:
    """Add the serial and input caches."""
    with h.seq_check(q), h.validated(q), h.history(q, with_states=False), h.by_serial(q):
        h.evaluate(q, hides=True)


def hybrid7(h: QLPHybrid, q: QLPPort) -> None:
    """Let the SEQ check read the cache, and not the database."""
    with h.seq_check_by_cache(q), h.validated(q), h.history(q, with_states=False), h.by_serial(q):
        h.evaluate(q, hides=True)


def hybrid8(h: QLPHybrid, q: QLPPort) -> None:
    """Address H by (index, x). The history check then no longer sees nonces."""
    with h.seq_check_by_cache(q), h.validated(q), h.history_by_index(), h.by_index(q):
        h.evaluate_by_index(q)


def hybrid9(h: QLPHybrid, q: QLPPort) -> None:
    """Add the output cache, filled straight from the database."""
    with h.seq_check_by_cache(q), h.validated(q), h.history_by_index():
        with h.by_index(q, h.output_from_database):
            h.evaluate_by_index(q)


def hybrid10(h: QLPHybrid, q: QLPPort) -> None:
    """Answer old queries from the output cache."""
    with h.seq_check_by_cache(q), h.validated(q), h.history_by_index(), h.unless_early(q):
        with h.by_index(q, h.output_from_database):
            h.evaluate_by_index(q)


def hybrid11(h: QLPHybrid, q: QLPPort) -> None:
    """Fill the output cache by a query to H."""
    with h.seq_check_by_cache(q), h.validated(q), h.history_by_index(), h.unless_early(q):
        with h.by_index(q, h.output_from_H):
            h.evaluate_by_index(q)


def hybrid12(h: QLPHybrid, q: QLPPort) -> None:
    """Remove the history check."""
    with h.seq_check_by_cache(q), h.validated(q), h.known_serial(), h.unless_early(q):
        with h.by_index(q, h.output_from_H):
            h.evaluate_by_index(q)


def hybrid13(h: QLPHybrid, q: QLPPort) -> None:
    """Use Reflect to tell whether the index has an entry."""
    with h.seq_check_by_cache(q), h.validated(q), h.known_serial(), h.unless_early(q):
        with h.by_reflect(q, h.output_from_H):
            h.evaluate_by_index(q)


def hybrid14(h: QLPHybrid, q: QLPPort) -> None:
    """Replace every use of P by a query to the hybrid oracle."""
    with h.seq_check_by_cache(q), h.validated(q), h.known_serial(), h.unless_early(q):
        with h.by_reflect(q, h.output_cache):
            h.evaluation(*q)


def hybrid10_literal(h: QLPHybrid, q: QLPPort) -> None:
    """Answer early below i_max, as Hyb_10 is defined. Its claim's proof uses i_max - 1."""
    with h.seq_check_by_cache(q), h.validated(q), h.history_by_index(), h.unless_early(q, gap=0):
        with h.by_index(q, h.output_from_database):
            h.evaluate_by_index(q)


def hybrid11_literal(h: QLPHybrid, q: QLPPort) -> None:
    """Leave the output cache empty: as Hyb_11 is listed, filling it needs an entry and none."""
    with h.seq_check_by_cache(q), h.validated(q), h.history_by_index(), h.unless_early(q):
        with h.by_index(q):
            h.evaluate_by_index(q)


def hybrid14_no_early(h: QLPHybrid, q: QLPPort) -> None:
    """Never answer early, as Hyb_14 is listed. Its claim's proof does use the early answer."""
    with h.seq_check_by_cache(q), h.validated(q), h.known_serial():
        with h.by_reflect(q, h.output_cache):
            h.evaluation(*q)


def hybrid14_no_flip(h: QLPHybrid, q: QLPPort) -> None:
    """Evaluate without flipping b, as Hyb_14 is listed."""
    with h.seq_check_by_cache(q), h.validated(q), h.known_serial(), h.unless_early(q):
        with h.by_reflect(q, h.output_cache):
            h.evaluation(*q)
            flip(q.b)
