"""Check that a game's code is pure: that it applies the same gates each time that it is called."""

import dis
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from itertools import pairwise
from types import FunctionType
from typing import Any, NamedTuple, Protocol

from qlp_lab import origin
from qlp_lab.circuits.noise import dilating
from qlp_lab.errors import OracleError
from qlp_lab.games import requirements
from qlp_lab.games.keys import own_key
from qlp_lab.games.listing import Listed
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, nothing
from qlp_lab.rules import behaviour
from qlp_lab.rules.recorded import Recorded
from qlp_lab.usercode import purity

_MOST_CALLS, _GATES_IN_ALL = 16, 10_000


class Effort(NamedTuple):
    """How often a user's code is called, and on how many inputs."""

    times: int
    inputs: int


THOROUGH, QUICK = Effort(3, 64), Effort(2, 4)
"""For a world's first key, and for the later ones."""


class _Ending(Protocol):
    def require_pure(self, key: Any, effort: Effort) -> None: ...


def more_effort(world: Recorded) -> Effort | None:
    """Call a query up to 16 more times, if it has few enough gates."""
    calls = _GATES_IN_ALL // (1 + sum(1 for _ in requirements.gates(world.query(0))))
    return Effort(min(calls, _MOST_CALLS), THOROUGH.inputs) if calls > THOROUGH.times else None


def same_gates(first: Circuit, second: Circuit) -> bool:
    """Say whether two circuits have the same operations, up to the names of their wires."""
    if first is second:
        return True
    ours, theirs = (_behaviour("a query", each, THOROUGH.inputs, True) for each in (first, second))
    return ours == theirs


def require_pure(listed: Listed, key: Any, ending: _Ending, effort: Effort) -> None:
    def afresh() -> None:
        world = listed.under(key)
        for circuit in (world.prepare, *world.circuits, world.finish):
            circuit()

    name, world = listed.name, listed.under(key)
    repeatable(f"the preparation of world '{name}'", world.prepare, effort)
    for circuit in world.circuits:
        repeatable(f"the query of world '{name}'", circuit, effort, circuit)
    if world.finish is not nothing:
        repeatable(f"the finish of world '{name}'", world.finish, effort, world.finish)
    repeatable(f"world '{name}'", afresh, effort, renumber=True)
    ending.require_pure(own_key(name, key), effort)


def require_pure_win(win: Win, key: Any, effort: Effort) -> None:
    table = partial(behaviour.values, partial(win.holds, key), win.registers, effort.inputs)
    purity.repeatable("Win.holds", table, win.holds, effort.times)
    if effort == THOROUGH and _never_returns(win.holds):
        error = OracleError("Win.holds returns nothing. Return True or False, or a payoff.")
        raise origin.at(origin.defined(win.holds), error)
    if win.before:
        repeatable("Win.before", partial(win.before, key), effort, noisy=False)


def repeatable(
    title: str,
    circuit: Circuit,
    effort: Effort,
    code: Callable[..., object] | None = None,
    renumber: bool = False,
    noisy: bool = True,
) -> None:
    act = partial(_behaviour, title, circuit, effort.inputs, renumber, noisy)
    purity.repeatable(title, act, code, effort.times)


def _never_returns(function: Callable[..., Any]) -> bool:
    """Say whether each way out of a Python function gives None, as if ``return`` were forgotten."""
    if not isinstance(function, FunctionType):
        return False
    steps = list(dis.get_instructions(function))
    return all(
        step.argval is None
        if step.opname == "RETURN_CONST"
        else (before.opname, before.argval, step.is_jump_target) == ("LOAD_CONST", None, False)
        for before, step in pairwise(steps)
        if step.opname in ("RETURN_VALUE", "RETURN_CONST")
    ) and any(step.opname in ("RETURN_VALUE", "RETURN_CONST") for step in steps)


def _behaviour(
    title: str, circuit: Circuit, inputs: int, renumber: bool, noisy: bool = True
) -> list[Any]:
    with dilating("noise") if noisy else nullcontext():
        return behaviour.behaviour(requirements.recorded(circuit, title), inputs, renumber)
