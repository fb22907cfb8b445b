"""What wins a game."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pennylane as qml

from qlp_lab.circuits import Register, XorFunction, when
from qlp_lab.circuits.registers import lab_register
from qlp_lab.games import rules

VERDICT = lab_register("verdict")


@dataclass(frozen=True)
class Win:
    """The adversary wins if ``holds(key, *values)`` when ``registers`` are measured at the end.

    ``holds`` may also return a payoff between 0 and 1, which counts as that chance to win.

    The registers may be the adversary's or the oracle's. ``before(key)`` is a circuit that the
    judge first applies to the adversary's registers, such as a bank's change of basis.
    """

    registers: Sequence[Register]
    holds: Callable[..., Any]
    before: Callable[[Any], object] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "registers", rules.registers(self.registers, "Win's registers"))
        rules.function(self.holds, "Win's holds", "key", *(r.name for r in self.registers))
        if self.before is not None:
            rules.function(self.before, "Win's before", "key")

    def payoff(self, key: Any, *values: int) -> float:
        return rules.payoff(self.holds(key, *values))

    def judge(self, key: Any, payoffs: Iterable[float] = (1,)) -> Register:
        """Apply the circuit that writes the verdict, and return the register that has it."""
        if self.before:
            self.before(key)
        award(partial(self.payoff, key), self.registers, payoffs)
        return VERDICT


def award(
    payoff: Callable[..., float], registers: Sequence[Register], payoffs: Iterable[float]
) -> None:
    """Have ``VERDICT`` read 1 with the chance ``payoff(*registers)``, which is one of these."""
    XorFunction(lambda *values: payoff(*values) == 1, registers, VERDICT)
    for chance in sorted(set(payoffs) - {0, 1}):
        with when(registers, lambda *values, chance=chance: payoff(*values) == chance):
            qml.RY(2 * math.asin(math.sqrt(chance)), VERDICT.wires)
