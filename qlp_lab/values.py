"""Turn the values that users pass into plain Python, without importing NumPy."""

from typing import Any

from qlp_lab.errors import InputError, shown


def native(value: Any) -> Any:
    """Replace NumPy's numbers, which overflow silently, by Python's, at any depth."""
    kind = type(value)
    if kind in (list, tuple, set, frozenset):
        return kind(map(native, value))
    if kind is dict:
        return dict(map(native, value.items()))
    return value.item() if getattr(value, "shape", None) == () else value


def listed(value: Any, depth: int = 1) -> Any:
    """Turn arrays and tuples into lists, down to this depth."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if depth and isinstance(value, list | tuple):
        return [listed(item, depth - 1) for item in value]
    return value


def whole(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    number = listed(value, 0)
    if not _is_int(number) or number < least or (most is not None and number > most):
        end = "" if most is None else f" to {shown(most)}"
        raise InputError(f"{name} is {shown(value)}. Use a whole number from {least}{end}.")
    return int(number)


def _is_int(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)
