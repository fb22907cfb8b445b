"""The errors that the lab raises on purpose. The CLI prints them without a traceback."""

import reprlib
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any

_CHOICES = "Choose from: "


class LabError(Exception):
    """A failure that the message explains in full (exit status 1)."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(_abridged(arg) if isinstance(arg, str) else arg for arg in args))


class InputError(LabError, ValueError):
    """Something that the user supplied is wrong (exit status 2)."""


class TooLargeError(InputError):
    """The job does not fit a stated limit."""


class OracleError(InputError):
    """A circuit breaks the rules that an oracle has to follow."""


class SelfCheckError(LabError):
    """A result failed the lab's own check on it, and is not reported."""


class SpentTokenError(LabError):
    """A token was used again after it had signed."""


class RejectedError(LabError):
    """A receipt is well formed, and does not verify."""


class RewindWarning(UserWarning):
    """A program has so little randomness that its steps can be learnt and then undone."""


class IgnoredWarning(UserWarning):
    """Something that the user supplied has no effect."""


class _Brief(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        if x.bit_length() <= 600:
            return repr(x)
        return f"<{'a negative' if x < 0 else 'an'} integer of {x.bit_length()} bits>"

    def repr_dict(self, x: dict[Any, Any], level: int) -> str:
        if x and level <= 0:
            return "{...}"
        items = [
            f"{self.repr1(key, level - 1)}: {self.repr1(value, level - 1)}"
            for key, value in islice(x.items(), 12)
        ]
        return "{" + ", ".join(items + ["..."] * (len(x) > 12)) + "}"

    def repr_bytes(self, x: bytes, level: int) -> str:
        return repr(x if len(x) <= 400 else x[:200] + x[-200:])


def _cut(text: str, head: int, tail: int) -> str:
    return text if len(text) <= head + tail + 5 else f"{text[:head]} ... {text[-tail:]}"


def shown(value: object) -> str:
    """A repr of about 200 characters at most, however large or deep the value is."""
    brief = _Brief()
    brief.maxlevel, brief.maxlist, brief.maxtuple, brief.maxset = 4, 12, 12, 12
    brief.maxstring = brief.maxother = 200
    try:
        return _cut(brief.repr(value), 150, 45)
    except Exception:
        return f"<{type(value).__name__}>"


def _abridged(message: str) -> str:
    """Without the middle of whatever is too long: the start names the key, and the end the fix."""
    lines = []
    for line in message.split("\n"):
        start, mark, choices = line.partition(_CHOICES)
        lines.append(_cut(start, 200, 300) + mark + _cut(choices, 400, 100))
    return _cut("\n".join(lines), 800, 700)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of an error message: the closest choice, if one is close, and all of them."""
    names = [_cut(str(name), 70, 25) for name in choices]
    text = word[:200] if isinstance(word, str) else shown(word)
    close = get_close_matches(text.lower(), names, n=1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}{_CHOICES}{_cut(', '.join(names), 400, 95)}."


class Caller:
    """Who is calling the lab. The CLI sets this for as long as a command runs."""

    is_command_line = False


def flag(name: str, value: str | bool | None = None) -> str:
    """Spell an argument as the caller does: as a flag of the CLI, or as a keyword in Python.

    >>> flag("out"), flag("again", True), flag("device", "auto")
    ('out', 'again=True', "device='auto'")

    On the command line these are ``--out``, ``--again`` and ``--device auto``.
    """
    if not Caller.is_command_line:
        return name if value is None else f"{name}={value!r}"
    if isinstance(value, str):
        return f"--{name} {value}"
    return f"--no-{name}" if value is False else f"--{name}"


def ignored(message: str) -> None:
    warnings.warn(message, IgnoredWarning, stacklevel=3)
