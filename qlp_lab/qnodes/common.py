"""What the ready-made QNodes share: their device, and the checks on their arguments."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pennylane as qml

from qlp_lab.circuits import Register, XorFunction, flip
from qlp_lab.engines.profiles import Device, resolve
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.values import listed, whole

_UNTRAINED_WIRES = 28  # A shipped profile's own limit leaves room for gradients.


def qnode(circuit: Callable[..., Any], device: Device) -> qml.QNode:
    """Make a QNode for a circuit with no trainable parameter."""
    profile = resolve(device)
    if profile.given is None and profile.max_wires and profile.diff_method != "best":
        profile = replace(profile, max_wires=_UNTRAINED_WIRES)
    return profile.qnode(circuit)


def number(value: Any, name: str, count: int) -> int:
    """Check that a value is a whole number below ``count``. True and False count as 1 and 0."""
    value = listed(value, 0)
    return whole(int(value) if isinstance(value, bool) else value, name, 0, count - 1)


def load(register: Register, value: Any) -> XorFunction:
    return flip(register, number(value, register.name, 2 ** len(register)))


def require_world(world: Any, worlds: Iterable[str]) -> None:
    if not isinstance(world, str) or world not in worlds:
        raise InputError(f"world is {shown(world)}. {suggest(world, worlds)}")
