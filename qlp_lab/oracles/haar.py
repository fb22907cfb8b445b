"""Haar-random states and unitaries, exactly, for a limited number of uses."""

import math
from collections.abc import Sequence
from functools import cache, partial
from itertools import product

import numpy as np
import pennylane as qml

from qlp_lab import origin
from qlp_lab.circuits import Block, Register, XorFunction, backwards, temporarily, unpack, when
from qlp_lab.circuits.drawn import Drawn
from qlp_lab.circuits.operations import Registers
from qlp_lab.circuits.registers import Undefined, own_register
from qlp_lab.circuits.structure import increment
from qlp_lab.oracles.permutation import of_width, width_of

_STATE_QUBITS, _COUNT_BITS = 4, 3
_PAULIS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]


class HaarState:
    """A Haar-random pure state, of which a world can hand out up to 7 copies.

    The world keeps a purification of the copies so far: how often each basis state occurs in them.
    So results are exact averages over all states.

    Args:
        name: what drawings call it.
        register: a register of its width, which is at most 4 qubits.

    Raises:
        InputError: if the register is wider, or if a game can make more than 7 copies.

    Example:
        Two copies of one random qubit, against two independent ones:

        >>> import qlp_lab as lab
        >>> a, b = lab.Register("a"), lab.Register("b")
        >>> psi, phi = lab.HaarState("psi", a), lab.HaarState("phi", a)
        >>> same = lab.World(lambda: None, lambda: (psi.copy(a), psi.copy(b)))
        >>> apart = lab.World(lambda: None, lambda: (psi.copy(a), phi.copy(b)))
        >>> game = lab.Game(held=[a, b], worlds={"same": same, "apart": apart}, queries=0)
        >>> round(lab.upper_bound(game).value, 4)
        0.25
    """

    @origin.located
    def __init__(self, name: str, register: Registers):
        self.name, self._width = name, width_of(name, register, "Haar state", _STATE_QUBITS)
        self._drawn = Drawn(name, "Haar state", (), 2**_COUNT_BITS - 1, _COUNT_BITS << self._width)
        self._seen = own_register(f"{name} so far", 2 * _COUNT_BITS, scratch=True)

    def copy(self, register: Registers) -> Block:
        """Put one more copy of the state on a register.

        Args:
            register: a register of the state's width. It has to hold 0.
        """
        return self._drawn.use(partial(self._copy, of_width(register, self._width, self.name)))

    def _copy(self, register: Register) -> None:
        """Make basis state i with a chance that grows with its count, as in Pólya's urn."""
        counts, seen = self._drawn.rest, self._seen
        XorFunction(partial(_blank, self.name, register.name), register, seen)
        for place, wire in enumerate(register.wires):
            half = 2 ** (self._width - place - 1)
            with temporarily(
                XorFunction(partial(self._counted, half), [counts, register[:place]], seen)
            ):
                for zeros, ones in product(range(2**_COUNT_BITS - 1), repeat=2):
                    if zeros + ones < 2**_COUNT_BITS - 1:
                        with when(seen, (zeros << _COUNT_BITS | ones).__eq__):
                            qml.RY(
                                2 * math.atan2(math.sqrt(ones + half), math.sqrt(zeros + half)),
                                [wire],
                            )
        for value, count in enumerate(counts.split(*[_COUNT_BITS] * 2**self._width)):
            with when(register, value.__eq__):
                increment(count)

    def _counted(self, half: int, counts: int, prefix: int) -> int:
        """Count the earlier copies that begin with ``prefix`` and then 0, and those with 1."""
        own = unpack(counts, [_COUNT_BITS] * 2**self._width)[2 * half * prefix :]
        zeros, ones = (
            min(sum(own[start : start + half]), 2**_COUNT_BITS - 1) for start in (0, half)
        )
        return zeros << _COUNT_BITS | ones


def _blank(name: str, register: str, value: int) -> int:
    if value:
        raise Undefined(
            f"a copy of the Haar state '{name}' is put on '{register}', which does not hold 0. "
            "Copy onto a register that nothing has used, as in the world's prepare."
        )
    return 0


class HaarUnitary:
    """A Haar-random unitary U, for up to 5 uses on one qubit or 3 uses on two.

    Apply it as ``U(register)`` and ``U.inverse(register)``, also under :func:`~qlp_lab.when`. Both
    count as uses. It is an exact unitary design in superposition: the icosahedral group on one
    qubit, and the Clifford group on two. A private count of the uses stands for U's random phase.
    No verdict on a game whose queries use it is for any number of queries.

    Args:
        name: what drawings call it.
        register: a register of its width.

    Raises:
        InputError: if the register is wider, or if a game can use U more often. Every use in a
            call's circuit counts, even if two of them stand under conditions that exclude each
            other.

    Example:
        One use of U is as good as one of a random Pauli gate, and two are not:

        >>> import pennylane as qml
        >>> import qlp_lab as lab
        >>> q = lab.Register("q")
        >>> U = lab.HaarUnitary("U", q)
        >>> gates = qml.Identity, qml.X, qml.Y, qml.Z
        >>> worlds = {"haar": lab.World(lambda: U(q))}
        >>> worlds["pauli"] = lambda key: lab.World(lambda: gates[key](q.wires))
        >>> game = lab.Game(exchanged=[q], worlds=worlds, keys=range(4), queries=2)
        >>> lab.equivalence(game).average.first_difference
        2
    """

    @origin.located
    def __init__(self, name: str, register: Registers):
        self.name, self._width = name, width_of(name, register, "Haar unitary", 2)
        self._factors = _icosahedral() if self._width == 1 else _clifford()
        radices = list(map(len, self._factors))
        self._drawn = Drawn(name, "Haar unitary", radices, 5 if self._width == 1 else 3, 4)

    def __call__(self, register: Registers) -> Block:
        """Apply U.

        Args:
            register: a register of the unitary's width.
        """
        return self._drawn.use(partial(self._apply, of_width(register, self._width, self.name)))

    def inverse(self, register: Registers) -> Block:
        """Apply the inverse of U.

        Args:
            register: a register of the unitary's width.
        """
        forward = partial(self._apply, of_width(register, self._width, self.name))
        return self._drawn.use(lambda: backwards(forward))

    def _apply(self, register: Register) -> None:
        for digit, choices in zip(self._drawn.digits, self._factors, strict=True):
            for value, matrix in enumerate(choices[1:], 1):
                with when(digit, value.__eq__):
                    qml.QubitUnitary(matrix, register.wires)
        increment(self._drawn.rest)


def _icosahedral() -> list[list[np.ndarray]]:
    """Factor the icosahedral group. Each element is a product of one matrix from each list."""

    def powers(quaternion: Sequence[float], order: int) -> list[np.ndarray]:
        turn = np.tensordot(np.multiply(quaternion, [1, -1j, -1j, -1j]), np.array(_PAULIS), 1) / 2
        return [np.linalg.matrix_power(turn, power) for power in range(order)]

    golden = (1 + math.sqrt(5)) / 2
    return [_PAULIS, powers([1, 1, 1, 1], 3), powers([golden, 1 / golden, 1, 0], 5)]


@cache
def _clifford() -> list[list[np.ndarray]]:
    """Factor the Clifford group on two qubits, by where an element sends each Pauli generator."""
    paulis = np.array([np.kron(a, b) for a, b in product(_PAULIS, repeat=2)])
    H, S, one = np.array([[1, 1], [1, -1]]) / math.sqrt(2), np.diag([1, 1j]), np.eye(2)
    gates = [
        np.kron(H, one),
        np.kron(one, H),
        np.kron(S, one),
        np.kron(one, S),
        np.diag([1, 1, 1, -1]),
    ]

    def images(U: np.ndarray) -> tuple[int, ...]:
        turned = U @ paulis[[4, 12, 1, 3]] @ U.conj().T
        return tuple(abs(np.einsum("gij,pji->gp", turned, paulis)).argmax(1).tolist())

    waiting = [np.eye(4, dtype=complex)]
    found = {(same := images(waiting[0])): waiting[0]}
    for U, gate in ((U, gate) for U in waiting for gate in gates):
        if (where := images(gate @ U)) not in found:
            found[where] = gate @ U
            waiting.append(gate @ U)
    levels = [dict[int, np.ndarray]() for _ in same]
    for (where, U), (place, level) in product(found.items(), enumerate(levels)):
        if where[:place] == same[:place]:
            level.setdefault(where[place], U)
    return [list(paulis), *([*level.values()] for level in reversed(levels))]
