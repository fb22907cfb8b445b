"""The three ansätze of ``ansatz_speed.py`` and ``ansatz_study.py``, each with 4 layers."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from torch import Tensor

LAYERS = 4


def ring(weights: Tensor, wires: Sequence[Any]) -> None:
    """Two rotations on each wire, then an XX rotation of each wire with the next around a ring."""
    n = len(wires)
    for layer in range(LAYERS):
        for i in range(n):
            qml.RY(weights[layer, i, 0], wires[i])
            qml.RZ(weights[layer, i, 1] - weights[layer, i, 0], wires[i])
        for i in range(n):
            qml.IsingXX(0.5 * weights[layer, i, 2], [wires[i], wires[(i + 1) % n]])


def ladder(weights: Tensor, wires: Sequence[Any]) -> None:
    """Real gates only: a Y rotation on each wire, then a controlled one from each wire's next."""
    for layer in weights:
        for i, wire in enumerate(wires):
            qml.RY(2 * layer[i, 0], wire)
        for i in reversed(range(len(wires) - 1)):
            qml.CRY(layer[i, 1] + qml.math.sin(layer[i, 0]), [wires[i + 1], wires[i]])


def all_pairs(weights: Tensor, wires: Sequence[Any]) -> None:
    """Any rotation on each wire, then a ZZ rotation on every pair, by a difference of weights."""
    for layer in weights:
        for i, wire in enumerate(wires):
            qml.Rot(layer[i, 0], layer[i, 1], layer[i, 2], wire)
        for i, first in enumerate(wires):
            for j in range(i):
                qml.IsingZZ(layer[i, 3] - layer[j, 4], [first, wires[j]])


ANSATZE = {
    "ring": (ring, lambda n: (LAYERS, n, 3)),
    "ladder": (ladder, lambda n: (LAYERS, n, 2)),
    "all pairs": (all_pairs, lambda n: (LAYERS, n, 5)),
}
