"""Run one circuit on several devices, with gradients."""

import numpy as np
import pennylane as qml
import torch

from qlp_lab.circuits import Register

C, T = Register("c", wires=[0]), Register("t", wires=[1])
DEVICES = ["qlp.sparse", "lightning.qubit", "default.qubit"]
HERMITIAN = np.array([[1, 2 - 1j], [2 + 1j, -3]])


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
