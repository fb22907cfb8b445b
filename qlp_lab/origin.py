"""Find the line of a user's code that an error is about.

A *place* is a text such as ``game.py, line 12``. It is empty if only library code is involved.
"""

import functools
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, ParamSpec, TypeVar

from qlp_lab.errors import InputError, LabError
from qlp_lab.shipped import is_library

P = ParamSpec("P")
T = TypeVar("T")
E = TypeVar("E", bound=LabError)
_NEAR = 14
"""A user's call is at most this many frames away from the lab's code that notices a slip in it."""


def here() -> str:
    """Return the place of the user's call that has led to the caller."""
    frame: FrameType | None = sys._getframe(1)
    for _ in range(_NEAR):
        if frame is None:
            break
        if _is_users(frame):
            return _place(frame.f_code.co_filename, frame.f_lineno)
        frame = frame.f_back
    return ""


def called_by_user() -> bool:
    """Say whether the function that asks was called directly from a user's code."""
    return not is_library(sys._getframe(2).f_code.co_filename)


def defined(function: Any) -> str:
    """Return the place at which a function is defined."""
    while isinstance(function, functools.partial):
        function = function.func
    code = getattr(function, "__code__", None)
    if code is None or is_library(code.co_filename):
        return ""
    return _place(code.co_filename, code.co_firstlineno)


def of(op: Any) -> str:
    """Return the place at which an operation was applied, or else that of its function."""
    return getattr(op, "origin", "") or defined(getattr(op, "fn", None))


def at(place: str, error: E) -> E:
    """Add a place to an error's message, unless the message has one already."""
    if place and not hasattr(error, "place"):
        vars(error)["place"] = place
        error.args = (f"{error} (at {place})",)
    return error


def located(function: Callable[P, T]) -> Callable[P, T]:
    """Make each ``InputError`` of a function name the user's line that called it."""

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except InputError as error:
            at(here(), error)
            raise

    return checked


@contextmanager
def blamed(place: str = "") -> Iterator[None]:
    """Turn a failure of the user's code in a ``with`` block into an ``InputError`` with its line.

    ``place`` is blamed for a failure that did not pass through the user's code.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        if (found := failure(error, place)) is error:
            raise
        raise found from error


def failure(error: BaseException, place: str = "") -> BaseException:
    """Return the exception to raise for one that may have come from the user's code."""
    place = raised_in(error) or place
    if isinstance(error, InputError):
        return at(place, error)
    if not place or is_a_stop(error) or isinstance(error, LabError | MemoryError):
        return error
    found = InputError(f"your code failed at {place}: {said(error)}")
    vars(found)["place"] = place
    return found


def is_a_stop(error: BaseException) -> bool:
    """Say whether this is the lab's own exit after a signal, and no ``sys.exit()``."""
    return isinstance(error, SystemExit) and type(error) is not SystemExit


def raised_in(error: BaseException) -> str:
    """Return the last place in the user's code that an exception has passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    own = [(frame.f_code.co_filename, line) for frame, line in frames if _is_users(frame)]
    return _place(*own[-1]) if own else ""


def said(error: BaseException) -> str:
    """Write an exception as its type and the start of its message."""
    if isinstance(error, SystemExit):
        return "it calls sys.exit(), which belongs under if __name__ == '__main__'"
    text = str(error)
    return f"{type(error).__name__}: {text[:400]}{'...' * (len(text) > 400)}"


def _is_users(frame: FrameType) -> bool:
    code = frame.f_code
    is_generated = (code.co_filename, code.co_name) == ("<string>", "__init__")  # By a dataclass.
    return not (is_generated or is_library(code.co_filename))


def _place(file: str, line: int) -> str:
    return "" if file.startswith("<doctest") else f"{file}, line {line}"
