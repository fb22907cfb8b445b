"""The simulator of ``thm:sim-P-to-P-prime``."""

from qlp_lab.circuits import bits_for
from qlp_lab.paper.constructions.leq.two_mode import Rules, TwoMode, as_program, on_wires
from qlp_lab.paper.programs.finite import FiniteProgram
from qlp_lab.paper.programs.modes import EVAL, with_transfer


def transfer(P: FiniteProgram, depth: int, repaired: bool = True) -> TwoMode:
    """Put a transferable program on wires, with the rules for its simulator.

    An evaluation outputs a 1 and then y, and a transfer outputs 0. As printed, the simulator passes
    step t on under the tag t. The inner oracle refuses that once a transfer has used up a tag.
    Repaired, the simulator's state S' counts the evaluations, and gives the tag.
    """
    answered = 1 << P.output_bits

    def inner_tag(t: int, evaluations: int, mode: int) -> int:
        return (evaluations + 1 if repaired else t) if mode == EVAL else 0

    def result(evaluations: int, mode: int, y: int, r: int) -> tuple[int, int]:
        return (min(evaluations + 1, depth), answered | y) if mode == EVAL else (evaluations, 0)

    def coded(y: int | None) -> int:
        return 0 if y is None else answered | y

    outer = on_wires(with_transfer(as_program(P)), P, depth, coded, P.output_bits + 1)
    return TwoMode(outer, P, Rules(bits_for(depth + 1), inner_tag, result), depth)
