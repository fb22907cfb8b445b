"""Describe what a user's circuits and classical functions do, in a form that can be compared.

The engines record a circuit once and call a classical function once for each input. So a game hands
these descriptions to ``repeatable``, which refuses code that is not the same every time.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Block, Register
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.usercode.purity import points, repeatable
from qlp_lab.usercode.variables import PLAIN

__all__ = ["behaviour", "repeatable", "values"]
_points = lru_cache(256)(points)


def behaviour(ops: Sequence[Operator], inputs: int, renumber: bool = False) -> list[Any]:
    """List a circuit's gates, with the values of its classical functions on a few inputs."""
    numbers: dict[Hashable, int] = {}

    def describe(op: Operator) -> Any:
        wires = [numbers.setdefault(w, len(numbers)) if renumber else w for w in op.wires.labels]
        if not isinstance(op, RegisterOperation):
            data = [np.asarray(value).tobytes() for value in qml.math.unwrap(op.data)]
            return op.name, wires, data, list(getattr(op, "control_values", ()))
        body = list(map(describe, op.body)) if isinstance(op, Block) else None
        return op.name, wires, op.fn and values(op.fn, op.reads, inputs), body

    return list(map(describe, ops))


def values(fn: Callable[..., Any], registers: Sequence[Register], most: int) -> list[Any]:
    """Evaluate ``fn`` on all inputs if there are few, and otherwise on a fixed sample."""
    found: list[Any] = []
    for point in _points(tuple(2 ** min(len(register), 12) for register in registers), most):
        try:
            result = fn(*point)
            found.append(repr(result) if isinstance(result, (*PLAIN, tuple, np.bool_)) else None)
        except Exception:  # The game may never reach this input. If it does, it fails there.
            found.append(None)
    return found
