"""OpenQASM exports as another library reads them, and the file that draw --out names."""

from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from examples import QUICK
from qiskit import qasm2, quantum_info
from scipy.stats import unitary_group

import qlp_lab as lab

LAYERED = [*QUICK, "adversary.name=layered", "adversary.layers=1"]
Q, M = lab.Register("q", 2), lab.Register("m")
THREE = [*Q.wires, *M.wires]


def controlled():
    qml.Hadamard(M.wires)
    with lab.when(M):
        qml.SWAP(Q.wires)
        qml.GlobalPhase(0.4)
        qml.S(Q.wires[0])
        qml.RX(0.3, Q.wires[1])
        qml.Hadamard(Q.wires[0])


ORACLES = {
    "swap": lambda: qml.SWAP(Q.wires),
    "small_angles": lambda: (qml.RX(1e-5, Q.wires[0]), qml.RY(2, Q.wires[1]), qml.SX(M.wires)),
    "controlled": controlled,
    "two_wire_gates": lambda: (qml.ISWAP(Q.wires), qml.IsingXY(0.7, Q.wires), qml.CSWAP(THREE)),
    "matrix": lambda: qml.QubitUnitary(unitary_group.rvs(8, random_state=1), THREE),
    "permutation": lambda: qml.QubitUnitary(np.eye(8)[[3, 0, 1, 2, 7, 5, 6, 4]], THREE),
    "templates": lambda: (qml.QFT(THREE), qml.GroverOperator(THREE)),
}


def game(oracle):
    worlds = {"a": lab.World(ORACLES[oracle]), "b": lab.World(lambda: None)}
    return lab.Game(exchanged=[Q], worlds=worlds)


def overlap(text, expected, wires):
    """1 if Qiskit reads the file as this unitary, up to a global phase."""
    circuit = qasm2.loads(text, strict=True)
    circuit.remove_final_measurements()
    found = quantum_info.Operator(circuit).reverse_qargs().data
    return abs(np.vdot(found, expected)) / 2 ** len(wires)


@pytest.mark.parametrize("oracle", ORACLES)
def test_qiskit_reads_the_export_as_the_same_unitary(cli, oracle):
    section = {"name": "custom", "import": f"{__name__}:game", "options": {"oracle": oracle}}
    lab.run({"construction": section}, [*LAYERED, "adversary.work_qubits=0"], out="run")
    assert cli("draw", "run", "--out", "a.qasm").status == 0
    text, wires = Path("a.qasm").read_text(), THREE[: qasm2.load("a.qasm", strict=True).num_qubits]
    tape = qml.workflow.construct_tape(lab.load_adversary("run", "a"))()
    expected = qml.matrix(qml.tape.QuantumScript(tape.operations), wires)
    assert overlap(text, expected, wires) == pytest.approx(1, abs=1e-10)
    assert overlap(text.replace("\nry(", "\nrx(", 1), expected, wires) < 1 - 1e-6


@pytest.mark.parametrize("config", ["grover", "otp"])
@pytest.mark.parametrize("is_opaque", [False, True])
@pytest.mark.slow
def test_qiskit_opens_the_export_of_a_shipped_game(cli, monkeypatch, config, is_opaque):
    if is_opaque:
        monkeypatch.setattr("qlp_lab.reports.qasm.MOST_COST", 0)
    lab.run(config, LAYERED, out="run")
    assert cli("draw", "run", "--out", "a.qasm").status == 0
    assert ("query" in qasm2.load("a.qasm", strict=True).count_ops()) == is_opaque


@pytest.mark.parametrize("name", ["mine.png", "mine.pdf", "mine.qasm"])
def test_draw_replaces_a_file_only_when_told_to(cli, name):
    lab.run("grover", LAYERED, out="run")
    Path(name).write_text("my own")
    status, _, err = cli("draw", "run", "--out", name)
    assert (status, "--force" in err, Path(name).read_text()) == (2, True, "my own")
    assert cli("draw", "run", "--out", name, "--force").status == 0
    assert len(Path(name).read_bytes()) > 100
    assert cli("draw", "run", "--out", name).status == 0
