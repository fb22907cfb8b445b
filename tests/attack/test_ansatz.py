"""A user's ansatz as matrices and on devices: against PennyLane's own, and what is refused."""

import math
import random

import numpy as np
import pennylane as qml
import pytest
import torch

import qlp_lab as lab
from qlp_lab import Game, Register, World, XorFunction
from qlp_lab.attack.ansatz import Ansatz
from qlp_lab.games.game import rules_of

x, u = Register("x", 2), Register("u")
WORLDS = {"f": World(lambda: XorFunction(lambda x: x & 1, x, u)), "none": World(lambda: None)}
GAME = Game([x], [u], WORLDS)
PHASES = np.exp(1j * np.arange(4))


def rotations(w, wires):
    a, b, c, *_, z = wires
    for wire in wires:
        qml.RY(w[0] * 2 + wires.index(wire), wire)
    qml.RX(qml.math.sin(w[1]), a), qml.RZ(w[2] - w[3], z), qml.PhaseShift(w[3] ** 2, b)
    qml.Rot(w[0], 0.3, w[1], c), qml.U3(*w[1:], a), qml.CRot(w[2], w[0], 0.1, [z, a])
    qml.Rot(0.1, 0.2, 0.3, b), qml.CRX(0.7, [c, a]), qml.RX(torch.tensor(0.5).double(), b)
    for gate in qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY, qml.SingleExcitation:
        gate(w[1], [z, b]), qml.CNOT([b, a]), qml.SX(c)
    for gate in qml.CRX, qml.CRY, qml.CRZ, qml.ControlledPhaseShift:
        gate(w[2], [c, a]), qml.Hadamard(c), qml.CY([a, z])
    qml.MultiRZ(w[0], wires), qml.PauliRot(w[1], "XYZ", [z, a, b]), qml.PauliRot(w[2], "YI", [a, c])
    qml.Toffoli([z, a, b]), qml.CSWAP([b, a, c]), qml.T(a), qml.RY(w[3], a)


def wrapped(w, wires):
    a, b, c, *_, z = wires
    qml.AngleEmbedding(w, [a, b, c, z], "Y"), qml.QFT(wires), qml.Barrier(wires)
    qml.adjoint(qml.RX)(w[0], a), qml.ctrl(qml.RY, [a, z], [0, 1])(w[1], b), qml.adjoint(qml.S)(c)
    qml.ctrl(qml.IsingXX, b)(w[2], [z, a]), qml.pow(qml.RZ(w[3], c), 2), qml.U2(w[0], w[1], a)
    qml.DiagonalQubitUnitary(PHASES, [a, z]), qml.ISWAP([b, c]), qml.GlobalPhase(w[0])
    qml.MultiControlledX(wires[::-1]), qml.ControlledQubitUnitary(qml.matrix(qml.H(0)), [b, a])
    qml.BasicEntanglerLayers(w.reshape(2, 2), [a, b]), qml.DoubleExcitation(w[2], [a, b, c, z])


def by_matrix(w, wires):
    a, b, c, *_ = wires
    qml.Hadamard(a), qml.Hadamard(c)
    generator = w.reshape(2, 2) + 1j * w.flip(0).reshape(2, 2)
    qml.QubitUnitary(torch.matrix_exp(generator - generator.mH), b)
    qml.DiagonalQubitUnitary(torch.exp(1j * w), [c, a])
    qml.evolve(qml.X(a) @ qml.Y(b) + 0.5 * qml.Z(b), w[0])


def branching(w, wires):
    for angle, wire in zip(w, wires, strict=False):
        qml.RY(angle, wire) if angle > math.pi else qml.RX(angle / 2, wire)
        if wire == wires[2] or (float(angle.detach()) > 2 and wire != wires[0]):
            qml.CNOT([wire, wires[0]])


def result(function, device="auto"):
    adversary = lab.Adversary(GAME, function, (4,), device=device)
    (value := adversary()).backward()
    return np.append(adversary.weights.grad, value.item())


@pytest.mark.parametrize("work", [1, 2, 4])
@pytest.mark.parametrize("function", [rotations, wrapped, by_matrix, branching])
def test_the_moves_are_pennylanes_matrices(function, work):
    ansatz = Ansatz(rules_of(GAME), work, function, (4,))
    weights, wires = ansatz.initial(torch.Generator().manual_seed(1)), list(ansatz.register.wires)
    tape = qml.tape.make_qscript(function)(weights[1], wires)
    exact = np.eye(ansatz.dimension)
    for op in tape.operations:
        if op.name != "Barrier":
            exact = torch.as_tensor(qml.matrix(op, wires)).numpy(force=True) @ exact
    overlaps = [abs(np.vdot(exact, move)) / len(exact) for move in ansatz.matrices(weights).numpy()]
    assert abs(overlaps[1] - 1) < 1e-12 and overlaps[0] < 0.99


@pytest.mark.parametrize(
    "function", [rotations, pytest.param(wrapped, marks=pytest.mark.slow), by_matrix, branching]
)
def test_the_gradient_is_the_slope_and_the_devices_agree(function):
    ours, adversary = result(function), lab.Adversary(GAME, function, (4,))
    step, values = torch.arange(8.0).double().cos().reshape(2, 4), []
    for shift in 1e-6, -2e-6:
        with torch.no_grad():
            adversary.weights += shift * step
            values.append(adversary().item())
    slope = (values[0] - values[1]) / 2e-6
    assert abs(slope) > 1e-4 and slope == pytest.approx(ours[:-1] @ step.numpy().ravel(), abs=1e-7)
    for device in "lightning.qubit", "default.qubit", "default.mixed", "qlp.sparse":
        assert np.abs(result(function, device) - ours).max() < 1e-9, device


@pytest.mark.parametrize("device", ["auto", "qlp.sparse"])
def test_a_closure_that_changes_later_is_followed(device):
    now = {"scale": 1.0, "more": False, "measure": False}

    def ansatz(w, wires):
        for angle, wire in zip(w, wires, strict=True):
            qml.RY(now["scale"] * angle, wire)
        qml.CNOT([wires[2], wires[0]])
        if now["more"]:
            qml.Hadamard(wires[0])
        if now["measure"]:
            qml.measure(wires[1])

    adversary = lab.Adversary(GAME, ansatz, (4,), device=device)
    seen = [adversary().item()]
    for change in {"scale": 0.5}, {"more": True}:
        now.update(change)
        seen.append(adversary().item())
        assert seen[-1] == pytest.approx(result(ansatz, "default.qubit")[-1], abs=1e-12)
    assert np.abs(np.diff(seen)).min() > 1e-4
    now["measure"] = True
    with pytest.raises(lab.InputError, match="measures"):
        adversary()


def test_a_fault_that_only_some_weights_reach_is_refused_there():
    def ansatz(w, wires):
        qml.RX(math.sin(w[0].item()) if w[1] > 50 else w[0], wires[0])
        qml.QubitUnitary(torch.eye(2).double() * torch.clamp(w[2] - 50, min=1), wires[0])

    for place, message in (1, "plain number"), (2, "not unitary"):
        adversary = lab.Adversary(GAME, ansatz, (4,))
        adversary.weights.data[1, place] = 60
        with pytest.raises(lab.InputError, match=message):
            adversary()


@pytest.mark.parametrize(
    ("ansatz", "message"),
    [
        (lambda w, wires: qml.measure(wires[0]), "measures"),
        (lambda w, wires: qml.expval(qml.Z(wires[0])), "measures"),
        (lambda w, wires: qml.RX(w[0], 0), "wire 0, which is not the adversary's"),
        (lambda w, wires: qml.CNOT([wires[0], "D[0]"]), "not the adversary's"),
        (lambda w, wires: qml.BitFlip(0.1, wires[0]), "has a channel"),
        (lambda w, wires: qml.BasisState([1], wires[:1]), "not unitary"),
        (lambda w, wires: qml.Projector([1], wires[:1]), "not unitary"),
        (lambda w, wires: qml.QubitUnitary(w.reshape(2, 2), wires[0]), "not unitary"),
        (lambda w, wires: qml.QubitUnitary(np.ones((2, 2)), wires[0]), "not unitary"),
        (lambda w, wires: qml.exp(qml.X(wires[0]), w[0]), "not unitary"),
        (lambda w, wires: qml.RX(1j * w[0], wires[0]), "not one real number"),
        (lambda w, wires: qml.RX(w, wires[0]), "not one real number"),
        (lambda w, wires: qml.RX(w[0] / 0, wires[0]), "NaN or infinite"),
        (lambda w, wires: qml.RX(w[9], wires[0]), r"shape \(4,\) \(IndexError"),
        (lambda w, wires: qml.RX(np.sin(w[0]), wires[0]), "qml.math or torch"),
        (lambda w, wires: qml.RX(w[1] + w[0].item(), wires[0]), "plain number"),
        (lambda w, wires: qml.RX(w[0].detach(), wires[0]), "plain number"),
        (
            lambda w, wires: qml.RX(w[0] + random.random(), wires[0]),
            "different gates when it is called again",
        ),
        (lambda w, wires: None, "no gate"),
        (lambda w: None, "TypeError"),
    ],
)
def test_a_function_that_cannot_be_a_move_is_refused(ansatz, message):
    with pytest.raises(lab.InputError, match=message):
        lab.Adversary(GAME, ansatz, (4,))


def test_fixed_gates_and_the_labs_own_have_a_gradient_of_zero():
    def ansatz(w, wires):
        with lab.when(u):
            lab.flip(x, 2)
        lab.flip(x, 1)

    for device in "auto", "lightning.qubit":
        assert result(ansatz, device) == pytest.approx([0] * 8 + [1], abs=1e-12)
