"""A game's ``queries`` as phases: calls that have to be made, and budgets."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qlp_lab.circuits import Register, bits_for
from qlp_lab.circuits.registers import lab_register
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.call import Call


class Phase(NamedTuple):
    """A stretch of rounds, with the most calls of each name that it allows.

    Attributes:
        number: its place in the game's list, from 1.
        required: whether it is one call that has to be made. Otherwise the adversary may end it.
    """

    number: int
    budgets: Mapping[str, int]
    required: bool

    @property
    def rounds(self) -> int:
        return sum(self.budgets.values())

    @property
    def counts(self) -> dict[str, Register]:
        """The private registers that count the calls. They do not show the calls' order."""
        return {
            name: lab_register(f"calls of {name} in phase {self.number}", bits_for(most + 1))
            for name, most in self.budgets.items()
        }

    @property
    def plain(self) -> str | tuple[tuple[str, int], ...]:
        return next(iter(self.budgets)) if self.required else tuple(self.budgets.items())


def phases_of(queries: Any, calls: Mapping[str, Call]) -> tuple[Phase, ...]:
    """Check a dict of budgets, or a list of phases."""
    if not calls:
        raise InputError(f"queries is {shown(queries)}, and the game has no calls. Give a number.")
    found = []
    for number, given in enumerate([queries] if isinstance(queries, Mapping) else queries, 1):
        budgets = given.items() if isinstance(given, Mapping) else [(given, 1)]
        for name, most in budgets:
            if not isinstance(name, str) or name not in calls:
                raise InputError(f"queries has {shown(name)}. {suggest(name, calls)}")
            if isinstance(most, bool) or not isinstance(most, numbers.Integral) or int(most) < 0:
                raise InputError(
                    f"queries gives '{name}' the budget {shown(most)}. Use a whole number from 0."
                )
        allowed = {name: int(most) for name, most in budgets if most}
        if not budgets or not (allowed or isinstance(queries, Mapping)):
            raise InputError(
                f"queries has the empty phase {shown(given)}. Remove it, or give a call a budget."
            )
        found.append(Phase(number, allowed, not isinstance(given, Mapping)))
    return tuple(found)


def budgets_of(phases: Sequence[Phase], calls: Mapping[str, Call]) -> dict[str, int]:
    each = {name: sum(phase.budgets.get(name, 0) for phase in phases) for name in calls}
    return each | {"": sum(each.values())}
