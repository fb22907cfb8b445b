"""Situations in which a device can be wrong without an error. default.qubit is the judge."""

import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
import torch
from judging import DEVICES, C, T, agrees, entangle, run, tensor, with_gradient

from qlp_lab.circuits import Block, Involution, Register, XorFunction, flip, record, when
from qlp_lab.circuits.lowering import lower
from qlp_lab.circuits.registers import Undefined
from qlp_lab.errors import LabError, OracleError, TooLargeError

SECRET = np.int64(0)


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
