"""Convert the solver's strategy into the turns of an adversary.

The adversary holds a purification of the state of the oracle's side. A split,
``rho = sum_a X_a X_a^H``, gives another purification, in which the columns of ``X_a`` belong to
basis states of the adversary that ask the query a. By Uhlmann's theorem, a unitary on the
adversary's own wires leads from one purification to the other. That unitary is the turn.

Each column of ``X_a`` needs one such basis state. It may have any address that acts as a does, and
any value of the held registers and the work wires. If there are too few, the factor's rank is cut.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from qlp_lab.certify.blocks import svd
from qlp_lab.certify.reduced import Reduction
from qlp_lab.circuits import join
from qlp_lab.engines.sparse.state import hadamards
from qlp_lab.rules.compiled import Rules

_SPARE_COLUMNS = 8


class Attack(NamedTuple):
    """The turns that play a strategy on a given number of work qubits.

    Attributes:
        moves: the turn for each split, as a unitary on all of the adversary's wires.
        cut: the probability that was dropped for lack of basis states, summed over the splits.
    """

    moves: np.ndarray
    cut: float


def realised(
    rules: Rules,
    reduced: Reduction,
    splits: Sequence[Sequence[np.ndarray]],
    work_qubits: int,
) -> Attack:
    """Find the turns that come closest to the splits, with this many work qubits."""
    size, answer = 2 ** (len(rules.public) + work_qubits), len(join(*rules.ports.answer))
    addresses, fourier = 2 ** len(join(*rules.ports.address)), hadamards(answer)

    def turned(state: np.ndarray) -> np.ndarray:
        """Take the answer register to the Fourier basis, or back."""
        return (fourier @ state.reshape(len(state), addresses, 2**answer, -1)).reshape(-1, size)

    state = np.kron(reduced.held, np.eye(1, 2**work_qubits))
    moves, cut = [], 0.0
    for done, split in enumerate(splits):
        kinds = reduced.kinds[done]
        if not kinds:  # Every branch has lost, so nothing matters any more.
            moves.append(np.eye(size))
            continue
        query, scores = kinds[0].moves, kinds[0].scores
        extra = len(split[0]) // len(state)
        places: Sequence[Sequence[int]]
        if query:
            slots, places = addresses << answer, [move.alike for move in query]
        else:
            # A guess is the first wire. A judge that takes a quantum state leaves one slot.
            assert scores is not None
            slots = 2 if rules.ending.is_guess else 2 ** len(rules.public) // extra
            places = scores.alike
            if len(split) > len(places):  # The part that scores 0 may give any output.
                split = [np.hstack([split[0], split[-1]]), *split[1:-1]]
        wanted = _laid_out(split, places, (len(state), slots, extra, size // slots // extra))
        cut += sum(np.vdot(X, X).real for X in split) - np.vdot(wanted, wanted).real
        move = joining(state, turned(wanted) if query else wanted)
        moves.append(move.T)
        if query and reduced.kinds[done + 1]:
            sent = turned(state @ move).reshape(len(state), slots, extra, -1)
            after = np.zeros((reduced.program.dimensions[done + 1], *sent.shape[1:]), sent.dtype)
            for U, alike in ((cell.map, alike) for cell, alike in query if cell.outputs):
                block = sent[:, alike].swapaxes(1, 2)
                image = U @ block.reshape(len(state) * extra, -1)
                after = after.astype(np.result_type(after, image), copy=False)
                after[:, alike] = image.reshape(-1, *block.shape[1:]).swapaxes(1, 2)
            state = turned(after)
    return Attack(np.array(moves).reshape(-1, size, size), max(float(cut), 0.0))


def _laid_out(
    split: Sequence[np.ndarray], places: Sequence[Sequence[int]], shape: tuple[int, ...]
) -> np.ndarray:
    """Write a split as a state of the shape (oracle's side, slot, exchanged, the other wires)."""
    rows, _, extra, rest = shape
    state = np.zeros(shape, np.result_type(float, *{X.dtype for X in split}))
    for factor, place in zip(split, places, strict=True):
        slots = np.array(place, int)
        kept = _largest_columns(factor, len(slots) * rest)
        # The slots fill first, so that the work wires stay blank for as long as they can.
        other, slot = np.divmod(np.arange(kept.shape[1]), max(len(slots), 1))
        state[:, slots[slot], :, other] = kept.T.reshape(kept.shape[1], rows, extra)
    return state.reshape(rows, -1)


def _largest_columns(factor: np.ndarray, count: int) -> np.ndarray:
    """Factor the best approximation to ``factor factor^H`` that has rank at most ``count``."""
    if not count or not factor.size:
        return factor[:, :0]
    if min(factor.shape) > 4 * (count + _SPARE_COLUMNS):  # Find the largest directions first.
        basis = np.random.default_rng(0).normal(size=(factor.shape[1], count + _SPARE_COLUMNS))
        for _ in range(3):
            basis = np.linalg.qr(factor.conj().T @ (factor @ basis))[0]
        factor = factor @ basis
    left, sizes, _ = svd(factor)
    return left[:, :count] * sizes[:count]


def joining(state: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Find the unitary V for which ``state @ V`` is closest to ``wanted``."""
    rank = min(state.shape)
    (source, a), (target, b) = (scipy.linalg.qr(each.conj().T) for each in (state, wanted))
    turn = scipy.linalg.polar(a[:rank] @ b[:rank].conj().T)[0]
    return np.hstack([source[:, :rank] @ turn, source[:, rank:]]) @ target.conj().T
