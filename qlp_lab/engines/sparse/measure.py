"""PennyLane measurements on a sparse state."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from qlp_lab.engines.sparse.layout import Wires
from qlp_lab.engines.sparse.state import SparseState
from qlp_lab.errors import TooLargeError

MAX_DENSE_WIRES = 24

Rotated = Callable[[Sequence[Operator], Wires], tuple[SparseState, Any]]
"""Applies gates to a copy of the final state; its rows on these wires, and their amplitudes."""


def exact(measurement: MeasurementProcess, rotated: Rotated, all_wires: Wires) -> Any:
    """The result without shots, in numpy or in torch as the amplitudes are."""
    observable = measurement.obs
    if isinstance(measurement, qml.measurements.ExpectationMP):
        return _expectation(observable, rotated)
    if isinstance(measurement, qml.measurements.VarianceMP):
        return _moment(observable, rotated, 2) - _moment(observable, rotated, 1) ** 2
    wires = measurement.wires.labels or all_wires
    if len(wires) > MAX_DENSE_WIRES:
        raise TooLargeError(
            f"a result over {len(wires)} wires is too long to return (the limit is "
            f"{MAX_DENSE_WIRES}). Name fewer wires, or use qml.sample or qml.counts."
        )
    state, amplitudes = rotated(measurement.diagonalizing_gates(), wires)
    is_state = isinstance(measurement, qml.measurements.StateMP)
    return _add_up(state.read(wires), amplitudes if is_state else _chances(amplitudes), len(wires))


def sampled(
    gates: Sequence[Operator],
    rotated: Rotated,
    wires: Wires,
    shots: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Outcomes of shape (shots, wires), after these gates."""
    state, amplitudes = rotated(gates, wires)
    chances = qml.math.unwrap([_chances(amplitudes)])[0]
    rows = rng.choice(len(state), shots, p=chances / chances.sum())
    return np.stack([state.read((wire,), rows) for wire in wires], axis=1)


def _expectation(observable: Operator, rotated: Rotated) -> Any:
    if observable.pauli_rep is not None:
        terms = observable.pauli_rep.items()
        return sum((qml.math.real(c) * _pauli(word, rotated) for word, c in terms), np.float64(0))
    if isinstance(observable, qml.ops.Sum):
        return sum(_expectation(term, rotated) for term in observable.operands)
    return _moment(observable, rotated, 1)


def _pauli(word: Any, rotated: Rotated) -> Any:
    """A product of Paulis on any number of wires: the parity of the rotated bits."""
    gates = [g for w, p in word.items() for g in getattr(qml, p)([w]).diagonalizing_gates()]
    state, amplitudes = rotated(gates, tuple(word))
    odd = np.zeros(len(state), np.uint8)
    for column in state.only(state.layout.masks(tuple(word))).values():
        odd ^= np.bitwise_count(column) & 1
    return _weighted(1.0 - 2.0 * odd, amplitudes)


def _moment(observable: Operator, rotated: Rotated, power: int) -> Any:
    state, amplitudes = rotated(observable.diagonalizing_gates(), observable.wires.labels)
    eigenvalues = np.real(qml.math.unwrap([observable.eigvals()])[0]).astype(float)
    return _weighted(eigenvalues[state.read(observable.wires.labels)] ** power, amplitudes)


def _weighted(values: np.ndarray, amplitudes: Any) -> Any:
    return (qml.math.convert_like(values, amplitudes) * _chances(amplitudes)).sum()


def _chances(amplitudes: Any) -> Any:
    return amplitudes.real**2 + amplitudes.imag**2


def _add_up(index: np.ndarray, values: Any, wires: int) -> Any:
    if isinstance(values, np.ndarray):
        totals = np.zeros(2**wires, values.dtype)
        np.add.at(totals, index, values)
        return totals
    return values.new_zeros(2**wires).index_add(0, qml.math.convert_like(index, values), values)
