"""Recognise a circuit that has been traced before, whatever its trainable angles are."""

from collections.abc import Hashable
from types import FunctionType
from typing import Any

import numpy as np
import torch
from pennylane.operation import Operator

from qlp_lab.circuits.operations import RegisterOperation

_MAX_DEPTH = 6


def fingerprint(op: Operator) -> Hashable:
    """Equal only for operations that act alike, up to parameters that are torch tensors."""
    if not isinstance(op, RegisterOperation):
        return _describe(op)
    if "_fingerprint" not in vars(op):
        op._fingerprint = _describe(op)
    return op._fingerprint


def _describe(op: Operator) -> Hashable:
    return op.name, op.wires.labels, _key(op.data), _key(tuple(op.hyperparameters.values()))


def _key(value: Any, depth: int = 0) -> Hashable:
    """A function counts by its code and what it closes over, since a QNode remakes its lambdas."""
    if isinstance(value, Operator):
        return fingerprint(value)
    if isinstance(value, torch.Tensor) and not depth:
        return "trainable", value.shape
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, tuple | list):
        return tuple(_key(item, depth) for item in value)
    if isinstance(value, FunctionType) and depth < _MAX_DEPTH:
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        plain = [item for item in named if isinstance(item, int | list | tuple | dict | np.ndarray)]
        return value.__code__, _key((closed, plain, value.__defaults__), depth + 1)
    try:
        hash(value)
    except TypeError:
        return object()  # It may change without notice, so it never matches.
    return value
