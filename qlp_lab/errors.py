"""The errors that the lab raises on purpose. The CLI prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class LabError(Exception):
    """A failure that the message explains in full (exit status 1)."""


class InputError(LabError, ValueError):
    """Something that the user supplied is wrong (exit status 2)."""


class TooLargeError(InputError):
    """The job does not fit a stated limit."""


class OracleError(InputError):
    """A circuit breaks the rules that an oracle has to follow."""


class SpentTokenError(LabError):
    """A token was used again after it had signed."""


class RejectedError(LabError):
    """A receipt is well formed, and does not verify."""


class RewindWarning(UserWarning):
    """A program has so little randomness that its steps can be learnt and then undone."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of an error message: the closest choice, if one is close, and all of them."""
    names = list(choices)
    close = get_close_matches(str(word).lower(), names, n=1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}Choose from: {', '.join(names)}."
