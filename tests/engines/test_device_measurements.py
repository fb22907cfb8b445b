"""Measurements on qlp.sparse, with and without shots. default.qubit is the judge."""

import numpy as np
import pennylane as qml
import pytest
from judging import DEVICES, HERMITIAN, C, T, agrees, entangle, run, with_gradient

from qlp_lab.circuits import Register, XorFunction, flip, hadamard
from qlp_lab.errors import TooLargeError


@pytest.mark.parametrize("kind", [qml.expval, qml.var])
@pytest.mark.parametrize(
    "observable",
    [
        lambda p: qml.s_prod(p, qml.Projector([1, 0], [0, 1])),
        lambda p: qml.s_prod(p, qml.Projector([0.6, 0.8j], [1])),
        lambda p: qml.s_prod(p, qml.Z(0)),
        lambda p: qml.s_prod(p, qml.X(0)) @ qml.Hermitian(HERMITIAN, 1),
        lambda p: qml.Hamiltonian([p, p**2], [qml.Z(0), qml.Y(1) @ qml.Hadamard(2)]),
    ],
)
@pytest.mark.parametrize("fixed", [False, True])
def test_a_parameter_in_the_observable(kind, observable, fixed):
    def circuit(p):
        entangle(0.4 if fixed else p)
        return kind(observable(p))

    def judge(p):
        return run(circuit, p, device="default.qubit")

    slope = (judge(0.7001) - judge(0.6999)) / 2e-4
    assert abs(slope) > 1e-3
    assert np.allclose(with_gradient("qlp.sparse", circuit, 0.7), [judge(0.7), slope] * 2, 0, 1e-6)


@pytest.mark.parametrize(
    "measurement",
    [
        qml.state,
        lambda: qml.density_matrix([1, 0]),
        lambda: qml.purity([1]),
        lambda: qml.vn_entropy([0]),
        lambda: qml.mutual_info([0], [1]),
        lambda: qml.probs(op=qml.X(0) @ qml.Y(1)),
        lambda: qml.var(qml.X(0) @ qml.X(2)),
        lambda: qml.expval(2 * qml.measure(0) - qml.measure(1)),
        lambda: qml.var(qml.measure(1, reset=True)),
        lambda: qml.probs(op=[qml.measure(1), qml.measure(0)]),
    ],
)
def test_measurements(measurement):
    assert agrees(lambda p: (entangle(p), measurement())[1], 0.7)


def test_a_sparse_hamiltonian():
    dense = qml.X(1) @ qml.X(0) + 0.3 * qml.Y(1)
    sparse = qml.SparseHamiltonian(dense.sparse_matrix([1, 0]), [1, 0])
    for kind in qml.expval, qml.var:
        found, expected, other = (
            with_gradient(device, lambda p, o=o, kind=kind: (entangle(p), kind(o))[1], 0.7)
            for device, o in [("qlp.sparse", sparse), *((DEVICES[2], o) for o in (dense, dense[0]))]
        )
        assert np.allclose(found, expected)
        assert not np.allclose(found, other)


@pytest.mark.parametrize(
    "gates",
    [
        lambda: qml.X(1),
        lambda: (qml.X(1), qml.Identity(0), qml.Hadamard(2)),
        lambda: (qml.X("b"), qml.CNOT([3, "a"])),
        lambda: qml.BasisState([0, 1, 0], [2, 0, 1]),
        lambda: (qml.X(4), qml.Permute([7, 4, 5, 6, 8], [4, 5, 6, 7, 8])),
        lambda: flip(Register("r", 3), 2),
    ],
)
def test_the_order_of_wires_that_are_not_named(gates):
    def circuit():
        gates()
        return qml.probs(), qml.state(), qml.expval(qml.Z(0))

    for found, expected in zip(run(circuit), run(circuit, device="default.qubit"), strict=True):
        assert np.shape(found) == np.shape(expected)
        assert np.allclose(found, expected)


def test_a_deferred_measurement_adds_no_wire_to_the_counts():
    def circuit():
        qml.X(0)
        qml.cond(qml.measure(0, reset=True), flip)(T)
        return qml.counts()

    assert qml.QNode(circuit, qml.device("qlp.sparse", wires=2), shots=5)() == {"01": 5}


def test_counts_keep_the_wires_that_hold_zero():
    assert run(lambda: (qml.BasisState([0, 1, 0], range(3)), qml.counts())[1], shots=5) == {
        "010": 5
    }


def test_samples_that_share_a_basis_share_their_shots():
    def circuit():
        hadamard(Register("r", wires=[0, 1]))
        observables = qml.X(0), qml.Z(0), qml.Z(0) @ qml.Z(1), qml.Z(1)
        return *map(qml.sample, observables), qml.sample(), qml.expval(qml.X(0) + 2 * qml.X(1))

    x, a, both, b, bits, total = run(circuit, shots=60)
    assert (x == 1).all() and total == 3 and set(both) == {-1, 1}
    assert (both == a * b).all() and (1 - 2 * bits == np.stack([a, b], 1)).all()


@pytest.mark.parametrize("shots", [None, 3000])
def test_wide_observables(shots):
    wide = Register("wide", 70)

    def circuit():
        qml.RY(2 * np.pi / 3, 0)
        XorFunction(lambda c: c * (2**70 - 2), C, wide)
        hit, parity = qml.Projector([1] * 69 + [0], wide.wires), qml.prod(*map(qml.Z, wide.wires))
        return qml.expval(hit), qml.var(2 * hit), qml.expval(parity), qml.var(parity)

    assert np.allclose(
        run(circuit, shots=shots), [0.75, 0.75, -0.5, 0.75], 0, 0.06 if shots else 1e-9
    )
    assert run(lambda: (flip(wide, 1), qml.counts())[1], shots=2) == {"0" * 69 + "1": 2}
    with pytest.raises(TooLargeError):
        run(lambda: qml.probs(wide.wires), shots=shots)


def test_the_global_seed():
    def samples(seed):
        np.random.seed(seed)
        device = qml.device("qlp.sparse", seed="global")
        return qml.QNode(lambda: (qml.H(0), qml.sample())[1], device, shots=40)().tolist()

    assert samples(1) == samples(1) != samples(2)
