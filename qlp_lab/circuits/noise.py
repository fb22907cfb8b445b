"""Replace measurements and channels by unitary gates, on fresh wires that are never reused.

Noise under a condition also measures that condition: one more fresh wire records whether the noise
took place. Without that wire, the channel's first Kraus operator would interfere with the branch in
which nothing happens, and the result would depend on how the channel is written.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg

from qlp_lab import origin
from qlp_lab.circuits.blocks import Block, as_block
from qlp_lab.circuits.gates import UNITARY_WITHIN, nearest_isometry
from qlp_lab.circuits.operations import Mark, XorFunction
from qlp_lab.circuits.registers import LabWire, Register, bits_for, lab_register
from qlp_lab.errors import OracleError

RECORD = "record of"


@dataclass
class Noise:
    """What is known of the noise in one recorded circuit.

    Attributes:
        wires: the fresh wires that it has taken.
        happens: whether the circuit has a measurement or a channel, even one that does nothing.
        faintest: the size of the smallest Kraus matrix that is not 0.
        record: the fresh wires that hold outcomes which the adversary can know as well.
    """

    name: str
    wires: list[LabWire] = field(default_factory=list)
    happens: bool = False
    faintest: float = math.inf
    record: list[LabWire] = field(default_factory=list)

    def take(self, count: int) -> Register:
        new = [LabWire(f"{self.name}[{len(self.wires) + i}]") for i in range(count)]
        self.wires += new
        return Register(self.name, wires=new)


class Happened(Mark):
    """The mark that each measurement and channel leaves for :func:`conditions_measured`."""

    wire = lab_register("mark of noise").wires[0]

    @classmethod
    def misplaced(cls, how: str) -> OracleError:
        return OracleError(
            f"a measurement or a channel {how}, and noise cannot be undone or combined like a "
            "gate. Apply it directly, or in a when block. For a record that can be erased, XOR "
            "the value onto a private register."
        )


_noise: ContextVar[Noise | None] = ContextVar("noise", default=None)


@contextmanager
def dilating(name: str) -> Iterator[Noise]:
    """Give the noise that is recorded in a ``with`` block fresh wires of this name."""
    token = _noise.set(noise := Noise(name))
    try:
        yield noise
    finally:
        _noise.reset(token)


def discarded(name: str, uses: Iterator[int]) -> Register:
    """Make a new wire for the oracle to throw away. It counts as noise.

    Outside :func:`dilating`, the next number from ``uses`` makes it differ from earlier ones.
    """
    noise = _noise.get()
    return noise.take(1) if noise else Register(f"{name}{next(uses)}")


def is_dilating() -> bool:
    """Say whether a world's circuit is being recorded."""
    return _noise.get() is not None


def transcript(width: int) -> Register:
    """Make the fresh wires for what one query measures in the adversary's sight."""
    noise = _noise.get() or Noise("noise")
    noise.record = [LabWire(f"{RECORD} {noise.name}[{i}]") for i in range(width)]
    return Register(RECORD, wires=noise.record)


def is_record(wire: object) -> bool:
    return isinstance(wire, LabWire) and str(wire).startswith(f"{RECORD} noise")


def noise_in(recording: Callable[[], list[Any]]) -> tuple[list[Any], bool]:
    """Return what a recording returns, and whether it met a measurement or a channel."""
    if not (noise := _noise.get()):
        return recording(), False
    before, noise.happens = noise.happens, False
    ops, found = recording(), noise.happens
    noise.happens |= before
    return ops, found


def record_this_branch() -> None:
    """Set a fresh wire, which measures every condition that this call stands under."""
    if noise := _noise.get():
        XorFunction(lambda: 1, (), noise.take(1))


def dilated(ops: list[Any]) -> list[Any]:
    """Replace a circuit's noise by unitary gates. Outside :func:`dilating`, change nothing."""
    kinds, noise = (qml.ops.MidMeasure, qml.ops.Conditional, qml.operation.Channel), _noise.get()
    if noise is None or not any(isinstance(op, kinds) for op in ops):
        return ops
    gates = []
    with qml.QueuingManager.stop_recording():
        for op in ops:
            with origin.blamed(origin.of(op)):
                gates += _dilate(op, noise)
    return gates


def conditions_measured(ops: list[Any]) -> list[Any]:
    """Remove the marks of noise from a whole circuit, and measure each condition above one."""
    if not (noise := _noise.get()) or not noise.happens:
        return ops
    with qml.QueuingManager.stop_recording():
        return _unmarked(ops, noise)[0]


def _unmarked(ops: Sequence[Any], noise: Noise) -> tuple[list[Any], bool]:
    """Remove the marks, and say whether one of them stands under no condition within ``ops``."""
    kept, is_bare = [], False
    for op in ops:
        if Happened.wire not in op.wires.labels:
            kept.append(op)
        elif isinstance(op, Happened):
            is_bare = True
        elif isinstance(op, Block | qml.ops.Controlled):
            block = op if isinstance(op, Block) else as_block(op)
            body, inner = _unmarked(block.body, noise)
            if inner and any(map(len, block.inputs)):
                body.append(XorFunction(lambda: 1, (), noise.take(1)))
            elif inner:
                is_bare |= block.evaluate(*[0] * len(block.inputs))
            kept.append(block.with_body(body))
        else:
            error = Happened.misplaced(f"is inside {op.name.partition('(')[0]}")
            raise origin.at(origin.of(op), error)
    return kept, is_bare


def _dilate(op: Any, noise: Noise) -> list[Any]:
    if isinstance(op, qml.ops.Conditional):
        value = op.meas_val
        if not all(hasattr(measurement, "outcome") for measurement in value.measurements):
            raise OracleError(
                "a qml.cond inside a when block reads a measurement made outside that block. "
                "Put the when block inside the qml.cond."
            )
        outcomes = [measurement.outcome for measurement in value.measurements]
        return [Block(_dilate(op.base, noise), value.processing_fn, outcomes)]
    if isinstance(op, qml.ops.MidMeasure):
        gates = _measurement(op, noise)
    elif isinstance(op, qml.operation.Channel):
        gates = [_isometry(op, noise)]
    else:
        return [op]
    noise.happens = True
    for gate in gates:
        gate.origin = origin.of(op)
    return [*gates, Happened()]


def _measurement(op: Any, noise: Noise) -> list[Any]:
    if op.postselect is not None:
        raise OracleError(
            f"qml.measure on {op.wires[0]} postselects, which no oracle can do. Have Win read "
            "the outcome instead."
        )
    wire, op.outcome = Register("measured", wires=op.wires), noise.take(1)
    reset = [XorFunction(int, op.outcome, wire)] if op.reset else []
    return [XorFunction(int, wire, op.outcome), *reset]


def _isometry(op: Any, noise: Noise) -> Any:
    """Dilate a channel into a unitary, which applies Kraus matrix k and writes k on fresh wires."""
    size, kraus = 2 ** len(op.wires), [K for K in _kraus(op) if K.any()]
    stack = np.vstack(kraus or [np.zeros((size, size))])
    if not np.abs(stack.conj().T @ stack - np.eye(size)).max() < UNITARY_WITHIN:
        raise OracleError(
            f"the Kraus matrices of {op.name} on {op.wires[0]} do not preserve the trace."
        )
    noise.faintest = min(noise.faintest, *(float(np.abs(K).max()) for K in kraus))
    fresh = noise.take(bits_for(len(kraus)))
    stack = nearest_isometry(stack if stack.imag.any() else stack.real)
    stack = np.pad(stack, [(0, (size << len(fresh)) - len(stack)), (0, 0)])
    unitary = np.hstack([stack, scipy.linalg.null_space(stack.conj().T)])
    return qml.QubitUnitary(unitary, [*fresh.wires, *op.wires])


def _kraus(op: Any) -> list[np.ndarray]:
    """Compute a channel's Kraus matrices without the 1e-14 that PennyLane adds to each chance.

    That constant would make a channel with the chance 0 noisy, and hide a chance below it.
    """
    added, qml.math.eps = qml.math.eps, 0.0
    try:
        with np.errstate(invalid="ignore"):  # Rounding can leave a chance just below 0.
            kraus = [np.asarray(K, complex) for K in qml.math.unwrap(op.kraus_matrices())]
    finally:
        qml.math.eps = added
    return list(map(np.nan_to_num, kraus))
