"""Gradients with every PennyLane operation in the oracle, the user's circuit and the ansatz.

The reference is a plain QNode on default.qubit. Where that cannot run a case, there is no test.
"""

import zlib

import numpy as np
import pennylane as qml
import pytest
import torch
from catalogue import draw, names

import qlp_lab as lab
from qlp_lab import qnodes
from qlp_lab.engines import guard
from qlp_lab.errors import LabError

pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = [
    "DiagonalQubitUnitary",
    "BlockEncode",
    "OrbitalRotation",
    "CRot",
    "PSWAP",
    "Exp",
    "QFT",
]
NAMES = [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in names()]


class Case:
    def __init__(self, name):
        self.name, self.seed = name, zlib.crc32(name.encode())
        with qml.QueuingManager.stop_recording():
            self.width = max([1, *(wire + 1 for wire in self.drawn(range(7), np.asarray).wires)])
        self.register = lab.Register("r", self.width)
        self.wires = list(self.register.wires)
        self.labels = self.wires + [f"unused {i}" for i in range(7 - self.width)]
        self.angles = np.random.default_rng(self.seed).uniform(0.3, 2.8, (2, self.width))

    def drawn(self, wires, array):
        return draw(self.name, np.random.default_rng(self.seed), list(wires), array)

    def applied(self, array=np.asarray):
        with qml.QueuingManager.stop_recording():
            op = self.drawn(range(7), array).map_wires(dict(enumerate(self.labels)))
        qml.apply(op)

    def numbers(self, qnode_of, trained):
        """The value, and its gradient in the angles around the middle and in the middle's own."""
        leaves = [torch.tensor(self.angles, requires_grad=True)]

        def leaf(value):
            leaves.append(torch.tensor(value, requires_grad=True))
            return leaves[-1]

        def circuit(middle, angles):
            for angle, wire in zip(angles[0], self.wires, strict=True):
                qml.RY(angle, [wire])
                qml.T([wire])
            middle(lambda: self.applied(leaf if trained else np.asarray))
            for angle, wire in zip(angles[1], self.wires, strict=True):
                qml.RX(angle, [wire])
            return qml.expval(qml.dot(self.angles[0], [qml.Z(wire) for wire in self.wires]))

        value = qnode_of(circuit)(leaves[0])
        gradients = torch.autograd.grad(value, leaves, materialize_grads=True)
        return np.concatenate([[value.item()], *(g.resolve_conj().ravel() for g in gradients)])

    def expected(self, trained):
        def plain(circuit):
            return qml.QNode(lambda w: circuit(lambda op: op(), w), qml.device("default.qubit"))

        return self.numbers(plain, trained)

    def by_differences(self):
        """The same numbers from fixed gates, with central differences for the gate's own."""
        drawn, slopes = self.drawn, []
        with qml.QueuingManager.stop_recording():
            (own,) = drawn(range(7), np.asarray).data
        for unit in np.eye(own.size):
            ends = []
            for step in (1e-6, -1e-6):
                self.drawn = lambda wires, _, d=step * unit: drawn(wires, lambda v: v + d)
                ends.append(self.expected(False)[0])
            slopes.append((ends[0] - ends[1]) / 2e-6)
        self.drawn = drawn
        return np.append(self.expected(False), slopes)

    def played(self, device, place):
        world = lab.World(self.applied if place == "oracle" else list)
        game = lab.Game(exchanged=[self.register], worlds={"w": world})

        def through_play(circuit):
            def own(oracle, w):
                return circuit((lambda op: oracle()) if place == "oracle" else lambda op: op(), w)

            return qnodes.play(game, "w", own, device=device)

        return self.numbers(through_play, place == "trained")


def wrong(name):
    case, found = Case(name), []
    for place in ("oracle", "fixed", "trained"):
        try:
            expected = case.expected(place == "trained")
        except Exception:
            continue
        misjudged = place == "trained" and name in MISJUDGED
        expected = case.by_differences() if misjudged else expected
        known = np.isfinite(expected)
        if place == "trained" and name in FREE_MATRICES:
            known[1 + case.angles.size :] = False
        for device in ("lightning.qubit", "auto"):
            try:
                played = case.played(device, place)
                played = played.real if misjudged else played
                if not np.allclose(played[known], expected[known], 0, 1e-6):
                    found.append((place, device))
            except LabError:
                found += [(place, device, "refused")] * (name in QUICK)
    return found


MISJUDGED = {"SelectPauliRot", "MultiplexerStatePreparation"}
"""With torch parameters, default.qubit itself gives these a wrong value and no gradient."""
FREE_MATRICES = {"QubitUnitary", "ControlledQubitUnitary", "DiagonalQubitUnitary", "StatePrep"}
"""Their entries can leave the unitary matrices, and a gradient in that direction means nothing."""


@pytest.mark.parametrize("name", NAMES)
def test_play_has_default_qubits_gradient(name):
    assert wrong(name) == []


def test_without_the_guard_lightning_is_caught(monkeypatch):
    monkeypatch.setattr(guard.GuardedQNode, "__call__", guard.SteppedQNode.__call__)
    assert ("oracle", "lightning.qubit") in wrong("DiagonalQubitUnitary")
