"""The function, program and tokens that a config describes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qlp_lab.constructions.qlp.compiler import Tokens
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.primitives.coset import CosetKey, CosetShape
from qlp_lab.primitives.ideal import IdealKey
from qlp_lab.primitives.toy import KEY_BITS
from qlp_lab.programs import policies
from qlp_lab.programs.functions import NAMED_FUNCTIONS, Function
from qlp_lab.programs.ram import NAMED_PROGRAMS, RAMProgram, takes
from qlp_lab.programs.values import native
from qlp_lab.runs.config import constructions as section
from qlp_lab.runs.config.loader import Job
from qlp_lab.runs.user_code import imported

_MAX_TABLE = 2**16
_MAX_SERIAL_BITS = 8


@contextmanager
def under(key: str) -> Iterator[None]:
    """Name the config key in the errors of library code, which does not know it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{key}: {error}") from error


def function(job: Job, source: section.FunctionSource) -> Function:
    with under("construction.function"):
        if source.import_ is None:
            return Function.from_table(source.table or NAMED_FUNCTIONS[str(source.name)])
        f = _checked(imported(job, source.import_), source.import_, "x", "r")
        inputs, coins = source.inputs or 2, source.randomness or 2
        if inputs * coins > _MAX_TABLE:
            raise TooLargeError(
                f"inputs x randomness is {inputs * coins}. Use {_MAX_TABLE} or less."
            )
        return Function.from_table([[_whole(f(x, r)) for r in range(coins)] for x in range(inputs)])


def program(job: Job, construction: section.WithProgram) -> RAMProgram:
    """The program inside its policy."""
    source, policy = construction.program, construction.policy
    with under("construction.program"):
        if source.table is not None:
            plain = RAMProgram.from_table(source.table)
        elif source.import_ is None:
            plain = NAMED_PROGRAMS[str(source.name)](*([source.size] if source.size else []))
        elif not isinstance(plain := imported(job, source.import_), RAMProgram):
            start = 0 if source.initial_state is None else source.initial_state
            step = _checked(plain, source.import_, "state", "x", "r")
            plain = RAMProgram(step, start, source.inputs or 2, source.randomness or 2)
    with under("construction.policy"):
        if isinstance(policy, section.KTime):
            return policies.k_time(plain, policy.k)
        if isinstance(policy, section.Budget):
            return policies.budget(plain, policy.budget, policy.cost)
    return plain


def coset_shape(token: section.CosetToken) -> CosetShape:
    return CosetShape(token.serial_bits, token.dimension, token.length)


def one_shot_tokens(token: section.OptionalToken, tag_bits: int = KEY_BITS) -> Tokens | None:
    if isinstance(token, section.NoToken):
        return None

    def key(message_bits: int, seed: int) -> CosetKey | IdealKey:
        if isinstance(token, section.IdealToken):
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


def _checked(found: Any, path: str, *arguments: str) -> Callable[..., Any]:
    if not takes(found, *arguments):
        raise InputError(f"import is '{path}'. Name a function of ({', '.join(arguments)}).")
    return found


def _whole(value: Any) -> Any:
    """Booleans and numpy integers as int. The table's own check reports anything else."""
    value = native(value)
    return int(value) if hasattr(value, "__index__") else value
