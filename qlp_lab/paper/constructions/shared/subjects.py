"""The function, program and tokens that a config describes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from typing import Any

from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.shared.sections import (
    BudgetPolicy,
    CosetToken,
    FunctionSource,
    IdealToken,
    KTime,
    NoToken,
    OptionalToken,
    WithProgram,
)
from qlp_lab.paper.primitives.coset import CosetKey, CosetShape
from qlp_lab.paper.primitives.ideal import IdealKey
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.primitives.toy import KEY_BITS
from qlp_lab.paper.programs import policies
from qlp_lab.paper.programs.finite import FiniteProgram, tabulate
from qlp_lab.paper.programs.functions import NAMED_FUNCTIONS, Function
from qlp_lab.paper.programs.ram import NAMED_PROGRAMS, RAMProgram, takes
from qlp_lab.usercode import purity
from qlp_lab.values import native

Tokens = Callable[[int, int], TokenKey]
"""Makes a one-shot signature key from the width of its messages and a seed."""

_MAX_TABLE = 2**16
_MAX_SERIAL_BITS = 8
_TRIED_STEPS = 16


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put a config key in front of the errors of a ``with`` block, whose code does not know it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{key}: {error}") from error


def function(load: Load, source: FunctionSource) -> Function:
    with under("construction.function"):
        if source.import_ is None:
            return Function.from_table(source.table or NAMED_FUNCTIONS[str(source.name)])
        f = _checked(load(source.import_), source.import_, "x", "r")
        inputs, coins = source.inputs or 2, source.randomness or 2
        if inputs * coins > _MAX_TABLE:
            raise TooLargeError(
                f"inputs x randomness is {inputs * coins}. Use {_MAX_TABLE} or less."
            )
        with purity.tabulating(f"the function '{source.import_}'"):
            table = [[_whole(purity.call(f, x, r)) for r in range(coins)] for x in range(inputs)]
        return Function.from_table(table)


def program(load: Load, construction: WithProgram) -> RAMProgram:
    """Build the config's RAM program, wrapped in its k-time or budget policy."""
    source, policy = construction.program, construction.policy
    with under("construction.program"):
        if source.table is not None:
            plain = RAMProgram.from_table(source.table)
        elif source.import_ is None:
            plain = NAMED_PROGRAMS[str(source.name)](*([source.size] if source.size else []))
        elif not isinstance(plain := load(source.import_), RAMProgram):
            start = 0 if source.initial_state is None else source.initial_state
            step = _checked(plain, source.import_, "state", "x", "r")
            plain = RAMProgram(step, start, source.inputs or 2, source.randomness or 2)
        if source.import_:
            _try_first_steps(plain, source.import_)
    with under("construction.policy"):
        if isinstance(policy, KTime):
            return policies.k_time(plain, policy.k)
        if isinstance(policy, BudgetPolicy):
            return policies.budget(plain, policy.budget, policy.cost)
    return plain


def finite(load: Load, construction: WithProgram, depth: int) -> FiniteProgram:
    whole = program(load, construction)
    with under("construction.program"):
        return tabulate(whole, depth)


def coset_shape(token: CosetToken) -> CosetShape:
    return CosetShape(token.serial_bits, token.dimension, token.length)


def one_shot_tokens(token: OptionalToken, tag_bits: int = KEY_BITS) -> Tokens | None:
    if isinstance(token, NoToken):
        return None

    def key(message_bits: int, seed: int) -> CosetKey | IdealKey:
        if isinstance(token, IdealToken):
            tags = token.tag_bits or tag_bits
            return IdealKey(message_bits, token.serial_bits, token.random_bits, tags, seed)
        made = CosetKey(coset_shape(token), message_bits, token.hash_bits, seed)
        if made.serial_bits > _MAX_SERIAL_BITS:
            raise TooLargeError(
                f"construction.token: serial numbers have {made.serial_bits} bits; a game takes "
                f"at most {_MAX_SERIAL_BITS}. Lower hash_bits or serial_bits."
            )
        return made

    return key


def _try_first_steps(program: RAMProgram, path: str) -> None:
    """Refuse a step function that is random or keeps variables, before any token is spent."""
    inputs = 0 if callable(program.inputs) else program.inputs
    with purity.tabulating(f"the program '{path}'"):
        for x, r in purity.points([inputs, program.randomness], _TRIED_STEPS):
            with suppress(Exception):  # The user may never ask for this input.
                program(deepcopy(program.initial_state), x, r)


def _checked(found: Any, path: str, *arguments: str) -> Callable[..., Any]:
    if not takes(found, *arguments):
        raise InputError(f"import is '{path}'. Name a function of ({', '.join(arguments)}).")
    return found


def _whole(value: Any) -> Any:
    """Turn a boolean or a NumPy integer into an int. The table's check reports other types."""
    value = native(value)
    return int(value) if hasattr(value, "__index__") else value
