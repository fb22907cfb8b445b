"""The simulator of ``thm:simulate-one-REQ-oracle-with-another``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qlp_lab.circuits import bits_for, pack
from qlp_lab.constructions.leq.two_mode import Rules, TwoMode, as_program, on_wires
from qlp_lab.primitives.toy import toy_suite
from qlp_lab.programs.finite import FiniteProgram, tabulate
from qlp_lab.programs.modes import EVAL, with_proof
from qlp_lab.programs.policies import metered


class KeyedPayPerUse:
    """Pay-per-use with toy keys. The low bits of every output are the cumulative cost.

    Above them is y, or in a receipt (r, r_1, signature).
    """

    def __init__(
        self, P: FiniteProgram, costs: Sequence[int], depth: int, tag_bits: int, seed: int
    ):
        self.suite = toy_suite(seed, bits=tag_bits)
        self.cost_bits = cost_bits = bits_for(depth * max(costs) + 1)
        self.receipt_widths = [P.random_bits, tag_bits, tag_bits, cost_bits]

        def refusing(state: int, x: int, r: int) -> tuple[int, int | None]:
            after, y = P(state, x, r)
            return after, None if y == P.refusal else y

        program = metered(replace(as_program(P), step=refusing), costs)

        def coded(output: Any) -> int:
            if output is None:
                return 0
            if len(output) == 2:
                y: Any = P.refusal if output[0] is None else output[0]
                return y << cost_bits | int(output[1])
            return pack([*output[1:], int(output[0])], self.receipt_widths)

        def inner_step(state: Any, x: int, r: int) -> tuple[Any, int]:
            state, output = program(state, x, r)
            return state, coded(output)

        def result(state: int, mode: int, y: int, r: int) -> tuple[int, int]:
            cost, halted = divmod(state, 2)  # S' = (c, h)
            if halted:
                return state, 0
            if mode == EVAL:
                return y % 2**cost_bits << 1, y
            return state | 1, coded((cost, r, *self.suite.attest(str(cost), r)))

        width = max(P.output_bits + cost_bits, sum(self.receipt_widths))
        self.two_mode = TwoMode(
            on_wires(with_proof(program, self.suite.attest), P, depth, coded, width),
            tabulate(replace(program, step=inner_step), depth),
            Rules(
                cost_bits + 1, lambda t, state, mode: t * (mode == EVAL and not state & 1), result
            ),
            depth,
        )
