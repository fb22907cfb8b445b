"""Situations in which a device can be wrong without an error. default.qubit is the judge."""

import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
import torch

from qlp_lab.circuits import Block, Involution, Register, XorFunction, flip, hadamard, record, when
from qlp_lab.circuits.lowering import lower
from qlp_lab.circuits.registers import Undefined
from qlp_lab.errors import LabError, OracleError, TooLargeError

C, T = Register("c", wires=[0]), Register("t", wires=[1])
DEVICES = ["qlp.sparse", "lightning.qubit", "default.qubit"]
HERMITIAN = np.array([[1, 2 - 1j], [2 + 1j, -3]])
SECRET = np.int64(0)


def tensor(value):
    return torch.tensor(value, dtype=torch.float64, requires_grad=True)


def run(circuit, *arguments, device="qlp.sparse", shots=None):
    return qml.QNode(circuit, qml.device(device, seed=1), shots=shots)(*arguments)


def with_gradient(device, circuit, value):
    """A weighted sum of the results and its gradient, in torch and again in autograd."""

    def total(p):
        result = qml.math.reshape(run(circuit, p, device=device), (-1,))
        return sum((i + 1) * qml.math.real(result[i]) for i in range(len(result)))

    p, q = tensor(value), qml.numpy.array(value)
    found = total(p)
    return np.hstack([found.item(), *torch.autograd.grad(found, p), total(q), qml.grad(total)(q)])


def agrees(circuit, value):
    found, expected = (with_gradient(d, circuit, value) for d in ("qlp.sparse", "default.qubit"))
    assert not np.allclose(found, with_gradient("default.qubit", circuit, np.flip(value) * 0.9))
    return np.allclose(found, expected, 0, 1e-7)


def entangle(angle):
    qml.RY(angle, 0)
    qml.CRX(1.1, [0, 1])
    qml.Hadamard(2)
    qml.CRY(angle, [2, 1])


class Shifted(qml.operation.Operation):
    @staticmethod
    def compute_matrix():
        return np.roll(np.eye(2), SECRET, 0)


KEPT = Block([Shifted(1)]), Block([XorFunction(lambda: SECRET, (), T)])


def conditional(holds):
    with when(C, holds):
        qml.X(1)


def template():
    with when(C, lambda c: True):
        qml.adjoint(XorFunction(lambda: SECRET, (), T))


@pytest.mark.parametrize(
    "step",
    [
        lambda box: XorFunction(lambda c: SECRET, C, T),
        lambda box: XorFunction(lambda c, *, bit=box.bit: bit, C, T),
        lambda box: XorFunction(lambda c: [box.bit], C, [T]),
        lambda box: Involution(lambda t: t ^ box.bit, (), T),
        lambda box: conditional(lambda c: box.bit),
        lambda box: qml.ctrl(XorFunction(lambda: box.bit, (), T), 2, [0]),
        lambda box: template(),
        lambda box: Shifted(1),
        lambda box: qml.apply(KEPT[0]),
        lambda box: qml.apply(KEPT[1]),
        lambda box: qml.pow(qml.X(1), torch.tensor(box.bit)),
        lambda box: qml.BasisState(torch.tensor([box.bit]), [1]),
    ],
)
def test_a_trace_is_reused_just_while_the_circuit_is_the_same(step, monkeypatch):
    box, device = SimpleNamespace(bit=0), qml.device("qlp.sparse")

    @qml.qnode(device)
    def circuit(angle):
        qml.RY(angle, 0)
        step(box)
        return qml.expval(qml.Z(1))

    for bit, traces in (0, 1), (1, 2):
        box.bit = bit
        monkeypatch.setitem(globals(), "SECRET", np.int64(bit))
        for angle in 0.3, 0.9:
            assert circuit(tensor(angle)).item() == pytest.approx(1 - 2 * bit)
        assert device.traces_made == traces


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    "gate",
    [
        lambda: qml.adjoint(qml.CNOT([0, 1])),
        lambda: qml.pow(qml.CNOT([0, 1]), 3),
        lambda: qml.QROM([[0], [1]], [0], [1], None),
        lambda: qml.adjoint(XorFunction(int, C, T)),
        lambda: qml.pow(XorFunction(int, C, T), -3),
    ],
)
def test_a_gate_that_its_condition_also_controls(device, gate):
    def circuit(bit):
        flip(C, bit)
        with when(C):
            gate()
        return qml.probs(1)

    assert np.allclose([run(circuit, bit, device=device) for bit in (0, 1)], np.eye(2))


@pytest.mark.parametrize("device", DEVICES)
def test_a_cache_tells_blocks_apart(device):
    def circuit(bit):
        qml.X(0)
        with when(C):
            flip(T, bit)

    tapes = [
        qml.tape.QuantumScript(record(lambda bit=bit: circuit(bit)), [qml.expval(qml.Z(1))])
        for bit in (0, 1)
    ]
    assert np.allclose(qml.execute(tapes, qml.device(device), cache=True), [1, -1])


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
    "start",
    [
        lambda p: qml.StatePrep(p, [1, 0], normalize=True),
        lambda p: qml.AmplitudeEmbedding(p, [0, 1], normalize=True),
        lambda p: qml.pow(qml.RX(9 * p[0], 0), 0.5),
        lambda p: qml.RY(p, 0),
        lambda p: qml.ctrl(qml.RY(p[0] + p[1], 0), range(1, 7), [0] * 6),
    ],
)
def test_trainable_gates(start):
    def circuit(p):
        start(p)
        entangle(0.4)
        return qml.probs([0, 1])

    assert agrees(circuit, np.array([0.6, 0, 0.8, 0.1]))


@pytest.mark.parametrize(
    "gate",
    [
        lambda: qml.adjoint(qml.DiagonalQubitUnitary(np.exp([0.3j, 1.4j]), 1)),
        lambda: qml.Rot(0.3, 0.8, 1.4, 1),
        lambda: qml.U3(0.3, 0.8, 1.4, 1),
    ],
)
@pytest.mark.parametrize("width", [1, 5])
def test_lightning_differentiates_across_a_block(gate, width):
    control = Register("c", width)

    def circuit(p, judge):
        for wire in control.wires:
            qml.RY(2.5, [wire])
        qml.RY(p[0], 1)
        if judge:
            qml.ctrl(gate, control.wires)()
        else:
            with when(control, (2**width - 1).__eq__):
                gate()
        qml.RX(p[1], 1)
        return qml.expval(qml.Z(1))

    def gradient(device, judge):
        p = tensor([0.4, 1.3])
        return torch.autograd.grad(run(lambda p: circuit(p, judge), p, device=device), p)[0]

    expected = gradient("default.qubit", True)
    assert expected.abs().min() > 0.01
    assert np.allclose(gradient("lightning.qubit", False), expected, 0, 1e-6)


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


def test_a_trainable_product():
    def circuit(p):
        qml.Hadamard(1)
        qml.prod(qml.CNOT([0, 1]), qml.RZ(p, 1), qml.CNOT([0, 1]), qml.RZ(p, 1))
        return qml.expval(qml.X(1))

    assert np.allclose(
        with_gradient("qlp.sparse", circuit, 0.3), [np.cos(0.6), -2 * np.sin(0.6)] * 2
    )


def test_a_later_state_with_a_zero_amplitude_has_a_gradient():
    def circuit(p):
        qml.Hadamard(1)
        qml.StatePrep(qml.math.stack([qml.math.cos(p), qml.math.sin(p)]), 0)
        return qml.expval(qml.X(0) @ qml.X(1))

    assert np.allclose(with_gradient("qlp.sparse", circuit, 0.0), [0, 2, 0, 2])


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


def inside(gate):
    with when(C):
        gate()


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        (lambda: qml.Projector([0], 0), "not unitary"),
        (lambda: (qml.RX(tensor(0.2), 0), qml.Projector([0], 0)), "not unitary"),
        (lambda: qml.QubitUnitary(np.diag([1, 0]), 0), "not unitary"),
        (lambda: qml.BitFlip(0.1, 0), "not unitary"),
        (lambda: qml.measure(0, postselect=1), "postselect"),
        (lambda: inside(lambda: qml.measure(1)), "not unitary"),
        (lambda: inside(lambda: qml.RX(np.ones(2), 1)), "broadcast"),
        (lambda: inside(lambda: qml.pow(qml.X(1), tensor(0.5))), "trainable"),
        (lambda: inside(lambda: qml.evolve(tensor(0.5) * qml.X(1), 1.0)), "trainable"),
        (lambda: (qml.X(1), qml.StatePrep(tensor([1, 0]), 1)), "first operation"),
        (lambda: qml.pow(flip(T), 0.5), "no decomposition"),
    ],
)
def test_refusals(gates, message):
    with pytest.raises(LabError, match=message):
        run(lambda: (gates(), qml.probs(0))[1])


def rotation(angle):
    qml.RY(angle, 0)
    XorFunction(lambda c: c, C, T)
    qml.ctrl(qml.RY(angle, 2), [0, 1])
    return qml.expval(qml.Z(1))


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_a_trace_from_a_mode_without_gradients_still_trains(mode):
    circuit, angle = qml.QNode(rotation, qml.device("qlp.sparse")), tensor(0.5)
    with mode():
        assert circuit(angle).item() == pytest.approx(np.cos(0.5))
    assert torch.autograd.grad(circuit(angle), angle)[0].item() == pytest.approx(-np.sin(0.5))


def test_a_used_device_can_be_sent_to_another_process():
    device = qml.device("qlp.sparse")
    qml.QNode(rotation, device)(tensor(0.5))
    copy = pickle.loads(pickle.dumps(device))  # noqa: S301
    assert qml.QNode(rotation, copy)(tensor(1.0)).item() == pytest.approx(np.cos(1))


def test_the_global_seed():
    def samples(seed):
        np.random.seed(seed)
        device = qml.device("qlp.sparse", seed="global")
        return qml.QNode(lambda: (qml.H(0), qml.sample())[1], device, shots=40)().tolist()

    assert samples(1) == samples(1) != samples(2)


def test_an_input_with_no_value():
    def partial(c):
        if c:
            raise Undefined("there is no address 1.")
        return 1

    def circuit(bit):
        flip(C, bit)
        XorFunction(partial, C, T)
        conditional(partial)
        Involution(lambda c, t: t ^ partial(c), C, T)
        return qml.expval(qml.Z(1))

    assert run(circuit, 0) == -1
    with pytest.raises(OracleError, match="no address 1"):
        run(circuit, 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lower(record(lambda: circuit(0))[:-1])
    assert len(caught) == 1
    with pytest.warns(UserWarning, match=r"no address 1.*cannot check.*qlp\.sparse"):
        assert [run(circuit, bit, device="lightning.qubit") for bit in (0, 1)] == [-1, 1]


def test_the_limit_names_both_ways_to_raise_it():
    device = qml.device("qlp.sparse", max_amplitudes=3)
    with pytest.raises(TooLargeError, match=r"limits\.max_amplitudes.*argument max_amplitudes"):
        qml.QNode(lambda: (entangle(0.3), qml.probs())[1], device)()
