"""Tell when two states of a program are the same, which neither ``repr`` nor ``==`` does."""

from collections.abc import Hashable, Iterator
from fractions import Fraction
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from qlp_lab.errors import InputError, shown

_ATOMS = type | FunctionType | BuiltinFunctionType | ModuleType


def fingerprint(state: Any, unique: dict[int, Any] | None = None) -> Hashable:
    """Take a hashable snapshot of a state.

    ``unique`` collects those of its parts whose ``==`` is identity.

    >>> fingerprint({0, 8}) == fingerprint({8, 0}), fingerprint(1) == fingerprint(True)
    (True, False)
    """
    try:
        return _frozen(state, {} if unique is None else unique)
    except (TypeError, RecursionError):
        raise InputError(
            f"the state {shown(state)} cannot be compared with another. Build states from "
            "numbers, strings, bytes, None, tuples, lists, sets and dicts."
        ) from None


def content(value: Any) -> Hashable:
    """Make a key that compares values by their contents, even if their ``==`` is identity."""
    try:
        return _frozen(value, None)
    except (TypeError, RecursionError):
        return None


def _frozen(value: Any, unique: dict[int, Any] | None) -> Hashable:
    kind: Any = type(value)
    if unique is None and isinstance(value, _ATOMS):
        return kind, value.__name__
    if value is None or kind in (bool, int, str, bytes, Fraction) or isinstance(value, _ATOMS):
        return kind, value
    if kind in (float, complex):
        return kind, repr(value)
    if kind in (set, frozenset):
        return kind, frozenset(_frozen(item, unique) for item in value)
    if kind in (list, tuple, dict):
        return kind, *(_frozen(item, unique) for item in (value.items() if kind is dict else value))
    if hasattr(value, "tolist") and hasattr(value, "dtype"):
        entries = _frozen(value.tolist(), unique)
        return (kind, str(value.dtype), tuple(value.shape), entries) if value.shape else entries
    if unique and id(value) in unique:
        return id(value)
    alone = False
    if unique is not None and (alone := kind.__eq__ is object.__eq__):
        unique[id(value)] = value
    parts = [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(4)]
    return value if alone else kind, _frozen(parts, unique)
