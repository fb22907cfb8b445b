"""A variational adversary on the compiled engine."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from qlp_lab.adversaries.variational import Variational, Weights, as_stored, from_stored
from qlp_lab.circuits import join
from qlp_lab.engines.compiled import Branch, Chunk, in_fourier_basis, times
from qlp_lab.errors import SelfCheckError, TooLargeError
from qlp_lab.games import operators

_CHUNK_BYTES = 2**24
_STATE_COPIES = 6  # The forward pass, what autograd keeps of it, and the backward pass.


class CompiledObjective:
    """Works through the keys in chunks, so that the states in memory do not grow with them."""

    def __init__(
        self,
        adversary: Variational,
        keys: Sequence[Any],
        chances: Sequence[float] | None = None,
        *,
        device: str | torch.device = "cpu",
        chunk_bytes: int = _CHUNK_BYTES,
        on_key: Callable[[], None] = lambda: None,
    ):
        self.adversary, self.game, self.keys = adversary, adversary.game, keys
        self.device = torch.device(device)
        self.chances = np.full(len(keys), 1 / len(keys)) if chances is None else np.array(chances)
        self.chunks: list[Chunk] = []
        branches: list[Branch] = []
        for done, key in enumerate(keys, start=1):
            for name in self.game.signs:
                oracle = operators.multiplexer(self.game, name, key)
                payoff, basis = (
                    operators.payoff(self.game, name, key, oracle),
                    operators.judges_matrix(self.game, name, key),
                )
                branches.append(Branch.derive(oracle, self.game.queries, payoff, basis))
            rows = sum(len(branch.payoff) for branch in branches)
            if done == len(keys) or 8 * rows * adversary.dimension >= chunk_bytes:
                each = np.repeat(self.chances[:done], len(self.game.signs))[-len(branches) :]
                self.chunks.append(Chunk(branches, each.tolist(), self.device))
                branches = []
            on_key()
        self.is_complex = any(chunk.is_complex for chunk in self.chunks)

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        return self.adversary.initial(generator)

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]:
        parameters = parameters.detach().requires_grad_()
        moves = self._moves(parameters)
        leaves = [move.detach().requires_grad_() for move in moves]
        best = self.adversary.best_measurement
        total = self._measure_best(leaves) if best else self._measure_last(leaves)
        if not moves:
            return abs(total), torch.zeros_like(parameters)
        (gradient,) = torch.autograd.grad(moves, parameters, [leaf.grad for leaf in leaves])
        return abs(total), gradient if total >= 0 else -gradient

    @torch.no_grad()
    def freeze(self, parameters: torch.Tensor) -> Weights:
        weights = {"parameters": parameters.detach()}
        if self.adversary.best_measurement:
            moves = self._moves(parameters)
            _, accepted = self._best_measurement(moves, self._states(self.chunks[0], moves))
            weights["accepted"] = as_stored(self._to_final_basis(accepted).cpu())
        return weights

    def by_key(self, weights: Weights) -> np.ndarray:
        return self.by_world(weights) @ list(self.game.signs.values())

    @torch.no_grad()
    def by_world(self, weights: Weights) -> np.ndarray:
        moves, totals = self._frozen_moves(weights), []
        for chunk in self.chunks:
            states = self._states(chunk, moves[:-1])
            check_norm(states.abs().square().sum().item() / chunk.branches)
            scores = self._scores(chunk, states, moves[-1], chunk.payoff)
            totals.append(scores.new_zeros(chunk.branches).index_add_(0, chunk.owner, scores))
        signed = torch.cat(totals).reshape(len(self.keys), -1).cpu().numpy()
        return signed * list(self.game.signs.values())

    def _measure_last(self, moves: Sequence[torch.Tensor]) -> float:
        """The value when the last move picks the measurement. Fills in the moves' gradients."""
        total = 0.0
        for chunk in self.chunks:
            states = self._states(chunk, moves[:-1])
            score = self._scores(chunk, states, moves[-1], chunk.share).sum()
            score.backward()
            total += score.item()
        return total

    def _measure_best(self, moves: Sequence[torch.Tensor]) -> float:
        """The same for the best measurement. It is stationary, so it counts as a constant."""
        states = self._states(self.chunks[0], moves)
        value, accepted = self._best_measurement(moves, states)
        for number, chunk in enumerate(self.chunks if moves else ()):
            states = self._states(chunk, moves) if number else states
            projected = torch.linalg.multi_dot(
                [states.detach().to(accepted.dtype), accepted.T, accepted.conj()]
            )
            states.backward(projected.mul_(2 * chunk.share))
        return value

    def _matrices(self, parameters: torch.Tensor) -> Sequence[torch.Tensor]:
        return list(self.adversary.matrices(parameters))

    def _moves(self, parameters: torch.Tensor) -> list[torch.Tensor]:
        matrices = self._matrices(parameters.to(self.device))
        moves = [
            self._turned(move, before=done > 0, after=done < self.game.queries)
            for done, move in enumerate(matrices)
        ]
        if self.game.win is None and not self.adversary.best_measurement:
            moves[-1] = moves[-1][self.adversary.dimension // 2 :]  # The first wire reads 1.
        return moves

    @torch.no_grad()
    def _frozen_moves(self, weights: Weights) -> list[torch.Tensor]:
        """The last has a row for each outcome that counts."""
        moves = self._moves(weights["parameters"])
        if self.adversary.best_measurement:
            moves.append(self._to_final_basis(from_stored(weights["accepted"], 2).to(self.device)))
        return moves

    def _turned(self, move: torch.Tensor, *, before: bool, after: bool) -> torch.Tensor:
        widths = len(join(*self.game.address)), len(join(*self.game.answer))
        return in_fourier_basis(move, *widths, before=before, after=after)

    def _to_final_basis(self, rows: torch.Tensor) -> torch.Tensor:
        """Between the computational basis and that of the final states, either way."""
        return self._turned(rows, before=self.game.queries > 0 and len(rows) > 0, after=False)

    def _states(self, chunk: Chunk, moves: Sequence[torch.Tensor]) -> torch.Tensor:
        return chunk.states(moves, self.adversary.dimension)

    def _scores(
        self, chunk: Chunk, states: torch.Tensor, last: torch.Tensor, payoff: torch.Tensor
    ) -> torch.Tensor:
        """Each row's share of the value; ``last`` has a row for each outcome that counts."""
        outcomes = times(states, last.T)
        if chunk.bases is not None:
            bases = chunk.bases[chunk.owner]
            outcomes = times(bases, outcomes.reshape(len(states), bases.shape[1], -1))
        parts = torch.view_as_real(outcomes) if outcomes.is_complex() else outcomes
        chances = parts.reshape(len(states), chunk.payoff.shape[1], -1).square().sum(-1)
        return (chances * payoff).sum(1)

    @torch.no_grad()
    def _best_measurement(
        self, moves: Sequence[torch.Tensor], first: torch.Tensor
    ) -> tuple[float, torch.Tensor]:
        difference = first.mH @ (first * self.chunks[0].share)
        for chunk in self.chunks[1:]:
            states = self._states(chunk, moves)
            difference = difference + states.mH @ (states * chunk.share)
        return helstrom(difference)


def helstrom(difference: torch.Tensor) -> tuple[float, torch.Tensor]:
    """The advantage, and as rows the eigenvectors that favour the first world."""
    values, vectors = torch.linalg.eigh(difference)
    return values[values > 1e-14].sum().item(), vectors[:, values > 1e-14].T


def check_norm(mean: float) -> None:
    if not abs(mean - 1) < 1e-5:
        raise SelfCheckError(f"self-check failed: the final states' norm is {mean:.7g}, not 1.")


def check_memory(adversary: Variational, keys: Sequence[Any], limit: float) -> None:
    """Refuse a game that will not fit, judging by the first key, one round at a time."""
    game = adversary.game
    needed = adversary.bytes_needed()

    def check() -> None:
        if needed > limit:
            size = f"{needed / 1e9:,.1f} GB" if needed < 1e15 else "a million GB"
            raise TooLargeError(
                f"the game needs {size} or more ({len(adversary.register)} adversary wires, "
                f"{len(keys)} keys, {game.queries} queries), and the limit is "
                f"{limit / 1e9:.3g} GB. Lower adversary.work_qubits, game.queries, game.keys "
                "or the sizes under construction, or raise limits.memory_gb."
            )

    check()
    for name in game.signs:
        oracle = operators.multiplexer(game, name, keys[0])
        needed += 8 * oracle.start.size * len(keys)
        for done in range(game.queries):
            rows = len(oracle.support(done + 1))
            needed += 24 * len(oracle.step(done).amplitude) * len(keys)
            needed += 4 * rows * oracle.addresses * 2 * len(keys)
            needed += 16 * rows * adversary.dimension * _STATE_COPIES
            check()
        if game.win and game.win.before:
            needed += 32 * len(oracle.support(game.queries)) * len(keys) * 4 ** len(game.public)
            check()
