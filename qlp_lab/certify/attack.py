"""The solver's strategy as an adversary's moves."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.linalg

from qlp_lab.certify.reduced import ReducedGame
from qlp_lab.circuits import bits_for, join
from qlp_lab.engines.sparse.state import hadamards
from qlp_lab.games.game import Game


def moves(game: Game, reduced: ReducedGame, splits: list[np.ndarray]) -> tuple[int, np.ndarray]:
    """The work qubits that it needs, and a unitary on all its wires for each split.

    The adversary holds a purification of the oracle's side. A split is another one, with the
    address in its wires and the factor's columns in its work wires, and by Uhlmann's theorem a
    move on its own wires leads from one to the other.
    """
    work_qubits = bits_for(max((split.shape[2] for split in splits), default=1))
    work, public = 2**work_qubits, 2 ** len(game.public)
    answers, addresses = 2 ** len(join(*game.answer)), 2 ** len(join(*game.address))
    fourier = np.kron(np.eye(addresses), hadamards(len(join(*game.answer))))
    fourier = np.kron(fourier, np.eye(public * work // addresses // answers))
    state, matrices = np.kron(reduced.held, np.eye(1, work)), []
    for t, split in enumerate(splits):
        query = reduced.rounds[t] if t < len(reduced.rounds) else None
        size, columns = len(state), split.shape[2]
        extra, places = columns // size, query.addresses if query else reduced.outputs
        slots = addresses * answers if query else public // extra
        shape = slots, extra, public // slots // extra, work

        def laid_out(
            factors: Iterable[np.ndarray], shape: Any = shape, places: Any = places
        ) -> Any:
            parts = [X.reshape(-1, shape[1], X.shape[1]) for X in factors]
            whole = np.zeros((len(parts[0]), *shape), np.result_type(*parts))
            for place, part in zip(places, parts, strict=True):
                whole[:, place, :, 0, : part.shape[2]] = part
            return whole.reshape(len(whole), -1)

        wanted = laid_out(split) @ fourier if query else laid_out(split)
        matrices.append(scipy.linalg.polar(state.conj().T @ wanted)[0].T)
        if query:
            state = laid_out(U @ X for U, X in zip(query.maps, split, strict=True)) @ fourier
    return work_qubits, np.array(matrices)
