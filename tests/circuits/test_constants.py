"""Tensors in a game's own circuits are constants, and give what plain numbers give."""

import numpy as np
import pennylane as qml
import pytest
import torch
from catalogue import draw, names

import qlp_lab as lab
from qlp_lab.circuits import gates, record
from qlp_lab.circuits.lowering import lower

pytestmark = pytest.mark.filterwarnings("ignore")

KINDS = {
    "autograd": qml.numpy.array,
    "torch": lambda value: torch.tensor(np.asarray(value), requires_grad=True),
}
WRAPPERS = [
    lambda op, array: op,
    lambda op, array: qml.adjoint(qml.ctrl(op, "k", [0])),
    lambda op, array: qml.pow(op, array(2.0)),
]
Q, C = lab.Register("q"), lab.Register("c")


def takes_an_array(name):
    given = []
    draw(name, np.random.default_rng(0), list(range(7)), lambda a: given.append(a) or np.asarray(a))
    return bool(given)


@pytest.mark.parametrize("name", list(filter(takes_an_array, names())))
def test_every_operation_loses_its_tensors_and_keeps_its_action(name):
    def lowered(array, wrapper):
        rng = np.random.default_rng(3)
        return lower(record(lambda: wrapper(draw(name, rng, list(range(7)), array), array)))

    def numbers(ops):
        return np.hstack([0, *(np.ravel(value) for op in ops for value in op.data)])

    for wrapper in WRAPPERS:
        expected = lowered(lambda value: np.asarray(value)[()], wrapper)
        for array in KINDS.values():
            found = lowered(array, wrapper)
            assert not any(map(gates.needs_gradient, found))
            assert [(op.name, op.wires) for op in found] == [(op.name, op.wires) for op in expected]
            assert np.allclose(numbers(found), numbers(expected), 0, 1e-9)


def game(kind="float", angle=1.1):
    """One circuit, with tensors in several kinds of gate, is the preparation, query and judge."""
    array = KINDS.get(kind, lambda value: value)

    def block(wires):
        qml.CRY(array(angle / 4), wires)

    def turn(key=None):
        qml.RY(array(angle), Q.wires)
        qml.adjoint(qml.ctrl(qml.pow(qml.X(Q.wires), array(angle / 5)), C.wires))
        qml.evolve(array(angle / 7) * qml.Y(Q.wires), array(0.5))
        qml.MPS([*C.wires, *Q.wires], 2, block, 0)
        with lab.when(C):
            qml.RX(array(angle / 3), Q.wires)

    win = lab.Win([Q], lambda key, q: q == 1, turn)
    return lab.Game(exchanged=[Q, C], worlds={"w": lab.World(turn, turn)}, win=win)


@pytest.mark.parametrize("device", ["auto", "lightning.qubit", "default.qubit", "qlp.sparse"])
@pytest.mark.slow
def test_training_gives_the_value_that_floats_give(device):
    def value(**options):
        config = {
            "construction": {"name": "custom", "import": f"{__name__}:game"},
            "adversary": {"name": "layered", "work_qubits": 0, "layers": 1},
            "optimizer": {"name": "adam", "steps": 2, "restarts": 1},
        }
        return lab.run(config, {"construction.options": options}, device=device)["value"]

    expected = value()
    for kind in KINDS:
        assert value(kind=kind) == pytest.approx(expected, abs=1e-10)
    assert value(kind="autograd", angle=1.2) != pytest.approx(expected, abs=1e-5)


def test_an_angle_in_single_precision_gives_a_matrix_in_double():
    (gate,) = record(lambda: qml.RY(torch.tensor(1.5), 0))
    assert np.abs(gate.matrix() - qml.RY(1.5, 0).matrix()).max() < 1e-15


def test_a_gate_that_takes_a_function_needs_no_decomposition():
    class Phase(qml.operation.Operation):
        def __init__(self, angle, shape, wires):
            self._hyperparameters = {"shape": shape}
            super().__init__(angle, wires=wires)

        @staticmethod
        def compute_matrix(angle, shape):
            return np.diag([1, np.exp(1j * shape(angle))])

    (gate,) = record(lambda: Phase(qml.numpy.array(-0.3), abs, 0))
    assert not gates.needs_gradient(gate)
    assert np.allclose(gate.matrix(), qml.PhaseShift(0.3, 0).matrix())


def test_the_users_own_gate_is_left_trainable():
    gate = qml.ctrl(qml.RY(KINDS["torch"](0.3), 0), 1)
    (recorded,) = record(lambda: qml.apply(gate))
    assert (gates.needs_gradient(gate), gates.needs_gradient(recorded)) == (True, False)


def test_backwards_keeps_the_gradient_in_a_qnode():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(angle):
        lab.backwards(lambda: qml.RY(angle, 0))
        return qml.expval(qml.X(0))

    assert qml.grad(circuit)(qml.numpy.array(0.4)) == pytest.approx(-np.cos(0.4))


@pytest.mark.parametrize("array", [qml.numpy.array, torch.tensor])
def test_a_classical_function_may_return_a_tensor(array):
    xor = lab.XorFunction(lambda c: array(c == 1), C, Q)
    assert [xor.evaluate(0), xor.evaluate(1)] == [0, 1]
