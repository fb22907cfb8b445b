"""Policies that wrap any RAM program. A refused query outputs None and changes nothing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from qlp_lab.errors import InputError
from qlp_lab.programs.ram import RAMProgram

Number = int | float | Fraction
Cost = Number | Sequence[Number] | Callable[[Any], Number]
"""One price for every query, a price for each numbered input, or a function of the input."""


def k_time(program: RAMProgram, k: int) -> RAMProgram:
    """Answer the first k queries.

    >>> once = k_time(RAMProgram(lambda state, x, r: (state, x)), k=1)
    >>> state, y = once.step(once.initial_state, 1, 0)
    >>> y, once.step(state, 1, 0)[1]
    (1, None)
    """
    if type(k) is not int or k < 0:
        raise InputError(f"k is {k!r}. Use a whole number from 0.")
    return budget(program, k, cost=1)


def budget(program: RAMProgram, total: Number, cost: Cost = 1) -> RAMProgram:
    """Refuse a query whose cost would take the sum past ``total``. A cheaper one may follow."""
    limit, price = amount(total, "the budget"), pricing(program, cost)

    def step(state: tuple[Any, Fraction], x: Any, r: int) -> tuple[Any, Any]:
        inner, spent = state
        spent += price(x)
        if spent > limit:
            return state, None
        inner, y = program(inner, x, r)
        return (inner, state[1] if y is None else spent), y

    return _counting(program, step)


def metered(program: RAMProgram, cost: Cost = 1) -> RAMProgram:
    """Keep the cumulative cost in the state, and output (y, cumulative cost)."""
    price = pricing(program, cost)

    def step(state: tuple[Any, Fraction], x: Any, r: int) -> tuple[Any, Any]:
        inner, y = program(state[0], x, r)
        spent = state[1] + (0 if y is None else price(x))
        return (inner, spent), (y, spent)

    return _counting(program, step)


def pricing(program: RAMProgram, cost: Cost) -> Callable[[Any], Fraction]:
    if callable(cost):
        return lambda x: amount(cost(x), f"the cost of the input {x!r}")
    if not isinstance(cost, Sequence):
        flat = amount(cost, "the cost")
        return lambda x: flat
    if len(cost) != program.inputs:
        raise InputError(
            f"the costs are {list(cost)}. Give one for each of the program's numbered inputs, "
            "or a single number."
        )
    return [amount(price, "a cost") for price in cost].__getitem__


def amount(value: Any, what: str) -> Fraction:
    """Exactly the decimal that was written, so that 0.1 + 0.2 fits a budget of 0.3."""
    if isinstance(value, bool) or not isinstance(value, Number) or not 0 <= value < math.inf:
        raise InputError(f"{what} is {value!r}. Use a number from 0.")
    return Fraction(str(value))


def plain(value: Fraction) -> int | float:
    """An amount as people write it."""
    return int(value) if value.denominator == 1 else float(value)


def _counting(program: RAMProgram, step: Callable[[Any, Any, int], tuple[Any, Any]]) -> RAMProgram:
    start = program.initial_state, Fraction(0)
    return replace(program, step=step, initial_state=start, states=0, limited=True)
