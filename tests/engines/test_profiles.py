"""Every library entry point takes a profile's name, any device's name, or a device."""

import numpy as np
import pennylane as qml
import pytest

import qlp_lab as lab
from qlp_lab import qnodes
from qlp_lab.engines.profiles import resolve

DEVICES = {
    "auto": lambda: "auto",
    "mixed": lambda: "default.mixed",
    "reference": lambda: "reference.qubit",
    "object": lambda: qml.device("default.qubit"),
    "numbered wires": lambda: qml.device("lightning.qubit", wires=12),
}


@pytest.mark.parametrize("make", DEVICES.values(), ids=DEVICES)
def test_a_qnode_gives_the_same_on_every_device(make):
    circuit = qnodes.compressed_oracle(1, 1, device=make())
    assert np.allclose(circuit(0, 0), [0.5, 0, 0, 0.5])
    assert np.allclose(circuit(0, 1), 0.25)


@pytest.mark.parametrize("name", ["auto", "mixed", "object", "numbered wires"])
def test_tokens_sign_on_every_device(name):
    scheme = lab.OneShotSignatures(lab.Setup(1, hash_bits=1, device=DEVICES[name]()))
    token = scheme.token()
    assert scheme.verify(token.serial, 5, scheme.sign(token, 5))


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ("default.mixd", "Did you mean 'default.mixed'"),
        ("null.qubit", "does not compute with qubits"),
        (qml.device("null.qubit"), "does not compute with qubits"),
        (3, "Give a name"),
    ],
)
def test_an_error_names_the_callers_argument(device, words):
    with pytest.raises(lab.InputError, match=f"^backend is .*{words}"):
        resolve(device, "backend")
    with pytest.raises(lab.InputError, match=r"^device is "):
        lab.Setup(device=device)


def test_a_circuit_that_is_too_wide_is_refused_before_it_runs():
    for device in ("default.mixed", qml.device("default.qubit", wires=3)):
        with pytest.raises(lab.TooLargeError, match='Use device="auto"'):
            qnodes.compressed_oracle(3, 1, device=device)(0)
