"""Apply PennyLane operations to a sparse state."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, groupby
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator

from qlp_lab import origin
from qlp_lab.circuits import Block, Involution, Register, SelectSwap, XorFunction, gates, opaque
from qlp_lab.circuits.blocks import as_block
from qlp_lab.circuits.operations import AllZero, RegisterOperation, Unused
from qlp_lab.circuits.registers import role_of
from qlp_lab.engines.sparse.names import in_use
from qlp_lab.engines.sparse.state import NEGLIGIBLE, Audit, SparseState
from qlp_lab.errors import OracleError, TooLargeError
from qlp_lab.limits import MAX_AMPLITUDES

FACTOR_FROM_ROWS = 2048
_FACTOR_FROM_RATIO = 12
_FACTOR_GROWTH = 3
_PREPARATIONS = qml.operation.StatePrepBase, qml.MottonenStatePreparation


class Preparation(Operator):
    """Give wires that hold 0 these amplitudes. Its matrix is that one column."""

    num_params = 1
    ndim_params = (1,)

    @staticmethod
    def compute_matrix(amplitudes: Any) -> Any:
        return amplitudes[:, None]


class Lookup(Operator):
    """Apply a sparse matrix to some wires. Only the rows that the state reaches need entries."""

    num_params = 0

    def __init__(self, table: scipy.sparse.csr_array, wires: Any):
        super().__init__(wires=wires)
        self.table = table


def simulate(ops: Iterable[Operator], max_amplitudes: int = MAX_AMPLITUDES) -> SparseState:
    """Apply the operations to the all-zero state, and return the result."""
    state = SparseState(limit=max_amplitudes)
    apply(state, ops)
    return state


def apply(state: SparseState, ops: Iterable[Operator]) -> None:
    """Apply the operations in place."""
    with qml.QueuingManager.stop_recording():
        for condition, group in groupby(ops, _condition):
            run = list(group)
            if condition is not None and len(run) > 1:
                _cases(state, run)
            else:
                for op in run:
                    _apply(state, op)


def function_of(op: RegisterOperation) -> Hashable:
    """Make a key that operations with the same ``evaluate`` share. It lasts while they exist."""
    if isinstance(op, XorFunction) and not isinstance(op.outputs, Register):
        return id(op.fn), tuple(map(len, op.outputs))
    return id(op.fn), op.name, len(getattr(op, "target", ()))


def _evaluate(state: SparseState, op: RegisterOperation, values: list[Any]) -> list[int]:
    try:
        may_open = state.layout.tagged and not getattr(op.fn, "is_internal", False)
        evaluate = (op.guarded() if may_open else op).evaluate
        results = [evaluate(*value) for value in values]
    except (Exception, SystemExit):
        with origin.blamed(origin.of(op)):
            raise
    if state.calls is not None:
        state.calls.setdefault(function_of(op), {}).update(zip(values, results, strict=True))
    return results


def _condition(op: Operator) -> tuple[Register, ...] | None:
    return op.inputs if isinstance(op, Block) and op.fn is not None else None


def _apply(state: SparseState, op: Operator) -> None:
    if not isinstance(op, RegisterOperation | opaque.SinkHadamard):
        for wire in filter(role_of, op.wires.labels):
            with origin.blamed(origin.of(op)):
                opaque.opened(wire.rpartition("[")[0], f"the gate {op.name}")
        if state.audit:
            _check_preparation(state, state.audit, op)
    if isinstance(op, qml.Hadamard):
        state.turned ^= frozenset(op.wires.labels)
    elif isinstance(op, XorFunction | Involution):
        _classical(state, op)
    elif isinstance(op, SelectSwap):
        _select_swap(state, op)
    elif isinstance(op, AllZero):
        _all_zero(state, op)
    elif isinstance(op, Block):
        if not _factored(state, op):
            _block(state, op)
    elif isinstance(op, Lookup):
        _look_up(state, op)
    elif isinstance(op, Preparation):
        state.apply_matrix(op.wires.labels, np.asarray(op.matrix()))
    elif isinstance(op, qml.ops.Controlled) and (len(op.wires) > 2 or not gates.by_matrix(op)):
        _controlled(state, op)
    elif gates.by_matrix(op):
        _gate(state, op)
    else:
        apply(state, gates.pieces(op))


def _check_preparation(state: SparseState, audit: Audit, op: Operator) -> None:
    """Refuse a state preparation on wires that are not 0, where it would prepare another state.

    A circuit that has undone a preparation on those wires uses it as a unitary, and may do so.
    """
    if isinstance(op, qml.ops.Adjoint) and isinstance(op.base, _PREPARATIONS):
        audit.unprepared.update(op.wires.labels)
    elif isinstance(op, _PREPARATIONS) and not audit.unprepared.issuperset(op.wires.labels):
        state.settle(op.wires.labels)
        if state.read(op.wires.labels).any():
            error = OracleError(
                f"{op.name} acts on {op.wires[0]}, which need not be 0 there. It resets nothing, "
                "and prepares its state only from 0. To reset a wire, use qml.measure(wire, "
                "reset=True). To XOR a constant onto a register, use flip."
            )
            raise origin.at(origin.of(op), error)


def _classical(state: SparseState, op: XorFunction | Involution) -> None:
    for register in op.reads:
        state.settle(register.wires)
    values, groups = state.distinct(op.reads)
    change = state.encode(op.target.wires, _evaluate(state, op, values))
    kicked = tuple(wire for wire in op.target.wires if wire in state.turned) if state.turned else ()
    for word, mask in state.layout.masks(kicked).items():  # X on a turned wire acts as Z.
        bits = change[word] & np.uint64(mask)
        change[word] = change[word] ^ bits
        if word in state.words and bits.any():
            odd = np.bitwise_count(bits[groups] & state.words[word]) & 1
            state.amplitudes = np.where(odd, -state.amplitudes, state.amplitudes)
    state.xor(change, groups)


def _select_swap(state: SparseState, op: SelectSwap) -> None:
    state.settle(op.wires.labels)
    values, groups = state.distinct(op.inputs)
    chosen = np.array(_evaluate(state, op, values))
    for index in set(chosen.tolist()) - {0}:
        selected = (chosen == index)[groups]
        for start in range(0, len(op.cells[0]), 63):
            front, cell = (op.cells[i].wires[start : start + 63] for i in (0, index))
            difference = (state.read(front) ^ state.read(cell)) * selected
            state.xor(state.encode(front, difference))
            state.xor(state.encode(cell, difference))


def _all_zero(state: SparseState, op: AllZero) -> None:
    """Apply ``AllZero``. A wire in ``|+>`` is a 0 that awaits its Hadamard, and counts as 0."""
    state.settle(op.wires.labels)
    values, groups = state.distinct(op.inputs)
    chosen, held = np.array(_evaluate(state, op, values)), np.zeros(len(state), bool)
    if isinstance(op, Unused):
        held = in_use(state, chosen[groups])
    for index in set(chosen.tolist()) if op.watched else ():
        marks = np.zeros(len(state), np.uint64)
        for column in state.only(state.layout.masks(op.watched[index].wires)).values():
            marks |= column
        held |= (marks != 0) & (chosen == index)[groups]
    state.xor(state.encode(op.target.wires, ~held))


def _block(state: SparseState, op: Block) -> None:
    if op.fn is None:
        apply(state, op.body)
    else:
        _cases(state, [op])


def _cases(state: SparseState, blocks: Sequence[Block]) -> None:
    """Run each body on the rows that meet its condition; not at all if there are none.

    The conditions read the same registers, so the table is taken apart once for all of them.
    """
    for register in blocks[0].inputs:
        state.settle(register.wires)
    values, groups = state.distinct(blocks[0].inputs)
    cases: dict[tuple[int, ...], int] = {}
    holds = [_evaluate(state, block, values) for block in blocks]
    numbers = [cases.setdefault(case, len(cases)) for case in zip(*holds, strict=True)]
    bodies = [[op for block in compress(blocks, case) for op in block.body] for case in cases]
    if len(bodies) == 1:
        apply(state, bodies[0])
        return
    case_of_row = np.array(numbers)[groups]
    parts = [state.take(np.flatnonzero(case_of_row == number)) for number in cases.values()]
    state.words = {}
    for part, body in zip(parts, bodies, strict=True):
        apply(part, body)
        part.turn_to(state.turned)
        state.check_size(sum(map(len, parts)))
    state.gather(parts)


def _factored(state: SparseState, op: Block) -> bool:
    """Apply a block as one sparse matrix, if its wires take few distinct values.

    The body runs once on each distinct value, and all that it builds up and cancels again stays
    in that small table. The large table is then regrouped once, not once for each Hadamard.
    """
    if len(state) < FACTOR_FROM_ROWS or not op.mixes or op.title == "H" or not op.is_local:
        return False
    wires = op.wires.labels
    first, local = state.groups(wires)
    if len(first) * _FACTOR_FROM_RATIO > len(state):
        return False
    small = state.take(first)
    small = replace(small, words=small.only(state.layout.masks(wires))).labelled()
    small.limit = min(state.limit, _FACTOR_GROWTH * len(state))
    try:
        _block(small, op)
    except (TooLargeError, OracleError):  # Basis states reach more than their superposition does.
        return False
    matrix = small.unlabel(len(first))
    rest, groups, count = state.spectators(wires)
    product = scipy.sparse.csr_array((state.amplitudes, (groups, local)), (count, len(first)))
    product = (product @ matrix).tocoo()
    kept = state.significant(product.data)
    state.rebuild(rest, product.row[kept].astype(np.intp), product.data[kept])
    state.xor(small.words, product.col[kept].astype(np.intp))
    state.turned = small.turned
    return True


def _look_up(state: SparseState, op: Lookup) -> None:
    state.settle(wires := op.wires.labels)
    rest, groups, count = state.spectators(wires)
    places, shape = (groups, state.read(wires)), (count, op.table.shape[0])
    product = (scipy.sparse.csr_array((state.amplitudes, places), shape) @ op.table).tocoo()
    state.check_size(product.nnz)
    state.rebuild(rest, product.row.astype(np.intp), product.data)
    state.xor(state.encode(wires, product.col))


def _controlled(state: SparseState, op: Operator) -> None:
    block = as_block(op)
    if isinstance(op.base, qml.X):
        _apply(state, XorFunction(block.fn, block.inputs, Register("target", wires=op.base.wires)))
    else:
        _block(state, block)


def _gate(state: SparseState, op: Operator) -> None:
    wires = op.wires.labels
    matrix = exact = gates.unitary(op)
    if np.abs(matrix.imag).max() < NEGLIGIBLE:
        matrix = matrix.real
    matrix = np.where(np.abs(matrix) > NEGLIGIBLE, matrix, 0)
    if state.audit:
        state.audit.dropped += float(np.linalg.norm(exact - matrix))
    state.settle(wires)
    sources, images = np.nonzero(matrix.T)
    if len(sources) > len(matrix):
        return state.apply_matrix(wires, matrix)
    local = state.read(wires)  # A permutation with phases: every row stays one row.
    phases = matrix[images, sources]
    if (phases != 1).any():
        state.amplitudes = state.amplitudes * phases[local]
    return state.xor(state.encode(wires, sources ^ images), local)
