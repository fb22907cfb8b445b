"""A variational adversary on the compiled engine."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from qlp_lab.attack.scorer import Engine, Finals
from qlp_lab.attack.variational import Variational, as_stored, from_stored
from qlp_lab.circuits import join
from qlp_lab.engines.compiled import Chunk, Derived, in_fourier_basis
from qlp_lab.errors import TooLargeError
from qlp_lab.rules.compiled import Rules

CHUNK_BYTES = 2**24
_STATE_COPIES = 6  # The forward pass, what autograd keeps of it, and the backward pass.
_LOWER_IN_CONFIG = (
    "Lower adversary.work_qubits, game.queries, game.keys or the sizes under construction, or "
    "raise limits.memory_gb."
)


class CompiledEngine(Engine):
    """An engine that applies each turn as a matrix, with the answer in the Fourier basis."""

    def __init__(
        self,
        adversary: Variational,
        keys: Sequence[Any] = (),
        device: str = "cpu",
        on_key: Callable[[], None] = lambda: None,
    ):
        self.adversary, self.rules, self.device = adversary, adversary.rules, torch.device(device)
        self._widths = len(join(*self.rules.ports.address)), len(join(*self.rules.ports.answer))
        self.chunks, self.batches, waiting = list[Chunk](), [], list[Derived]()
        for done, key in enumerate(keys, start=1):
            waiting += [branch(self.rules, name, key) for name in self.rules.branches.signs]
            rows = sum(len(each.score.table) for each in waiting)
            if done == len(keys) or 8 * rows * adversary.dimension >= CHUNK_BYTES:
                self.chunks.append(Chunk(waiting, self.device))
                self.batches.append(done - sum(self.batches))
                waiting = []
            on_key()
        self.is_complex = any(chunk.is_complex for chunk in self.chunks)

    def operators(self, parameters: Tensor) -> list[Tensor]:
        moves = self._turned(self._matrices(parameters.to(self.device)))
        if self.rules.ending.is_guess and not self.adversary.best_measurement:
            moves[-1] = moves[-1][self.adversary.dimension // 2 :]  # The first wire reads 1.
        return moves

    def play(self, batch: int, operators: Sequence[Tensor], coefficients: Tensor) -> Finals:
        chunk = self.chunks[batch]
        states = chunk.states(operators, self.adversary.dimension)
        shares = coefficients.to(self.device).flatten()[chunk.owner]

        def norm() -> Tensor:
            lost = sum(chunk.lost(operators, self.adversary.dimension))
            return (states.abs().square().sum() + lost) / chunk.branches

        return Finals(
            lambda *last: self.chances(chunk, states, *last) @ shares,
            lambda: states.mH @ (states * shares[:, None]),
            norm,
        )

    def chances(self, chunk: Chunk, states: Tensor, *last: Tensor) -> Tensor:
        """Compute each row's expected payoff, given the operators that follow the last query."""
        return chunk.chances(states, *last)

    def _turned(self, moves: Iterable[Tensor]) -> list[Tensor]:
        return [
            in_fourier_basis(move, *self._widths, before=done > 0, after=done < self.rules.queries)
            for done, move in enumerate(moves)
        ]

    def stored(self, chosen: Tensor) -> Tensor:
        return as_stored(self._other_basis(chosen))

    def restored(self, accepted: Tensor) -> Tensor:
        return self.measurement(self._other_basis(from_stored(accepted, 2).to(self.device)))

    def _matrices(self, parameters: Tensor) -> list[Tensor]:
        return list(self.adversary.matrices(parameters))

    def _other_basis(self, rows: Tensor) -> Tensor:
        """Take rows from the computational basis to that of the final states, or back."""
        needed = self.rules.queries > 0 and len(rows) > 0
        return in_fourier_basis(rows, *self._widths, before=needed, after=False)


def branch(rules: Rules, name: str, key: Any) -> Derived:
    """Derive the matrices of one world under one key."""
    oracle = rules.branches.multiplexer(name, key)
    score = rules.ending.score(name, key, oracle, oracle.support(rules.queries))
    return Derived.derive(oracle, rules.queries, score)


def check_memory(
    adversary: Variational, keys: Sequence[Any], limit: float, fix: str = _LOWER_IN_CONFIG
) -> None:
    """Refuse a game that will not fit, judging by the first key, one round at a time."""
    rules = adversary.rules
    needed = adversary.bytes_needed()

    def check() -> None:
        if needed > limit:
            size = f"{needed / 1e9:,.1f} GB" if needed < 1e15 else "a million GB"
            raise TooLargeError(
                f"the game needs {size} or more ({len(adversary.register)} adversary wires, "
                f"{len(keys)} keys, {rules.queries} queries), and the limit is "
                f"{limit / 1e9:.3g} GB. {fix}"
            )

    check()
    for name in rules.branches.signs:
        oracle = rules.branches.multiplexer(name, keys[0])
        needed += 8 * oracle.start.size * len(keys)
        for done in range(rules.queries):
            rows = len(oracle.support(done + 1))
            needed += 24 * len(oracle.step(done).amplitude) * len(keys)
            needed += 4 * rows * oracle.addresses * 2 * len(keys)
            needed += 16 * rows * adversary.dimension * _STATE_COPIES
            check()
        final = oracle.support(rules.queries)
        score = rules.ending.score(name, keys[0], oracle, final)
        if score.judgement is not None:
            needed += 48 * score.judgement.nnz * len(keys)
        elif score.basis is not None:
            needed += 32 * len(final) * len(keys) * score.basis.size
        check()
