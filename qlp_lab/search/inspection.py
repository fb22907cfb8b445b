"""Look at a frozen adversary while it plays: what it sends, and what measuring that would cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from qlp_lab.adversaries.variational import Variational, Weights, from_stored
from qlp_lab.circuits import Register, join
from qlp_lab.engines.compiled import Branch
from qlp_lab.engines.sparse.state import hadamards
from qlp_lab.games import operators


@dataclass
class Seen:
    """One world under one key.

    Attributes:
        fourier, plain: for each query, the chances by (address and exchanged registers, answer),
            with the answer in either basis.
        score: the chance of output 1, or of a win.
        measured: the same if, before one query, one register is measured and then forgotten.
    """

    fourier: list[np.ndarray]
    plain: list[np.ndarray]
    score: float
    measured: dict[tuple[int, Register], float]


class Inspection:
    """A state has a row for each memory state, and a column for each of the adversary's."""

    def __init__(self, adversary: Variational, weights: Weights):
        self.game = game = adversary.game
        self.adversary, self.moves = adversary, adversary.matrices(weights["parameters"]).numpy()
        self.accepted = None
        if adversary.best_measurement:
            self.accepted = from_stored(weights["accepted"], 2).numpy()
        self.shape = 2 ** len(join(*game.address)), 2 ** len(join(*game.answer)), -1
        self.narrow = [r for r in (*game.address, *game.exchanged) if 0 < len(r) <= 2]

    @torch.no_grad()
    def play(self, name: str, key: Any) -> Seen:
        game, oracle = self.game, operators.multiplexer(self.game, name, key)
        payoff, basis = (
            operators.payoff(game, name, key, oracle),
            operators.judges_matrix(game, name, key),
        )
        branch = Branch.derive(oracle, game.queries, payoff, basis)
        start = np.kron(branch.start, np.eye(1, self.adversary.dimension >> len(game.public)))
        *sent, last = self._states(branch, self._moved(start, 0), 0)
        measured = {
            (done, register): sum(
                self._score(branch, [*self._states(branch, part, done)][-1])
                for part in self._outcomes(state, register)
            )
            for done, state in enumerate(sent)
            for register in self.narrow
        }
        fourier = [self._chances(self._turned(state)) for state in sent]
        return Seen(fourier, list(map(self._chances, sent)), self._score(branch, last), measured)

    def _states(self, branch: Branch, state: np.ndarray, first: int) -> Iterator[np.ndarray]:
        """As each query from this one on meets it, and at the end."""
        for done in range(first, self.game.queries):
            yield state
            query = branch.queries[done]
            state = query @ self._turned(state).reshape(query.shape[1], -1)
            state = self._moved(self._turned(state.reshape(-1, self.adversary.dimension)), done + 1)
        yield state

    def _moved(self, state: np.ndarray, done: int) -> np.ndarray:
        return state @ self.moves[done].T if done < len(self.moves) else state

    def _turned(self, state: np.ndarray) -> np.ndarray:
        fourier = hadamards(len(join(*self.game.answer)))
        return (fourier @ state.reshape(len(state), *self.shape)).reshape(state.shape)

    def _chances(self, state: np.ndarray) -> np.ndarray:
        addresses, answers, _ = self.shape
        exchanged = 2 ** len(join(*self.game.exchanged))
        chances = (abs(state) ** 2).sum(0).reshape(addresses, answers, exchanged, -1).sum(3)
        return chances.swapaxes(1, 2).reshape(-1, answers)

    def _outcomes(self, state: np.ndarray, register: Register) -> Iterator[np.ndarray]:
        own, columns = self.adversary.register, np.arange(self.adversary.dimension)
        mask = sum(1 << len(own) - 1 - own.wires.index(wire) for wire in register.wires)
        return (state * (columns & mask == value) for value in np.unique(columns & mask))

    def _score(self, branch: Branch, state: np.ndarray) -> float:
        if self.accepted is not None:
            return float((abs(state @ self.accepted.T) ** 2).sum())
        if not self.game.win:
            return float((abs(state[:, state.shape[1] // 2 :]) ** 2).sum())
        state = state.reshape(len(state), 2 ** len(self.game.public), -1)
        state = state if branch.basis is None else branch.basis @ state
        return float(((abs(state) ** 2).sum(2) * branch.payoff).sum())
