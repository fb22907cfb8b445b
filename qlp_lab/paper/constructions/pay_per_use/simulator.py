"""The simulator of ``thm:simulate-one-REQ-oracle-with-another``."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qlp_lab.circuits import Register, bits_for, pack
from qlp_lab.paper.constructions.leq.two_mode import Rules, TwoMode, as_program, on_wires
from qlp_lab.paper.programs.finite import FiniteProgram, tabulate
from qlp_lab.paper.programs.modes import EVAL, with_proof
from qlp_lab.paper.programs.policies import metered


class KeyedPayPerUse:
    """A pay-per-use program on wires, under toy keys.

    The low bits of every output are the total cost so far. Above them is y, or in a receipt
    (r, r_1, signature). ``attest`` gives r_1 and the signature, which have these ``widths``. r has
    ``coin_bits`` bits of its own. If that is None, r is the program's, as printed.
    """

    def __init__(
        self,
        P: FiniteProgram,
        costs: Sequence[int],
        depth: int,
        coin_bits: int | None,
        widths: Sequence[int],
        attest: Callable[[str, int], tuple[int, int]],
    ):
        self.cost_bits = cost_bits = bits_for(depth * max(costs) + 1)
        r_bits = P.random_bits if coin_bits is None else coin_bits
        self.receipt_widths = [r_bits, *widths, cost_bits]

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
            return state | 1, coded((cost, r, *attest(str(cost), r)))

        coins = None if coin_bits is None else 2**coin_bits
        width = max(P.output_bits + cost_bits, sum(self.receipt_widths))
        self.two_mode = TwoMode(
            on_wires(with_proof(program, attest, coins), P, depth, coded, width),
            tabulate(replace(program, step=inner_step), depth),
            Rules(
                cost_bits + 1, lambda t, state, mode: t * (mode == EVAL and not state & 1), result
            ),
            depth,
            r_bits,
        )

    def receipt_register(self, name: str) -> Register:
        """Make a register for an output, with the fields of a receipt."""
        holds = {"unused": "0", "r": "the receipt's randomness", "r_1": "a PRF of cost and r"}
        holds |= {"signature": "signs cost, r and r_1", "cost": "the cost of all steps so far"}
        spare = self.two_mode.outer.output_bits - sum(self.receipt_widths)
        parts = zip(holds.items(), [spare, *self.receipt_widths], strict=True)
        fields = [Register(part, width, about=text) for (part, text), width in parts]
        return Register(name, fields=fields, about="a receipt")
