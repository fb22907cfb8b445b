"""A RAM program as a function on registers of fixed widths, for use in circuits."""

import math
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any

from qlp_lab.errors import InputError, TooLargeError, shown
from qlp_lab.paper.programs.ram import RAMProgram, require_program
from qlp_lab.paper.programs.tables import register_width
from qlp_lab.usercode.purity import tabulating
from qlp_lab.usercode.states import fingerprint
from qlp_lab.values import native, whole

_MAX_ENTRIES = 2**18


@dataclass(frozen=True)
class FiniteProgram:
    """A RAM program as a table on registers of fixed widths. :func:`~qlp_lab.tabulate` makes one.

    Call it as ``P(state, x, r)`` to get (next state, y). States are numbered, and 0 is the first.

    Attributes:
        steps: a dict from (state, x, r) to (next state, y).
        state_bits: the width of a state's number.
        input_bits: the width of x.
        random_bits: the width of r.
        output_bits: the width of y.
        refusal: the output that stands for None.
        depth: for how many steps the table is right. It is infinite if the table has every state.
    """

    steps: dict[tuple[int, int, int], tuple[int, int]]
    state_bits: int
    input_bits: int
    random_bits: int
    output_bits: int
    refusal: int | None = None
    depth: float = math.inf

    def __call__(self, state: int, x: int, r: int) -> tuple[int, int]:
        return self.steps.get((state, x, r), (state, 0))


def tabulate(program: RAMProgram, depth: int) -> FiniteProgram:
    """Turn a RAM program into a table on registers of fixed widths, so that a circuit can run it.

    The table has every state that ``depth`` steps can reach. A refusal, which is the output None,
    becomes one more than the largest output.

    Args:
        program: the program. Its numbers of inputs and of values of r have to be powers of two,
            with at least 2 inputs. Its outputs have to be whole numbers from 0, or None.
        depth: how many program steps the table has to cover.

    Returns:
        The table ``P``, for :class:`~qlp_lab.LEQOracle` or :func:`~qlp_lab.hybrid_oracle`.
        ``P(state, x, r)`` is (next state, y), with states numbered from 0. The widths are
        ``P.state_bits``, ``P.input_bits``, ``P.random_bits`` and ``P.output_bits``.

    Raises:
        TooLargeError: if there are over :math:`2^{18}` combinations of state, input and randomness.

    Example:
        >>> from qlp_lab import RAMProgram, tabulate
        >>> P = tabulate(RAMProgram(lambda state, x, r: (state + x, state + x)), depth=3)
        >>> P(2, 1, 0), P.state_bits, P.output_bits
        ((3, 3), 2, 2)
    """
    require_program(program)
    with tabulating():
        return _tabulated(program, whole(depth, "depth", 1))


def _tabulated(program: RAMProgram, depth: int) -> FiniteProgram:
    if callable(program.inputs):
        raise InputError(
            "a circuit needs numbered inputs, and the program's inputs is a function. Give it as a "
            "count, such as RAMProgram(step, inputs=4)."
        )
    input_bits = register_width(program.inputs, "inputs x", least=2)
    random_bits = register_width(program.randomness, "values of r")
    states: list[Any] = list(range(program.states)) or [program.initial_state]
    number = {fingerprint(state): i for i, state in enumerate(states)}
    steps: dict[tuple[int, int, int], tuple[int, int | None]] = {}
    done = 0
    for _ in range(depth):
        frontier, done = range(done, len(states)), len(states)
        if not frontier:
            break
        if done << input_bits + random_bits > _MAX_ENTRIES:
            raise TooLargeError(
                f"the program has more than {_MAX_ENTRIES:,} combinations of state, input and "
                "randomness. Use fewer of one of them, or a smaller depth."
            )
        for state, x, r in product(frontier, range(program.inputs), range(program.randomness)):
            after, y = _step(program, states[state], x, r)
            if y is not None and (not isinstance(y, int) or y < 0):
                raise InputError(
                    f"the program outputs {shown(y)} on the input {x}. In a circuit, "
                    "outputs have to be whole numbers from 0."
                )
            reached = number.setdefault(fingerprint(after), len(states))
            if reached == len(states):
                states.append(after)
            steps[state, x, r] = reached, y
    refusal = 1 + max((y for _, y in steps.values() if y is not None), default=0)
    coded = {at: (after, refusal if y is None else int(y)) for at, (after, y) in steps.items()}
    output_bits = max(1, max(y for _, y in coded.values()).bit_length())
    widths = (len(states) - 1).bit_length(), input_bits, random_bits, output_bits
    return FiniteProgram(coded, *widths, refusal, math.inf if done == len(states) else depth)


def _step(program: RAMProgram, state: Any, x: int, r: int) -> tuple[Any, Any]:
    """Take one step on a copy of the state, since a step may change its state in place."""
    unique: dict[int, Any] = {}
    before = fingerprint(state, unique)
    after, y = program(native(deepcopy(state, dict(unique))), x, r)
    if unique and fingerprint(state) != before:
        raise InputError(
            f"the step changes its state {shown(state)} in place. Return a new object, or use a "
            "dataclass, a list or a dict."
        )
    return after, native(y)
