"""Refuse a user's code that is not the same every time it is called.

The lab records a circuit once, and calls a function once for each input. So a count of calls, or a
draw from ``random``, would be frozen at its first value without anyone noticing.

Reading a config imports this module, so NumPy is imported only once there is code to check.
"""

import random
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from copy import deepcopy
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

from qlp_lab.errors import InputError, OracleError
from qlp_lab.usercode.states import content, fingerprint

_IN_A_GAME = (
    "It has to be the same every time. Keep a count in a private Register. Put a random secret in "
    "the game's keys, and toss a fresh coin with qml.BitFlip(0.5, wire) on a private wire."
)
_IN_A_PROGRAM = (
    "It has to depend on its arguments alone. Take randomness from r, and keep what has to be "
    "remembered in a RAMProgram's state."
)
_LEAST_CALLS, _MOST_POINTS = 64, 4096


def repeatable(
    title: str, act: Callable[[], Any], code: Any, times: int, fix: str = _IN_A_GAME
) -> None:
    """Check that ``act`` returns the same each time, and changes no variable of ``code``.

    The first call may fill a cache. With ``code`` None, only the results are compared. With
    ``times`` over 2, the first call is also watched for the clock and for unseeded generators.
    """
    from qlp_lab.usercode.draws import draws
    from qlp_lab.usercode.variables import variables

    with draws(calls=False) as drawn:
        with ExitStack() as stack:
            asked = stack.enter_context(draws(reseed=False)) if times > 2 else []
            first = act()
        if asked:
            raise OracleError(f"{title} {asked[0]}. {fix}")
        before = variables(code)
        for done in range(1, times):
            again = act()
            after = variables(code) if done in (1, times - 1) else before
            for place in (p for p in before | after if before.get(p) != after.get(p)):
                raise OracleError(f"{title} changes the Python variable '{place[0]}'. {fix}")
            if again != first:
                raise OracleError(f"{title} differs from one call to the next. {fix}")
    if drawn:
        raise OracleError(f"{title} {drawn[0]}. {fix}")


def points(sizes: Sequence[int], most: int = _MOST_POINTS) -> list[tuple[int, ...]]:
    """List all inputs below these sizes if there are few, and a fixed sample if not."""
    rng = random.Random(0)
    every = list(islice(product(*(range(min(size, most + 1)) for size in sizes)), most + 1))
    if len(every) <= most:
        return every
    return [tuple(map(rng.randrange, sizes)) for _ in range(most)]


def is_own(function: Any) -> bool:
    """Tell whether a function is the lab's. The lab calls a user's function only by ``call``."""
    while isinstance(function, partial):
        function = function.func
    if hasattr(function, "cache_info"):
        function = getattr(function, "__wrapped__", function)
    home = getattr(function, "__globals__", {}).get("__name__") or type(function).__module__
    return home.startswith("qlp_lab.")


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that may be a user's: a program's step, a cost, a test of inputs."""
    if is_own(function):
        return function(*arguments)
    if log := _log.get():
        return log.call(function, arguments)
    with tabulating(kept=False):
        return call(function, *arguments)


@contextmanager
def tabulating(title: str = "", kept: bool = True) -> Iterator[None]:
    """Record each ``call`` in a ``with`` block, and check them at its end by repeating them.

    Args:
        title: what an error calls the function, in place of its name.
        kept: whether the answers will stand in for the function. If they will not, it may change
            a variable, such as a log, as long as it answers the same.
    """
    with ExitStack() as stack:
        log = _CallLog(stack, title)
        stack.callback(_log.reset, _log.set(log))
        yield
    if log.drawn:
        names = " or ".join(calls.title for calls in log.functions.values())
        raise OracleError(f"{names} {log.drawn[0]}. {_IN_A_PROGRAM}")
    for calls in log.functions.values():
        calls.check() if kept else calls.check_answers()


def probe(function: Callable[..., Any], inputs: Sequence[Sequence[Any]]) -> None:
    """Check that a function is repeatable on these inputs. An error is left for its later use."""
    with tabulating():
        for arguments in inputs:
            with suppress(Exception):
                call(function, *arguments)


class _Calls:
    """The calls of one function, with their answers."""

    def __init__(self, function: Callable[..., Any], title: str):
        from qlp_lab.usercode.variables import saved

        self.function, self.title = function, title or _named(function)
        self.reset = saved(function)
        self.made: list[tuple[tuple[Any, ...], Hashable]] = []

    def check(self) -> None:
        if self.made:
            times = max(2, _LEAST_CALLS // len(self.made))
            for made, count in ((self.made[:1], 3), (self.made, times)):
                act = partial(self._answers, made)
                repeatable(self.title, act, self.function, count, _IN_A_PROGRAM)
            self._same(self.made)
            self.reset()  # A function that remembers its first input looks like one with a cache.
            self._same(self.made[::-1])

    def check_answers(self) -> None:
        from qlp_lab.usercode.variables import saved

        reset = saved(self.function)
        try:
            self._same(self.made)
        finally:
            reset()

    def _same(self, made: list[tuple[tuple[Any, ...], Hashable]]) -> None:
        if self._answers(made) != [answer for _, answer in made]:
            raise OracleError(f"{self.title} differs from one call to the next. {_IN_A_PROGRAM}")

    def _answers(self, made: list[tuple[tuple[Any, ...], Hashable]]) -> list[Hashable]:
        try:
            return [content(self.function(*(_copy(given) or given))) for given, _ in made]
        except Exception as error:
            raise OracleError(
                f"{self.title} fails with {type(error).__name__} on an input that it has "
                f"answered before. {_IN_A_PROGRAM}"
            ) from error


class _CallLog:
    """Records the calls of users' functions. It starts to watch for draws at the first call."""

    def __init__(self, stack: ExitStack, title: str):
        self.stack, self.title = stack, title
        self.functions: dict[int, _Calls] = {}
        self.drawn: list[str] = []

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if id(function) not in self.functions:
            from qlp_lab.usercode.draws import draws

            self.functions[id(function)] = _Calls(function, self.title)
            if len(self.functions) == 1:
                self.drawn = self.stack.enter_context(draws())
        given = _copy(arguments)
        answer = function(*arguments)
        if given:
            self.functions[id(function)].made.append((given, content(answer)))
        return answer


_log: ContextVar[_CallLog | None] = ContextVar("call log", default=None)


def _copy(arguments: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """Copy the arguments, which a step may change in place. None if they cannot be copied."""
    if all(type(argument) is int for argument in arguments):
        return arguments
    with suppress(InputError):
        unique: dict[int, Any] = {}
        fingerprint(arguments, unique)
        return deepcopy(arguments, unique)
    return None


def _named(function: Any) -> str:
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None)
    place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
    return f"the function '{name}'{place}"
