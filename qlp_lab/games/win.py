"""What wins a game, and the circuit that judges it."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import product, starmap
from operator import not_
from typing import Any

import pennylane as qml

from qlp_lab import origin
from qlp_lab.circuits import Register, XorFunction, when
from qlp_lab.circuits.losing import NO_LOSSES
from qlp_lab.circuits.opaque import guarded
from qlp_lab.circuits.registers import lab_register
from qlp_lab.games import requirements

VERDICT = lab_register("verdict")
_LISTED_WIRES, _DIGITS = 12, 44


@dataclass(frozen=True)
class Win:
    """The condition under which the adversary wins a game.

    At the end of the game ``registers`` are measured, and the adversary wins if
    ``holds(key, *values)`` is true.

    Args:
        registers: the registers to measure. They may be the adversary's, or private to the world.
        holds: a pure function of the key and of one integer for each register. In place of true or
            false it may return a payoff from 0 to 1, which counts as that chance to win.
        before: a function ``before(key)`` that applies a circuit to the adversary's registers just
            before the measurement, as a bank changes the basis to check a note. It runs after the
            world's ``finish``.

    Raises:
        InputError: if ``holds`` or ``before`` does not take those arguments.

    Example:
        Guess a secret bit that is 1 three times out of four, with no query:

        >>> import qlp_lab as lab
        >>> guess = lab.Register("guess")
        >>> win = lab.Win([guess], lambda key, guess: guess == key)
        >>> worlds = {"silent": lab.World(lambda: None)}
        >>> game = lab.Game(worlds=worlds, keys={0: 1, 1: 3}, held=[guess], queries=0, win=win)
        >>> round(lab.upper_bound(game).value, 4)
        0.75
    """

    registers: Sequence[Register]
    holds: Callable[..., Any]
    before: Callable[[Any], object] | None = None

    @origin.located
    def __post_init__(self) -> None:
        object.__setattr__(
            self, "registers", requirements.registers(self.registers, "Win's registers")
        )
        requirements.function(self.holds, "Win's holds", "key", *(r.name for r in self.registers))
        if self.before is not None:
            requirements.function(self.before, "Win's before", "key")

    def payoff(self, key: Any, *values: int) -> float:
        """Compute the chance to win, given the outcome of the measurement.

        Args:
            key: the game's key.
            *values: the measured value of each of ``registers``.

        Returns:
            What ``holds`` returns, as a number from 0 to 1.
        """
        return self.payoffs(key, [values])[0]

    def payoffs(self, key: Any, values: Iterable[Sequence[int]]) -> list[float]:
        """Compute :meth:`payoff` for many outcomes.

        Args:
            key: the game's key.
            values: the outcomes, each with one integer for each of ``registers``.

        Returns:
            One payoff for each outcome.
        """
        holds = guarded(partial(self.holds, key), self.registers, ())
        with origin.blamed(origin.defined(self.holds)):
            return list(map(requirements.payoff, starmap(holds, values)))

    def judge(self, key: Any, losses: Register = NO_LOSSES) -> Register:
        """Apply ``before``, and then a circuit that writes whether the adversary has won.

        Args:
            key: the game's key.
            losses: the register that counts the world's ``lose_if``. A win needs it to be 0.

        Returns:
            A register of one wire, which holds 1 for a win.
        """
        if self.before:
            self.before(key)
        award(partial(self.payoff, key), self.registers, losses)
        return VERDICT


def award(
    payoff: Callable[..., float], registers: Sequence[Register], losses: Register = NO_LOSSES
) -> None:
    """Make ``VERDICT`` read 1 with the chance ``payoff(*values)``, where ``losses`` holds 0.

    If the registers are narrow, each payoff between 0 and 1 gets one rotation. Wide registers
    have too many values to list, so each binary digit of the angle gets a rotation.
    """
    with when(losses, not_) if len(losses) else nullcontext():
        _rotate(cache(payoff), registers)


def _rotate(payoff: Callable[..., float], registers: Sequence[Register]) -> None:
    def turns(*values: int) -> float:
        """Return the rotation's angle, as a share of pi."""
        return 2 * math.asin(math.sqrt(payoff(*values))) / math.pi

    XorFunction(lambda *values: payoff(*values) == 1, registers, VERDICT)
    if sum(map(len, registers)) <= _LISTED_WIRES:
        shares = set()
        for values in product(*(range(2 ** len(register)) for register in registers)):
            with suppress(Exception):  # If a play reaches these values, it fails there.
                shares.add(turns(*values))
        for share in sorted(shares - {0, 1}):
            with when(registers, lambda *values, share=share: turns(*values) == share):
                qml.RY(math.pi * share, VERDICT.wires)
        return
    with when(registers, lambda *values: 0 < payoff(*values) < 1):
        for scale in (2**digit for digit in range(1, _DIGITS + 1)):
            with when(registers, lambda *values, scale=scale: int(turns(*values) * scale) & 1):
                qml.RY(math.pi / scale, VERDICT.wires)
