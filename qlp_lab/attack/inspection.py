"""Watch a trained adversary play, to see what it sends and what measuring that would cost it."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import torch

from qlp_lab.attack.on_compiled import CompiledEngine, branch
from qlp_lab.attack.on_split import SplitEngine
from qlp_lab.attack.scorer import frozen_operators
from qlp_lab.attack.separated import Separated
from qlp_lab.attack.variational import Variational, Weights
from qlp_lab.circuits import Register, join
from qlp_lab.engines.compiled import Chunk, in_fourier_basis


@dataclass
class Seen:
    """What a frozen adversary does in one world under one key.

    Attributes:
        fourier, plain: for each query, the chances by (address and exchanged registers, answer),
            with the answer in the Fourier basis and in the computational one.
        score: the chance of output 1, or of a win.
        measured: that chance if, before one query, one register is measured and then forgotten.
        lost: the chance that the adversary loses in a query, by ``lose_if``.
        answers: in a game with players, the chance of each pair of answers.
    """

    fourier: list[np.ndarray]
    plain: list[np.ndarray]
    score: float
    measured: dict[tuple[int, Register], float]
    lost: float = 0.0
    answers: np.ndarray | None = None


class Inspection:
    """Watches a frozen adversary's queries on the compiled engine."""

    def __init__(self, adversary: Variational, weights: Weights):
        self.adversary, self.rules = adversary, adversary.rules
        operators = frozen_operators(self._engine(), weights)
        self.moves, self.last = operators[: self.rules.queries], operators[self.rules.queries :]
        rules, wires = self.rules, adversary.register.wires
        self.widths = [
            len(join(*part))
            for part in (rules.ports.address, rules.ports.answer, rules.ports.exchanged)
        ]
        self.projectors: dict[Register, list[torch.Tensor]] = {}
        for register in (
            r for r in (*rules.ports.address, *rules.ports.exchanged) if 0 < len(r) <= 2
        ):
            mask = sum(1 << len(wires) - 1 - wires.index(wire) for wire in register.wires)
            values = torch.arange(adversary.dimension)[:, None] & mask
            self.projectors[register] = [values == value for value in values.unique()]

    def _engine(self, *keys: Any) -> CompiledEngine:
        if isinstance(self.adversary, Separated):
            return SplitEngine(self.adversary, keys)
        return CompiledEngine(self.adversary)

    @torch.no_grad()
    def play(self, name: str, key: Any) -> Seen:
        engine = self._engine(key)
        chunk = (
            engine.chunks[0]
            if engine.chunks
            else Chunk([branch(self.rules, name, key)], engine.device)
        )
        moves = self.moves
        seen = Seen([], [], 0.0, {})

        def look(state: torch.Tensor) -> None:
            plain = in_fourier_basis(state, *self.widths[:2], before=True, after=False)
            seen.fourier.append(self._chances(state))
            seen.plain.append(self._chances(plain))

        def score(moves: list[torch.Tensor], on_query: Any = None) -> float:
            states = chunk.states(moves, self.adversary.dimension, on_query)
            return engine.chances(chunk, states, *self.last).sum().item()

        seen.score = score(moves, look)
        if isinstance(engine, SplitEngine):
            final = engine.outcomes(
                chunk, chunk.states(moves, self.adversary.dimension), *self.last
            )
            sizes = [2 ** len(answer) for answer in self.rules.ending.answers]
            seen.answers = final.abs().square().sum(0).reshape(*sizes, -1).sum(2).numpy()
        seen.lost = sum(chunk.lost(moves, self.adversary.dimension))
        for (done, move), (register, outcomes) in product(
            enumerate(moves), self.projectors.items()
        ):
            each = ([*moves[:done], move * kept, *moves[done + 1 :]] for kept in outcomes)
            seen.measured[done, register] = sum(map(score, each))
        return seen

    def _chances(self, state: torch.Tensor) -> np.ndarray:
        chances = state.abs().square().sum(0).reshape(*(2**n for n in self.widths), -1).sum(3)
        return chances.swapaxes(1, 2).flatten(0, 1).numpy()
