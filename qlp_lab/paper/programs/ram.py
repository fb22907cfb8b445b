"""RAM programs P(state, x; r) -> (next state, y)."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from qlp_lab.errors import InputError, shown
from qlp_lab.paper.programs.tables import shape
from qlp_lab.usercode.purity import call
from qlp_lab.values import listed, whole

ProgramTable = Sequence[Sequence[Sequence[Sequence[int]]]]


@dataclass(frozen=True)
class RAMProgram:
    """A program with state, given by its step function ``(state, x, r) -> (next state, y)``.

    Here x is the input, r is fresh randomness and y is the output. The output None is a refusal.
    For a compiled program, build states and inputs from None, booleans, numbers, text, bytes,
    tuples, lists, sets and dicts.

    Args:
        step: the step function. It has to depend on its arguments alone.
        initial_state: the state before the first step.
        inputs: the number of inputs, which are then 0, 1, ...; or a function that tells whether x
            is a valid input.
        randomness: the number of values of r, which are 0, 1, ... With 1, the program is
            deterministic.
        states: set by :meth:`from_table`. The states are then 0 to ``states - 1``, and keep those
            numbers in circuits.
        limited: set by :func:`~qlp_lab.k_time` and :func:`~qlp_lab.budget`. Compiling the program
            then gives a warning if it has too little randomness.

    Example:
        >>> from qlp_lab import RAMProgram
        >>> total = RAMProgram(lambda state, x, r: (state + x, state + x), inputs=10)
        >>> total.step(3, 4, 0)
        (7, 7)
    """

    step: Callable[[Any, Any, int], tuple[Any, Any]]
    initial_state: Any = 0
    inputs: int | Callable[[Any], bool] = 2
    randomness: int = 1
    states: int = field(default=0, kw_only=True, repr=False)
    limited: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not takes(self.step, "state", "x", "r"):
            raise InputError(
                f"step is {shown(self.step)}. Use a function of (state, x, r), or "
                "RAMProgram.from_table(table)."
            )
        for name in ["randomness"] + ["inputs"] * (not callable(self.inputs)):
            object.__setattr__(self, name, whole(getattr(self, name), name, 1))

    def __call__(self, state: Any, x: Any, r: int) -> tuple[Any, Any]:
        """Take one step. Check that it returns a pair, and depends on its arguments alone."""
        result = call(self.step, state, x, r)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError(f"the step function returned {shown(result)}. Return (next state, y).")
        return result[0], result[1]

    def check_input(self, x: Any) -> None:
        """Raise an :class:`~qlp_lab.InputError` unless the program takes this input.

        Args:
            x: the input.
        """
        if callable(self.inputs):
            if not call(self.inputs, x):
                raise InputError(f"the program does not take the input {shown(x)}.")
        else:
            whole(x, "the input", 0, self.inputs - 1)

    @classmethod
    def from_table(cls, table: ProgramTable) -> "RAMProgram":
        """Make a program from a table of its steps. It starts in state 0.

        Args:
            table: nested lists of whole numbers, with ``table[state][x][r] = [next state, y]``.

        Example:
            >>> from qlp_lab import RAMProgram
            >>> parity = RAMProgram.from_table([[[[0, 0]], [[1, 1]]], [[[1, 1]], [[0, 0]]]])
            >>> parity.step(1, 1, 0)
            (0, 0)
        """
        table = listed(table, 4)
        states, inputs, coins, pair = shape(table, ["state", "x", "r", "0 or 1"])
        if pair != 2:
            raise InputError(
                f"table[0][0][0] is {shown(table[0][0][0])}. Use a pair [next state, y]."
            )
        rows = [[[(cell[0], cell[1]) for cell in row] for row in block] for block in table]
        for state, x, r in product(range(states), range(inputs), range(coins)):
            if (after := rows[state][x][r][0]) >= states:
                raise InputError(
                    f"table[{state}][{x}][{r}] moves to state {shown(after)}, and the table has "
                    f"the states 0 to {states - 1}. Add that state, or move to another."
                )
        return cls(lambda state, x, r: rows[state][x][r], 0, inputs, coins, states=states)


def require_program(program: object) -> None:
    if not isinstance(program, RAMProgram):
        raise InputError(
            f"program is {shown(program)}. Use a RAMProgram: RAMProgram(step) for a function of "
            "(state, x, r), or RAMProgram.from_table(table)."
        )


def takes(function: Any, *arguments: str) -> bool:
    """Tell whether a function can be called with this many arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # Some built-in functions do not tell their signature.
        pass
    return True


def counter(size: int = 4) -> RAMProgram:
    """Make a program that outputs 0, 1, 2, ... modulo ``size``. Every step can be rewound."""
    return RAMProgram(lambda count, x, r: ((count + 1) % size, count), states=size)


def hidden_coin(size: int = 2) -> RAMProgram:
    """Make a program that outputs its last coin, and hides a new one of ``size`` sides."""
    return RAMProgram(lambda coin, x, r: (r, coin), randomness=size, states=size)


def open_coin(size: int = 2) -> RAMProgram:
    """Make a program that outputs its own r. A step can then be rewound with chance 1/size."""
    return RAMProgram(lambda state, x, r: (state, r), randomness=size, states=1)


def random_walk(size: int = 4) -> RAMProgram:
    """Make a random walk on a ring. The input 1 outputs the new position, and 0 outputs 0."""

    def step(position: int, x: int, r: int) -> tuple[int, int]:
        position = (position + 2 * r - 1) % size
        return position, x * position

    return RAMProgram(step, randomness=2, states=size)


NAMED_PROGRAMS: dict[str, Callable[..., RAMProgram]] = {
    program.__name__: program for program in (counter, hidden_coin, open_coin, random_walk)
}
