"""Encode plain Python values as bytes, unambiguously, so that they can be signed and encrypted."""

import base64
import json
from fractions import Fraction
from typing import Any

from qlp_lab.errors import InputError, shown

_DECIMAL_BITS = 14_284
"""Python refuses to write a longer integer in decimal."""


def encode(value: Any) -> bytes:
    """Encode a value as JSON that keeps its types.

    >>> decode(encode({"seen": (1, b"x"), 2: [0.5, None]}))
    {'seen': (1, b'x'), 2: [0.5, None]}
    """
    try:
        return json.dumps(_tagged(value), separators=(",", ":")).encode()
    except RecursionError:
        raise InputError(f"{shown(value)} is nested too deeply. Use a flatter value.") from None


def decode(data: bytes) -> Any:
    return _untagged(json.loads(data))


def _tagged(value: Any) -> Any:
    kind = type(value)
    if kind is int and value.bit_length() > _DECIMAL_BITS:
        return ["int", hex(value)]
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is bytes:
        return ["bytes", base64.b64encode(value).decode()]
    if kind is Fraction:
        return ["fraction", str(value)]
    if kind in (list, tuple):
        return [kind.__name__, [_tagged(item) for item in value]]
    if kind in (set, frozenset):
        return [kind.__name__, sorted(map(_tagged, value), key=json.dumps)]
    if kind is dict:
        return ["dict", [_tagged(item) for item in value.items()]]
    if kind.__module__ == "numpy" and getattr(value, "shape", None) == ():
        return _tagged(value.item())
    raise InputError(
        f"{shown(value)} is a {kind.__name__}, which cannot be encrypted or signed. "
        "Build states and "
        "inputs from numbers, strings, bytes, None, tuples, lists, sets and dicts."
    )


def _untagged(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind == "int":
        return int(content, 16)
    if kind in ("bytes", "fraction"):
        return base64.b64decode(content) if kind == "bytes" else Fraction(content)
    build = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset, "dict": dict}[kind]
    return build(map(_untagged, content))
