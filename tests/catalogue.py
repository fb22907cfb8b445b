"""A seeded instance of each of PennyLane's operations on qubits."""

import inspect

import numpy as np
import pennylane as qml
from pennylane.operation import CV, Channel, Operator
from scipy.stats import ortho_group, unitary_group

OTHER_SYSTEMS = {
    *("CVNeuralNetLayers", "DisplacementEmbedding", "SqueezingEmbedding", "QubitDensityMatrix"),
    *("GellMann", "TAdd", "TClock", "THadamard", "THermitian", "TRX", "TRY", "TRZ", "TSWAP"),
    *("TShift", "FromBloq"),
}


def names():
    """Every exported operation. One that a later PennyLane adds fails until it has a recipe."""
    kinds = {c for c in vars(qml).values() if inspect.isclass(c) and issubclass(c, Operator)}
    found = {c.__name__ for c in kinds if not issubclass(c, CV | Channel)}
    arithmetic = {"Prod", "SProd", "Exp", "Evolution", "ChangeOpBasis", "Identity"}
    return sorted({n for n in found if "Qutrit" not in n} - OTHER_SYSTEMS | arithmetic)


def draw(name, rng, w, array=np.asarray):
    """An operation on the first of the wires ``w``. Its continuous parameters pass ``array``."""

    def a(*shape):
        return array(rng.uniform(-7, 7, shape))

    def u(n):
        return array(unitary_group.rvs(2**n, random_state=rng))

    def v(n):
        return array(unitary_group.rvs(2**n, random_state=rng)[0])

    def h():
        return qml.dot([0.4, -0.7], [qml.X(w[0]) @ qml.Y(w[1]), qml.Z(w[0])])

    def block(weights, wires):
        qml.CRY(weights[0], wires)

    n = int(rng.choice([1, 2, 3, 5]))
    some, two, three, four = w[:n], w[:2], w[:3], w[:4]
    bits, hf = rng.integers(2, size=n), np.array([1, 1, 0, 0])
    recipes = {
        "AQFT": lambda c: c(1, three),
        "Adder": lambda c: c(3, two, 3, w[2:4]),
        "AllSinglesDoubles": lambda c: c(a(2), four, hf, [[w[0], w[2]]], [four]),
        "AmplitudeAmplification": lambda c: c(qml.H(w[0]) @ qml.H(w[1]), qml.CZ(two), 2),
        "AmplitudeEmbedding": lambda c: c(v(2), two),
        "AngleEmbedding": lambda c: c(a(n), some),
        "ApproxTimeEvolution": lambda c: c(h(), a(), 2),
        "ArbitraryStatePreparation": lambda c: c(a(6), two),
        "ArbitraryUnitary": lambda c: c(a(3), w[:1]),
        "BBQRAM": lambda c: c([[0], [1]], w[:1], w[1:2], w[2:6]),
        "Barrier": lambda c: c(some),
        "BasicEntanglerLayers": lambda c: c(a(1, 3), three),
        "BasisEmbedding": lambda c: c(bits, some),
        "BasisRotation": lambda c: c(three, ortho_group.rvs(3, random_state=rng)),
        "BasisState": lambda c: c(bits, some),
        "BlockEncode": lambda c: c(a(2, 2) / 20, w[: max(n, 2)]),
        "ChangeOpBasis": lambda _: qml.change_op_basis(qml.QFT(two), qml.RZ(a(), w[0])),
        "CommutingEvolution": lambda c: c(qml.dot([0.3, 1], [qml.X(w[0]), qml.Z(w[1])]), a()),
        "ControlledQubitUnitary": lambda c: c(u(1), w[: n + 1], control_values=bits.tolist()),
        "ControlledSequence": lambda c: c(qml.RX(a(), w[2]), two),
        "CosineWindow": lambda c: c(two),
        "DiagonalQubitUnitary": lambda c: c(array(np.exp(1j * rng.normal(size=2**n))), some),
        "Evolution": lambda _: qml.evolve(qml.X(w[0]) @ qml.Y(w[1]), a()),
        "Exp": lambda _: qml.exp(h() + qml.prod(*map(qml.X, some)), 1j * a()),
        "FABLE": lambda c: c(a(2, 2) / 8, three),
        "FermionicDoubleExcitation": lambda c: c(a(), two, w[2:4]),
        "FermionicSingleExcitation": lambda c: c(a(), three),
        "FlipSign": lambda c: c(bits.tolist(), some),
        "GQSP": lambda c: c(qml.RX(0.3, w[1]), a(3, 2), w[0]),
        "GateFabric": lambda c: c(a(1, 1, 2), four, hf),
        "GlobalPhase": lambda c: c(a(), w[: n - 1] if n < 5 else some),
        "GroverOperator": lambda c: c(w[: max(n, 2)]),
        "Hermitian": lambda c: c(np.diag([1.0, rng.choice([-1, 2])]), w[0]),
        "HilbertSchmidt": lambda c: c([qml.RZ(a(), w[1])], [qml.H(w[0])]),
        "HybridQRAM": lambda c: c([[0], [1]], w[:1], w[1:2], w[2:7], 0),
        "IQP": lambda c: c(a(2), 2, [[[0]], [[0, 1]]]),
        "IQPEmbedding": lambda c: c(a(2), two),
        "Identity": lambda _: qml.Identity(some),
        "IntegerComparator": lambda c: c(1, wires=w[: max(n, 2)]),
        "LinearCombination": lambda _: h(),
        "LocalHilbertSchmidt": lambda c: c([qml.RZ(a(), w[1])], [qml.H(w[0])]),
        "MERA": lambda c: c(four, 2, block, 1, a(5, 1)),
        "MPS": lambda c: c(three, 2, block, 1, a(2, 1)),
        "MPSPrep": lambda c: c([np.eye(2) / 2**0.5, np.eye(2)], two, w[2:3]),
        "ModExp": lambda c: c(w[:1], w[1:3], 3, 4, w[3:5]),
        "MottonenStatePreparation": lambda c: c(v(2), two),
        "MultiControlledX": lambda c: c(w[: n + 1], bits.tolist()),
        "MultiRZ": lambda c: c(a(), some),
        "MultiplexerStatePreparation": lambda c: c(v(2), two),
        "Multiplier": lambda c: c(3, two, 4, w[2:4]),
        "OutAdder": lambda c: c(w[:1], w[1:2], w[2:4]),
        "OutMultiplier": lambda c: c(w[:1], w[1:2], w[2:4]),
        "OutPoly": lambda c: c(lambda x: 3 * x + 1, [w[:1]], w[1:3]),
        "PCPhase": lambda c: c(a(), int(rng.integers(2**n)), some),
        "ParticleConservingU1": lambda c: c(a(1, 1, 2), two, hf[1:3]),
        "ParticleConservingU2": lambda c: c(a(1, 3), two, hf[1:3]),
        "PauliRot": lambda c: c(a(), "".join(rng.choice(list("IXYZ"), n)), some),
        "Permute": lambda c: c([w[2], w[0], w[1]], three),
        "PhaseAdder": lambda c: c(3, two),
        "PrepSelPrep": lambda c: c(h(), w[2:3]),
        "Prod": lambda _: qml.prod(qml.RX(a(), w[0]), qml.CNOT(two), *map(qml.T, some)),
        "Projector": lambda c: c(bits, some),
        "QAOAEmbedding": lambda c: c(a(2), a(1, 3), two),
        "QDrift": lambda c: c(h(), 0.6, n=3, seed=1),
        "QFT": lambda c: c(some),
        "QROM": lambda c: c([[0], [1], [1], [0]], two, w[2:3], w[3:4] if n > 1 else None),
        "QROMStatePreparation": lambda c: c(np.array([0.6, 0.8]), w[:1], w[1:3]),
        "QSVT": lambda c: c(qml.H(w[0]), [qml.RZ(a(), w[0]), qml.RZ(a(), w[0])]),
        "QuantumMonteCarlo": lambda c: c(np.array([0.3, 0.7]), lambda i: i / 2, two, w[2:3]),
        "QuantumPhaseEstimation": lambda c: c(qml.RX(a(), w[0]), estimation_wires=w[1:3]),
        "QubitUnitary": lambda c: c(u(n), some),
        "Qubitization": lambda c: c(h(), w[2:3]),
        "RandomLayers": lambda c: c(a(1, 3), two, seed=1),
        "Reflection": lambda c: c(qml.H(w[0]) @ qml.SX(w[1]), a()),
        "SProd": lambda _: qml.s_prod(1j, qml.RY(a(), w[0])),
        "Select": lambda c: c([qml.RX(a(), w[1]), qml.Y(w[1])], w[:1]),
        "SelectOnlyQRAM": lambda c: c([[0], [1], [1], [1]], two, w[2:3]),
        "SelectPauliRot": lambda c: c(a(4), two, w[2], "Y"),
        "SemiAdder": lambda c: c(two, w[2:4], w[4:5]),
        "SimplifiedTwoDesign": lambda c: c(a(2), a(1, 1, 2), two),
        "Snapshot": lambda c: c(),
        "SparseHamiltonian": lambda c: c(qml.Y(0).sparse_matrix(), w[:1]),
        "SpecialUnitary": lambda c: c(a(15), two),
        "StatePrep": lambda c: c(v(2), two),
        "StronglyEntanglingLayers": lambda c: c(a(1, 2, 3), two),
        "SumOfSlatersPrep": lambda c: c(np.array([0.6, 0.8]), two, (0, 3)),
        "Superposition": lambda c: c(np.array([0.6, 0.8]), [[0, 1], [1, 0]], two, w[2]),
        "TTN": lambda c: c(four, 2, block, 1, a(3, 1)),
        "TrotterProduct": lambda c: c(h(), a(), 2, 2),
        "TrotterizedQfunc": lambda c: c(a(), qfunc=lambda t, wires: block([t], wires), wires=two),
        "TwoLocalSwapNetwork": lambda c: c(three, lambda index, wires, param: qml.CNOT(wires)),
        "UCCSD": lambda c: c(a(1), four, [three], [], hf),
        "WireCut": lambda c: c(some),
        "kUpCCGSD": lambda c: c(a(1, 6), four, 1, 0, hf),
    }
    kind = getattr(qml, name, None)
    if name in recipes:
        return recipes[name](kind)
    count = kind.num_params if isinstance(kind.num_params, int) else 0
    return kind(*(a() for _ in range(count)), wires=w[: kind.num_wires])
