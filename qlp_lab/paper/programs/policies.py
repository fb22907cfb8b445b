"""Policies that limit or meter any RAM program.

A query that a policy refuses outputs None, changes nothing and is free. If the program itself
outputs None and changes its state, that step is counted like any other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

from qlp_lab.errors import InputError, shown
from qlp_lab.paper.programs.ram import RAMProgram, require_program, takes
from qlp_lab.usercode.purity import call
from qlp_lab.usercode.states import fingerprint
from qlp_lab.values import whole

Number = int | float | Fraction
Cost = Number | Sequence[Number] | Callable[[Any], Number]
"""One price for every query, a price for each numbered input, or a function of the input."""


def k_time(program: RAMProgram, k: int) -> RAMProgram:
    """Limit a program to its first k queries.

    Later queries are refused: they output None and change nothing. If the program itself outputs
    None, that query counts only if it changes the state.

    Args:
        program: the program to limit.
        k: how many queries are answered.

    Returns:
        The limited program, for :func:`~qlp_lab.compile_program`.

    Example:
        >>> from qlp_lab import RAMProgram, k_time
        >>> once = k_time(RAMProgram(lambda state, x, r: (state, x)), k=1)
        >>> state, y = once.step(once.initial_state, 1, 0)
        >>> y, once.step(state, 1, 0)[1]
        (1, None)
    """
    return budget(program, whole(k, "k"), cost=1)


def budget(program: RAMProgram, total: Number, cost: Cost = 1) -> RAMProgram:
    """Limit a program by the total cost of its queries.

    A query that would take the sum past ``total`` is refused: it outputs None, changes nothing and
    is free. A cheaper query may still follow. If the program itself outputs None, that query is
    charged only if it changes the state. Costs add up exactly, so 0.1 and 0.2 fit a budget of 0.3.

    Args:
        program: the program to limit.
        total: the budget, a number from 0.
        cost: the cost of every query, a list with one cost for each input, or a function of the
            input.

    Returns:
        The limited program, for :func:`~qlp_lab.compile_program`.

    Example:
        >>> from qlp_lab import RAMProgram, budget
        >>> echo = RAMProgram(lambda state, x, r: (state, x), inputs=10)
        >>> prepaid = budget(echo, 8, cost=lambda x: x)
        >>> state, _ = prepaid.step(prepaid.initial_state, 5, 0)
        >>> [prepaid.step(state, x, 0)[1] for x in (4, 3)]
        [None, 3]
    """
    limit, price = amount(total, "the budget"), pricing(program, cost)

    def step(state: tuple[Any, Fraction], x: Any, r: int) -> tuple[Any, Any]:
        inner, spent = state
        spent += price(x)
        if spent > limit:
            return state, None
        inner, y, counts = _attempt(program, inner, x, r)
        return (inner, spent if counts else state[1]), y

    return _counting(program, step)


def metered(program: RAMProgram, cost: Cost = 1) -> RAMProgram:
    """Keep the cumulative cost in the state, and output (y, cumulative cost)."""
    price = pricing(program, cost)

    def step(state: tuple[Any, Fraction], x: Any, r: int) -> tuple[Any, Any]:
        inner, y, counts = _attempt(program, state[0], x, r)
        spent = state[1] + (price(x) if counts else 0)
        return (inner, spent), (y, spent)

    return _counting(program, step)


def pricing(program: RAMProgram, cost: Cost) -> Callable[[Any], Fraction]:
    require_program(program)
    if callable(cost):
        if not takes(cost, "x"):
            raise InputError(f"the cost is {shown(cost)}. Use a function of the input x alone.")
        return lambda x: amount(call(cost, x), f"the cost of the input {shown(x)}")
    prices: Any = cost
    several = isinstance(cost, Sequence) or bool(getattr(cost, "shape", None))
    if isinstance(cost, str | bytes) or not several:
        flat = amount(cost, "the cost")
        return lambda x: flat
    if len(prices) != program.inputs:
        raise InputError(
            f"the costs are {shown(cost)}. Give one for each of the program's numbered inputs, "
            "or a single number."
        )
    return [amount(price, "a cost") for price in prices].__getitem__


def amount(value: Any, what: str) -> Fraction:
    """Turn a cost into the fraction that was meant, so that 0.1 + 0.2 is 0.3 and 3 * 1/3 is 1."""
    if getattr(value, "shape", None) == () and not isinstance(value, Real):
        value = value.item()
    number: Any = value
    if isinstance(value, Decimal) and value.is_finite():
        number = Fraction(value)
    if (
        isinstance(value, bool)
        or not isinstance(number, Real)
        or number < 0
        or not number < math.inf
    ):
        raise InputError(f"{what} is {shown(value)}. Use a number from 0.")
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    written = Fraction(str(number))
    rounded, simple = float(written), written.limit_denominator(10_000)
    short = rounded > 1e6 or float(f"{rounded:.12g}") == rounded
    return written if short or abs(simple - written) > 3 * math.ulp(rounded) else simple


def plain(value: Fraction) -> int | float:
    """Turn an amount into an int if it is whole, and into a float if not."""
    return int(value) if value.denominator == 1 else float(value)


def _attempt(program: RAMProgram, state: Any, x: Any, r: int) -> tuple[Any, Any, bool]:
    """Take a step, and also tell whether it counts. The step may change its state in place."""
    before = fingerprint(state)
    state, y = program(state, x, r)
    return state, y, y is not None or fingerprint(state) != before


def _counting(program: RAMProgram, step: Callable[[Any, Any, int], tuple[Any, Any]]) -> RAMProgram:
    start = program.initial_state, Fraction(0)
    return replace(program, step=step, initial_state=start, states=0, limited=True)
