"""Every PennyLane operation on qlp.sparse and, lowered, on lightning, against default.qubit.

A case is an operation, a wrapper and a place. Each operation gets one seeded case for each place;
``QLP_WIDE_SWEEP=1``, which ``make device-test`` sets, tries every wrapper in every place.
Where default.qubit cannot run a case, it gets the operation's matrix, and the lab may refuse.
"""

import os
import zlib

import numpy as np
import pennylane as qml
import pytest
import torch
from catalogue import draw, names

from qlp_lab.circuits import Register, record, when
from qlp_lab.circuits.gates import changed_wires
from qlp_lab.circuits.lowering import lower
from qlp_lab.errors import LabError

pytestmark = pytest.mark.filterwarnings("ignore")

WRAPPERS = {
    "plain": lambda op: op,
    "adjoint": qml.adjoint,
    "cube": lambda op: qml.pow(op, 3),
    "inverse square": lambda op: qml.pow(op, -2),
    "root": lambda op: qml.pow(op, 0.5),
    "control": lambda op: qml.ctrl(op, "k"),
    "controls of the adjoint": lambda op: qml.ctrl(qml.adjoint(op), ["k", "l"], [0, 1]),
    "adjoint of a control": lambda op: qml.adjoint(qml.ctrl(op, "k", [0])),
}
PLACES = ["outside", "trainable", "when", "when on its own wire"]
NOT_UNITARY = {"Projector", "Hermitian", "LinearCombination", "SparseHamiltonian"}
NO_REFERENCE = {"SumOfSlatersPrep"}


class Case:
    def __init__(self, name, wrapper, place, seed, as_matrix=False):
        self.name, self.wrapper, self.place, self.seed = name, wrapper, place, seed
        self.as_matrix = False
        self.own = list(self.operation(np.asarray).wires)
        self.condition = {"when": ["c", "d"], "when on its own wire": self.own[:1]}.get(place, [])
        self.wires = list(dict.fromkeys([*self.condition, *self.own, "spare"]))
        self.as_matrix = as_matrix

    def operation(self, array):
        with qml.QueuingManager.stop_recording():
            rng = np.random.default_rng(self.seed)
            op = draw(self.name, rng, list(range(7)), array)
            if self.as_matrix:
                wires = op.wires or ["spare"]
                op = qml.QubitUnitary(qml.matrix(op, wire_order=wires), wires)
            return WRAPPERS[self.wrapper](op)

    def judged(self, op):
        """The circuit with qml.ctrl. A wire of its own is first copied, to serve as a control."""
        if self.place == "when":
            return [qml.ctrl(op, self.condition, [1, 0])]
        if self.condition:
            copy = qml.CNOT([*self.condition, "copy"])
            return [copy, qml.ctrl(op, "copy"), copy]
        return [op]

    def written(self, op):
        def circuit():
            with when(Register("c", wires=self.condition), (len(self.condition)).__eq__):
                qml.apply(op)

        return record(circuit) if self.condition else [op]

    def run(self, device, middle, **options):
        """The value, and its gradient in the angles around the operation and in its own."""
        rng = np.random.default_rng(self.seed)
        leaves = [torch.tensor(rng.uniform(0.3, 2.8, (2, len(self.wires))), requires_grad=True)]
        factors = [qml.X(w) if i % 2 else qml.Z(w) for i, w in enumerate(self.wires)]
        observable = qml.dot(rng.normal(size=len(factors) + 1), [*factors, qml.prod(*factors)])

        def leaf(value):
            leaves.append(torch.tensor(value, requires_grad=True))
            return leaves[-1]

        ops = middle(self.operation(leaf if self.place == "trainable" else np.asarray))

        def circuit():
            for angle, wire in zip(leaves[0][0], self.wires, strict=True):
                qml.RY(angle, [wire])
                qml.T([wire])
            for op in ops:
                qml.apply(op)
            for angle, wire in zip(leaves[0][1], self.wires, strict=True):
                qml.RX(angle, [wire])
            return qml.expval(observable)

        value = qml.QNode(circuit, qml.device(device), interface="torch", **options)()
        gradients = torch.autograd.grad(value, leaves, allow_unused=True, materialize_grads=True)
        return np.concatenate([[value.item()], *(g.resolve_conj().ravel() for g in gradients)])

    def results(self, failure):
        """For each device its numbers, or None if the lab refused or met PennyLane's failure."""
        runs = {"qlp.sparse": (self.written, {})}
        if self.place != "trainable":
            middle = self.written if self.condition else lambda op: lower([op])
            runs["lightning.qubit"] = middle, {"diff_method": "adjoint", "device_vjp": True}
        found = dict.fromkeys(runs)
        for device, (middle, options) in runs.items():
            try:
                found[device] = self.run(device, middle, **options)
            except Exception as error:
                if not isinstance(error, LabError) and repr(error) != repr(failure):
                    raise
        return found


def cases(name):
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    wide = os.environ.get("QLP_WIDE_SWEEP")
    for place in PLACES if wide else rng.choice(PLACES, 2, replace=False):
        for wrapper in WRAPPERS if wide else [rng.choice(list(WRAPPERS))]:
            yield Case(name, str(wrapper), str(place), int(rng.integers(2**30)))


def moved_wires(op):
    entries = np.nonzero(np.abs(qml.matrix(op)) > 1e-9)
    moved = np.bitwise_or.reduce(entries[0] ^ entries[1])
    return {wire for shift, wire in enumerate(op.wires[::-1]) if moved >> shift & 1}


def reference(case, judged):
    """The numbers of default.qubit, and its exception if it cannot run the case as it stands.

    The gradient in the operation's own parameters comes last, and is left out if it is not known.
    """
    trainable = case.place == "trainable"
    settings = case.name, case.wrapper, "outside" if trainable else case.place, case.seed
    try:
        expected = case.run("default.qubit", judged or case.judged)
    except Exception as failure:  # It fails in many ways. One on the matrix fails the test.
        matrix = Case(*settings, as_matrix=True)
        return matrix.run("default.qubit", judged or matrix.judged), failure
    # default.qubit can lose a product of CNOT and a torch gate, so the fixed gate checks it. Not
    # for a root, which halves a trainable angle and is the principal one of a fixed matrix.
    if trainable and case.wrapper != "root":
        fixed = Case(*settings)
        around = fixed.run("default.qubit", judged or fixed.judged)
        if not np.isclose(around[0], expected[0]):
            return around, None
    return expected, None


def outcomes(case, judged=None):
    """For each device: "agrees", "wrong", "refused" or, where it may refuse, "excused"."""
    expected, failure = reference(case, judged)
    known = np.flatnonzero(np.isfinite(expected))
    assert 0 in known
    optional = failure or case.name in NOT_UNITARY or case.place == "when on its own wire"

    def outcome(found):
        if found is None:
            return "excused" if optional else "refused"
        return "agrees" if np.allclose(found[known], expected[known], 0, 1e-6) else "wrong"

    return [outcome(found) for found in case.results(failure).values()]


@pytest.mark.parametrize("name", names())
def test_each_operation_agrees_or_is_refused(name):
    if name in NO_REFERENCE:
        assert [*Case(name, "plain", "outside", 0).results(None).values()] == [None, None]
        pytest.skip(f"default.qubit cannot run {name}, which has no matrix to compare with")
    found = {(case.wrapper, case.place): outcomes(case) for case in cases(name)}
    if name not in NOT_UNITARY and not any("agrees" in each for each in found.values()):
        found["plain", "outside"] = outcomes(Case(name, "plain", "outside", 0))
        assert found["plain", "outside"] == ["agrees"] * 2
    assert {case: each for case, each in found.items() if {"wrong", "refused"} & {*each}} == {}


def test_no_operation_changes_a_wire_that_it_is_taken_to_only_read():
    ops = [Case(name, "plain", "outside", 0).operation(np.asarray) for name in names()]
    readers = [op for op in ops if changed_wires(op) != set(op.wires)]
    assert len(readers) > 20 and moved_wires(qml.CNOT([0, 1])) == {1}
    assert [op.name for op in readers if not moved_wires(op) <= changed_wires(op)] == []


@pytest.mark.parametrize("place", PLACES)
def test_an_inverse_in_place_of_the_gate_is_caught(place):
    case = Case("CRY", "plain", place, 1)
    devices = 1 if place == "trainable" else 2
    assert outcomes(case) == ["agrees"] * devices
    assert outcomes(case, lambda op: case.judged(qml.adjoint(op))) == ["wrong"] * devices


def test_a_failure_of_the_reference_is_no_pass():
    def only_matrices(op):
        assert op.name == "QubitUnitary"
        return [qml.adjoint(op)]

    case = Case("CRY", "plain", "outside", 1)
    assert outcomes(case, only_matrices) == ["wrong"] * 2
    with pytest.raises(ZeroDivisionError):
        outcomes(case, lambda op: 1 / 0)
