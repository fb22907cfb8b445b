"""Turn register operations into the controlled gates that lightning runs natively.

A condition is split into cubes (partial assignments of its wires), and its body is specialised
to each cube. So a check such as "the signature is valid" costs no ancilla, and a look-up by an
address that the condition has fixed costs no gates.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits.operations import Block, Involution, SelectSwap, XorFunction
from qlp_lab.circuits.registers import Register, pack, unpack
from qlp_lab.errors import TooLargeError

Cube = dict[Hashable, int]
MAX_TABULATED_WIRES = 20


def lower(ops: Iterable[Operator]) -> list[Operator]:
    """The same unitary in PennyLane's own gates."""
    with qml.QueuingManager.stop_recording():
        return [gate for op in ops for gate in _lower(op, {})]


def _lower(op: Operator, known: Cube) -> Iterator[Operator]:
    if isinstance(op, Block):
        holds = op.fn or (lambda: True)
        for cube, _ in _cubes(lambda *values: bool(holds(*values)), op.inputs, known):
            for inner in op.body:
                yield from _lower(inner, cube)
    elif isinstance(op, XorFunction):
        yield from _xor(op, known)
    elif isinstance(op, SelectSwap):
        for cube, index in _cubes(op.fn, op.inputs, known):
            for pair in zip(op.cells[0].wires, op.cells[index].wires, strict=True):
                yield _controlled(qml.SWAP(pair), cube)
    elif isinstance(op, Involution):
        yield from _transpositions(op, known)
    else:
        yield from _ordinary(op, known)


def _xor(op: XorFunction, known: Cube) -> Iterator[Operator]:
    free, table = _tabulate(op.evaluate, op.inputs, known)
    for shift, wire in enumerate(reversed(op.target.wires)):
        for cube, _ in _split([value >> shift & 1 for value in table], free, known):
            yield _controlled_x(wire, cube)


def _transpositions(op: Involution, known: Cube) -> Iterator[Operator]:
    """Exchange each pair of values along a path that changes one bit at a time."""
    wires = op.target.wires
    _check_width(wires)

    def changes(*values: int) -> tuple[tuple[int, int], ...]:
        pairs = ((v, v ^ op.evaluate(*values, v)) for v in range(2 ** len(wires)))
        return tuple((v, w) for v, w in pairs if v < w)

    for cube, pairs in _cubes(changes, op.inputs, known):
        for start, end in pairs:
            path = [start]
            for shift in range(len(wires)):
                if (start ^ end) >> shift & 1:
                    path.append(path[-1] ^ 1 << shift)
            steps = list(pairwise(path))
            for here, there in steps + steps[-2::-1]:
                bits = dict(zip(wires, unpack(here, [1] * len(wires)), strict=True))
                wire = wires[len(wires) - (here ^ there).bit_length()]
                del bits[wire]
                yield _controlled_x(wire, cube | bits)


def _ordinary(op: Operator, known: Cube) -> Iterator[Operator]:
    """A PennyLane gate under ``known``. It may itself read some of the known wires."""
    if known.keys().isdisjoint(op.wires):
        yield _controlled(op, known)
    elif isinstance(op, qml.ops.Controlled):
        own = dict(zip(op.control_wires, map(int, op.control_values), strict=True))
        if all(known.get(wire, bit) == bit for wire, bit in own.items()):
            yield from _ordinary(op.base, known | own)
    else:  # Diagonal, since it writes to no known wire: one phase for each of its basis states.
        phases = qml.math.angle(qml.math.diag(qml.matrix(op)))
        for bits, phase in zip(product((0, 1), repeat=len(op.wires)), phases, strict=True):
            own = dict(zip(op.wires, bits, strict=True))
            if phase and all(known.get(wire, bit) == bit for wire, bit in own.items()):
                yield _controlled(qml.GlobalPhase(-phase), known | own)


def _controlled(gate: Operator, cube: Cube) -> Operator:
    gate = qml.ctrl(gate, list(cube), list(cube.values())) if cube else gate
    if isinstance(getattr(gate, "base", gate), qml.DiagonalQubitUnitary | qml.QubitUnitary):
        # Lightning's adjoint method crashes on a controlled matrix, and silently gives a wrong
        # gradient across a diagonal one. It is right on a plain matrix.
        return qml.QubitUnitary(gate.matrix(), gate.wires)
    return gate


def _controlled_x(wire: Hashable, cube: Cube) -> Operator:
    if not cube:
        return qml.X([wire])
    return qml.MultiControlledX([*cube, wire], control_values=list(cube.values()))


def _cubes(
    fn: Callable[..., Any], inputs: Sequence[Register], known: Cube
) -> Iterator[tuple[Cube, Any]]:
    free, table = _tabulate(fn, inputs, known)
    return _split(table, free, known)


def _tabulate(
    fn: Callable[..., Any], inputs: Sequence[Register], known: Cube
) -> tuple[list[Hashable], list[Any]]:
    """The input wires that ``known`` leaves free, and ``fn`` on each assignment of them."""
    free = list(dict.fromkeys(w for r in inputs for w in r.wires if w not in known))
    _check_width(free)
    table = []
    for bits in product((0, 1), repeat=len(free)):
        full = known | dict(zip(free, bits, strict=True))
        table.append(fn(*(pack([full[w] for w in r.wires], [1] * len(r)) for r in inputs)))
    return free, table


def _split(table: list[Any], free: list[Hashable], cube: Cube) -> Iterator[tuple[Cube, Any]]:
    """Disjoint cubes on which the table is constant and not zero, with that constant."""
    if not any(table):
        return
    if len(table) == 1:
        yield cube, table[0]
        return
    low, high = table[: len(table) // 2], table[len(table) // 2 :]
    if low == high:
        yield from _split(low, free[1:], cube)
    else:
        yield from _split(low, free[1:], cube | {free[0]: 0})
        yield from _split(high, free[1:], cube | {free[0]: 1})


def _check_width(wires: Sequence[Hashable]) -> None:
    if len(wires) > MAX_TABULATED_WIRES:
        raise TooLargeError(
            f"a classical function of {len(wires)} wires is too wide to turn into gates "
            f'(the limit is {MAX_TABULATED_WIRES}). Run it on qml.device("qlp.sparse").'
        )
