"""Whether a stored file is whole, and where one goes that is not. Nothing here needs NumPy."""

import json
import warnings
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from qlp_lab.errors import InputError, LabError

_NUMBER, _NONE = (int, float), type(None)
_TEXT, _MAYBE_TEXT, _MAYBE_NUMBER = (str,), (str, _NONE), (*_NUMBER, _NONE)
Shape = tuple[type, ...] | list[Any] | dict[str, Any] | None
"""Types; a list of one shape; keys with shapes, optional if they end in ?; or None, for any."""

JOB: Shape = {"id": _TEXT, "device": _TEXT}
RESULT: Shape = {
    **dict.fromkeys(("id", "construction", "game", "adversary", "measure", "kind"), _TEXT),
    "worlds": [_TEXT],
    "queries": _MAYBE_NUMBER,
    "value": _NUMBER,
    "interval": [_NUMBER] * 2,
    "upper_bound": _MAYBE_NUMBER,
    "upper_bound_reason": _MAYBE_TEXT,
    "engine": _TEXT,
    "keys": {"count": (int,), "exhaustive": (bool,), "fresh": (int,)},
    "replay": (dict, _NONE),
    "replay_reason": _MAYBE_TEXT,
    "versions": (dict,),
    "steps": (int,),
    "seconds_per_step": _NUMBER,
    "seed": (int,),
    "device": _TEXT,
    "moves?": [_TEXT],
    "chance_of_1?": (dict,),
    "work_qubits?": (int,),
    "workspace?": {"values": [_NUMBER], "stopped_rising": (bool,)},
}
REPLAY: Shape = {"device": _TEXT, "difference": _NUMBER, "keys": (int,), "packed": [_TEXT]}
SWEEP: Shape = {
    "name": _MAYBE_TEXT,
    "notes": _TEXT,
    "axes": [_TEXT],
    "points": [{"settings": (dict,), "id": _MAYBE_TEXT, "error": _MAYBE_TEXT, "base?": _TEXT}],
}
LADDER: Shape = {
    "id": _TEXT,
    "name": _MAYBE_TEXT,
    "notes": _TEXT,
    "steps": [
        {"from": (int, str), "to": (int, str), "claim": _TEXT, "verdict": _TEXT}
        | {"contradicted?": (bool,), "agree_through?": _MAYBE_NUMBER}
        | {"chance_to_win?": [_MAYBE_NUMBER] * 2}
        | dict.fromkeys(("first_difference", "value", "upper_bound"), _MAYBE_NUMBER)
    ],
}
EXPLANATION: Shape = {
    "queries": [[{"values": _TEXT, "chance": _NUMBER}]],
    "answer_basis": [_MAYBE_TEXT],
    "unusual": [_TEXT],
    "basis": _TEXT,
}


class DamagedError(InputError):
    """A file of the lab's is missing, cut short or not what the lab wrote."""

    def __init__(self, path: Path, why: object):
        reason = why.strerror if isinstance(why, OSError) else str(why)[:200]
        self.finding = f"{path} is damaged or not qlp-lab's ({reason})"
        self._arguments = path, reason
        super().__init__(f"{self.finding}. Repeat the command that made it, or use another folder.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments


class DamageWarning(UserWarning):
    """A damaged file was passed over."""


def check_shape(value: Any, shape: Shape, key: str = "it") -> None:
    """Raises ValueError."""
    if isinstance(shape, dict) and isinstance(value, dict):
        for name, inner in shape.items():
            if name.rstrip("?") in value:
                check_shape(value[name.rstrip("?")], inner, name.rstrip("?"))
            elif not name.endswith("?"):
                raise ValueError(f"{name} is missing")
    elif isinstance(shape, list) and isinstance(value, list) and len(shape) in (1, len(value)):
        for item in value:
            check_shape(item, shape[0], key)
    elif shape and not (isinstance(shape, tuple) and type(value) in shape and value == value):
        raise ValueError(f"{key} has the wrong form")


def tensor_names(data: bytes) -> set[str]:
    """Of a safetensors file. Raises ValueError unless it is as long as its header says."""
    start = 8 + int.from_bytes(data[:8], "little")
    if start > len(data):
        raise ValueError("it is cut short, or has no header")
    header = json.loads(data[8:start])
    check_shape(header, (dict,), "its header")
    header.pop("__metadata__", None)
    check_shape([*header.values()], [{"data_offsets": [(int,)] * 2}], "its header")
    size = start + max((tensor["data_offsets"][1] for tensor in header.values()), default=0)
    if size != len(data):
        raise ValueError(f"it has {len(data):,} bytes, not {size:,}")
    return set(header)


def set_aside(folder: Path, names: Iterable[str], error: DamagedError) -> None:
    """Move these files into a new subfolder, so that they can be made again."""
    place = next(p for n in count(1) if not (p := folder / f"damaged-{n}").exists())
    try:
        place.mkdir()
        for name in names:
            if (folder / name).exists():
                (folder / name).rename(place / name)
    except OSError as cause:
        raise LabError(
            f"{error.finding}, and cannot be moved to {place}: {cause.strerror}. Put that right, "
            "or use another --out."
        ) from None
    message = f"{error.finding}. It is made again, and what was there is kept in {place}."
    warnings.warn(message, DamageWarning, stacklevel=2)
