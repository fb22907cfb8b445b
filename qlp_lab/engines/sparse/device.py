"""The sparse engine as the PennyLane device ``qlp.sparse``."""

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig, preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.operation import Operator

from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.engines.sparse import measure
from qlp_lab.engines.sparse.fingerprint import fingerprint
from qlp_lab.engines.sparse.layout import Wires
from qlp_lab.engines.sparse.simulate import apply, has_small_matrix, simulate
from qlp_lab.engines.sparse.state import MAX_AMPLITUDES, SparseState
from qlp_lab.engines.sparse.trace import Trace, is_trainable

_KEPT_TRACES = 16
_BACKPROP_INTERFACES = qml.math.Interface.TORCH, qml.math.Interface.NUMPY
_EXACT = (
    qml.measurements.ExpectationMP,
    qml.measurements.VarianceMP,
    qml.measurements.ProbabilityMP,
    qml.measurements.StateMP,
)


@simulator_tracking
@single_tape_support
class SparseDevice(Device):
    """Any number of wires, as long as few amplitudes are non-zero.

    A circuit with torch parameters is traced once and replayed after that, with gradients by
    backpropagation. The classical functions in it have to be pure.

    Args:
        max_amplitudes: a larger state raises :class:`~qlp_lab.errors.TooLargeError`.

    >>> @qml.qnode(qml.device("qlp.sparse"))
    ... def ghz():
    ...     qml.Hadamard(0)
    ...     for wire in range(499):
    ...         qml.CNOT([wire, wire + 1])
    ...     return qml.probs([0, 499])
    >>> ghz().round(3).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """

    name = "qlp.sparse"

    def __init__(
        self,
        wires: Any = None,
        shots: Any = None,
        seed: Any = None,
        max_amplitudes: int = MAX_AMPLITUDES,
    ):
        super().__init__(wires=wires, shots=shots)
        self.max_amplitudes = max_amplitudes
        self.traces_made = 0
        self._rng = np.random.default_rng(seed)
        self._traces: OrderedDict[Hashable, tuple[Trace, dict[Hashable, Any]]] = OrderedDict()

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        if execution_config is None:
            return True
        return (
            execution_config.gradient_method in ("backprop", "best")
            and execution_config.interface in _BACKPROP_INTERFACES
            and not (circuit is not None and circuit.shots)
        )

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if self.supports_derivatives(config, circuit):
            config = replace(config, gradient_method="backprop", use_device_gradient=True)
        mcm = replace(config.mcm_config, mcm_method="deferred")
        return replace(config, mcm_config=mcm)

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        steps = qml.CompilePipeline()
        steps.add_transform(qml.defer_measurements, allow_postselect=False)
        steps.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        steps.add_transform(qml.transforms.broadcast_expand)
        steps.add_transform(_commuting_when_sampled)
        steps.add_transform(
            preprocess.decompose, _is_native, skip_initial_state_prep=False, name=self.name
        )
        steps.add_transform(
            preprocess.validate_measurements, lambda m: type(m) in _EXACT, name=self.name
        )
        return steps

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        with qml.QueuingManager.stop_recording():
            return tuple(map(self._run, circuits))

    def _run(self, tape: Any) -> Any:
        ops = tape.operations
        phases = any(isinstance(m, qml.measurements.StateMP) for m in tape.measurements)
        rotated = self._traced(ops, phases) if any(map(is_trainable, ops)) else self._direct(ops)
        wires = tape.wires.labels
        if set(wires) == set(range(len(wires))):
            wires = tuple(range(len(wires)))
        if not tape.shots:
            return _one_or_many([measure.exact(m, rotated, wires) for m in tape.measurements])
        # The measurements commute wire by wire, so they read the same shots.
        everything = any(not m.wires for m in tape.measurements)
        read = wires if everything else tuple({w: 0 for m in tape.measurements for w in m.wires})
        gates = {str(g): g for m in tape.measurements for g in m.diagonalizing_gates()}
        bits = measure.sampled(
            list(gates.values()), rotated, read, tape.shots.total_shots, self._rng
        )
        order = qml.wires.Wires(read)
        results = [
            _one_or_many([m.process_samples(bits[low:high], order) for m in tape.measurements])
            for low, high in tape.shots.bins()
        ]
        return tuple(results) if tape.shots.has_partitioned_shots else results[0]

    def _direct(self, ops: Sequence[Operator]) -> measure.Rotated:
        final = simulate(ops, self.max_amplitudes)

        def rotated(gates: Sequence[Operator], wires: Wires) -> tuple[SparseState, Any]:
            state = replace(final, words=dict(final.words))
            apply(state, gates)
            state.settle(wires)
            return state, state.amplitudes

        return rotated

    def _traced(self, ops: Sequence[Operator], phases: bool) -> measure.Rotated:
        key = tuple(map(fingerprint, ops)), phases
        known = self._traces.pop(key, None)
        if known is None:
            known = Trace(SparseState(limit=self.max_amplitudes), ops), {}
            self.traces_made += 1
        trace, endings = self._traces[key] = known
        while len(self._traces) > _KEPT_TRACES:
            self._traces.popitem(last=False)
        replayed = cache(lambda: trace.replay(ops))

        def rotated(gates: Sequence[Operator], wires: Wires) -> tuple[SparseState, Any]:
            name = tuple(map(fingerprint, gates)), wires
            if name not in endings:
                smaller = None if gates or phases else trace.measured(wires)
                endings[name] = smaller or Trace(trace.state, gates, wires), bool(smaller)
            ending, whole = endings[name]
            return ending.state, ending.replay(ops) if whole else ending.replay(gates, replayed())

        return rotated


def _is_native(op: Operator) -> bool:
    if isinstance(op, qml.ops.Controlled) and not is_trainable(op):
        return _is_native(op.base)
    return isinstance(op, RegisterOperation) or has_small_matrix(op)


@qml.transform
def _commuting_when_sampled(tape: Any) -> Any:
    if tape.shots and any(m.obs is not None for m in tape.measurements):
        return qml.transforms.split_non_commuting(tape, grouping_strategy="wires")
    return [tape], lambda results: results[0]


def _one_or_many(results: list[Any]) -> Any:
    return results[0] if len(results) == 1 else tuple(results)
