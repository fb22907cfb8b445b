"""Each operation against its classical function, in its decomposition and on the sparse engine."""

import numpy as np
import pennylane as qml
import pytest
from examples import outcomes, sized
from hypothesis import given
from hypothesis import strategies as st

from qlp_lab.circuits import (
    Block,
    Involution,
    Register,
    SelectSwap,
    XorFunction,
    flip,
    hadamard,
    join,
    pack,
    record,
    temporarily,
    unpack,
    when,
)
from qlp_lab.errors import OracleError

A, B = Register("a", 2), Register("b", 3)
WIRES = join(A, B).wires


def permutation_matrix(image):
    matrix = np.zeros((32, 32))
    for a in range(4):
        for b in range(8):
            matrix[a << 3 | image(a, b), a << 3 | b] = 1
    return matrix


def acts_as(make, image):
    lowered = qml.tape.QuantumScript([qml.Identity(WIRES[0]), *make().decomposition()])
    on_sparse = all(
        outcomes(lambda a=a, b=b: (flip(A, a), flip(B, b), make()), A, B) == {(a, image(a, b)): 1}
        for a in range(4)
        for b in range(8)
    )
    return np.allclose(qml.matrix(lowered, WIRES), permutation_matrix(image)), on_sparse


@given(sized(st.integers(0, 7), 4))
def test_xor_function(table):
    def make():
        return XorFunction(table.__getitem__, A, B)

    assert acts_as(make, lambda a, b: b ^ table[a]) == (True, True)
    assert acts_as(make, lambda a, b: b ^ table[a] ^ (a == 2)) == (False, False)


@given(st.permutations(range(8)))
def test_involution(order):
    partner = dict(zip(order, order[::-1], strict=True))

    def image(a, b):
        return partner[b] if a % 2 else b

    assert acts_as(lambda: Involution(image, A, B), image) == (True, True)
    assert acts_as(lambda: Involution(image, A, B), lambda a, b: partner[b]) == (False, False)


def test_select_swap():
    def image(a, b):
        bits = list(unpack(b, [1] * 3))
        bits[0], bits[a % 3] = bits[a % 3], bits[0]
        return pack(bits, [1] * 3)

    assert acts_as(lambda: SelectSwap(lambda a: a % 3, A, B.split(1, 1, 1)), image) == (True, True)


def test_a_condition_controls_gates_that_read_it_too():
    def circuit():
        hadamard(join(A, B[0]))
        with when(A, lambda a: a >= 1):
            qml.CNOT([A.wires[0], B.wires[1]])
            qml.CZ([A.wires[1], B.wires[0]])
            qml.S(A.wires[0])
            qml.RY(0.3, B.wires[2])
            XorFunction(lambda a: a & 1, A, B[0])
        return qml.state()

    dense, sparse = (
        qml.QNode(circuit, qml.device(name, wires=WIRES))()
        for name in ("lightning.qubit", "qlp.sparse")
    )
    assert np.allclose(dense, sparse)
    assert not np.allclose(dense, np.conj(sparse))


def test_temporarily_undoes_a_block_that_is_not_its_own_inverse():
    def rotate():
        return Block(record(lambda: (qml.Hadamard(A.wires[0]), qml.S(A.wires[0]))))

    def circuit():
        with temporarily(rotate()):
            pass

    assert outcomes(circuit, A) == {(0,): 1}
    assert outcomes(lambda: (rotate(), rotate()), A) != {(0,): 1}


@pytest.mark.parametrize(
    "make",
    [
        lambda: XorFunction(abs, A, B),
        lambda: Involution(int.__xor__, A, B),
        lambda: SelectSwap(bool, A, B.split(1, 1, 1)),
        lambda: Block([qml.Hadamard(B.wires[0])], bool, A),
    ],
)
def test_operations_are_valid_for_pennylane(make):
    qml.ops.functions.assert_valid(make(), skip_pickle=True, skip_capture=True)


def test_misuse_names_the_register():
    with pytest.raises(OracleError, match="'b' has 3 wires and cannot hold 8"):
        outcomes(lambda: XorFunction(lambda a: 8, A, B), B)
    with pytest.raises(OracleError, match=r"'b'.*own inverse"):
        outcomes(lambda: Involution(lambda b: (b + 1) % 8, (), B), B)
    with pytest.raises(OracleError, match="'a' is both read and changed"), when(A):
        Block([qml.X(A.wires[0])], bool, A)
    with pytest.raises(OracleError, match="trainable"):
        Block([qml.RY(qml.numpy.array(0.1, requires_grad=True), 0)])
