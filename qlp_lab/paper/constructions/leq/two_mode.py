"""Simulate the LEQ oracle of a two-mode program from that of the program inside it.

Pay-per-use and transfer each give their own rules. An input is a mode bit, then x.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from qlp_lab.circuits import (
    Involution,
    Register,
    XorFunction,
    hadamard,
    join,
    pack,
    subroutine,
    temporarily,
    when,
)
from qlp_lab.oracles.base import Described, Oracle, Query, Simulated
from qlp_lab.paper.oracles.leq import LEQOracle, StackOracle, tag_bits
from qlp_lab.paper.programs.finite import FiniteProgram, tabulate
from qlp_lab.paper.programs.ram import RAMProgram


@dataclass(frozen=True)
class Rules:
    """What a simulator does with its own state S', which starts at 0.

    Attributes:
        inner_tag: from (t, S', mode), the tag at which to query the inner oracle; 0 for a step
            that the simulator takes itself.
        result: from (S', mode, the inner output, local randomness), the next S' and the output.
    """

    state_bits: int
    inner_tag: Callable[[int, int, int], int]
    result: Callable[[int, int, int, int], tuple[int, int]]


class ModeSimulator(StackOracle):
    """An LEQ oracle with a stack of its own, whose records keep the inner query and its answer."""

    def __init__(self, leq: Query, rules: Rules, depth: int, x_bits: int, y_bits: int, r_bits: int):
        super().__init__(depth, [1, rules.state_bits, 1, x_bits, y_bits, 1, r_bits], prime="'")
        self.leq, self.rules = leq, rules
        self.S, self.tag = Register("S'", rules.state_bits), Register("inner tag", tag_bits(depth))
        self.memory = (Described(self.S, "S' = {}".format), *self.memory)
        self.ancillas += (self.tag,)

    @subroutine("U_P'")
    def U(self, t: Register, x: Register, u: Register, A: Register) -> None:
        flag, state, mode, inner_x, y, answered, r = A.split(*self.record_widths)

        def exchange(state: int, moded_x: int, held: int) -> int:
            fresh = pack([1, state, moded_x], [1, len(self.S), len(x)])
            return {0: fresh, fresh: 0}.get(held, held)

        def effect(flag: int, state: int, mode: int, y: int, r: int) -> tuple[int, int]:
            after, output = self.rules.result(state, mode, y, r)
            return (state ^ after, output) if flag else (0, 0)

        Involution(exchange, [self.S, x], join(flag, state, mode, inner_x))
        with when(flag), temporarily(XorFunction(self._tag, [t, state, mode], self.tag)):
            with when(self.tag):
                self.leq(self.tag, inner_x, y, answered)
            with when(self.tag, lambda tag: tag == 0):
                hadamard(r)
        XorFunction(effect, [flag, state, mode, y, r], [self.S, u])

    def _tag(self, t: int, state: int, mode: int) -> int:
        return min(self.rules.inner_tag(t, state, mode), 2 ** len(self.tag) - 1)


@dataclass(frozen=True)
class TwoMode:
    """A two-mode program on wires, the program inside it, and how to simulate one by the other."""

    outer: FiniteProgram
    inner: FiniteProgram
    rules: Rules
    depth: int
    local_bits: int | None = None
    """The randomness of a step that the simulator takes itself, if not the inner program's."""

    @property
    def input_fields(self) -> list[Register]:
        mode = Register("mode", about="0 evaluates, and 1 proves the cost or transfers")
        return [mode, Register("x", self.inner.input_bits, about="the inner program's input")]

    def oracle(self, world: str) -> Oracle:
        """Make the two-mode program's LEQ oracle (``ideal``) or its simulator (``simulated``)."""
        if world == "ideal":
            return LEQOracle(self.outer, self.depth)
        local = self.inner.random_bits if self.local_bits is None else self.local_bits
        widths = self.inner.input_bits, self.inner.output_bits, local
        return Simulated(
            LEQOracle(self.inner, self.depth),
            lambda leq: ModeSimulator(leq, self.rules, self.depth, *widths),
        )


def as_program(P: FiniteProgram) -> RAMProgram:
    return RAMProgram(P, 0, 2**P.input_bits, 2**P.random_bits)


def on_wires(
    program: RAMProgram, P: FiniteProgram, depth: int, coded: Callable[[Any], int], output_bits: int
) -> FiniteProgram:
    def step(state: Any, x: int, r: int) -> tuple[Any, int]:
        state, output = program(state, divmod(x, 2**P.input_bits), r)
        return state, coded(output)

    numbered = replace(program, step=step, inputs=2 << P.input_bits)
    return replace(tabulate(numbered, depth), output_bits=output_bits, refusal=None)
