"""A variational adversary in a distinguishing game, on the spans that its rounds reach."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch

from qlp_lab.adversaries.variational import Variational, Weights, as_stored
from qlp_lab.circuits import join
from qlp_lab.engines.spanned import SpannedChunk, Spans
from qlp_lab.games import operators
from qlp_lab.games.checking import is_trusted
from qlp_lab.search.compiled import CompiledObjective, check_norm, helstrom

_CHUNK_BYTES, _KEPT_BYTES = 2**22, 2**28
_WORTH_FROM = 2e7
"""Below this many multiplications in a pass, the calls take longer than the arithmetic."""


class SpannedObjective(CompiledObjective):
    """Everything follows from the difference of the worlds' final Gram matrices."""

    def __init__(
        self,
        adversary: Variational,
        spans: Iterable[Spans],
        chances: Sequence[float],
        device: str | torch.device = "cpu",
    ):
        self.adversary, self.game, self.device = adversary, adversary.game, torch.device(device)
        self.parts: list[SpannedChunk] = []
        addresses, waiting, self.size = 2 ** len(self.game.port), list[Spans](), 0
        for done, key in enumerate(spans, start=1):
            waiting.append(key)
            rows = max(map(len, key.active)) * adversary.dimension // addresses
            size = 8 * adversary.dimension * (rows + key.changes[-1].shape[2])
            self.size += size
            if done == len(chances) or size * len(waiting) >= _CHUNK_BYTES:
                own = chances[done - len(waiting) : done]
                self.parts.append(SpannedChunk(waiting, own, addresses, self.device))
                waiting = []
        self.is_complex = any(part.is_complex for part in self.parts)
        work = adversary.dimension >> len(self.game.public)
        self._columns = 1 + work * max(int(part.used.max()) for part in self.parts)

    def freeze(self, parameters: torch.Tensor) -> Weights:
        weights = {"parameters": parameters.detach()}
        if self.adversary.best_measurement:
            with torch.no_grad():
                moves = self._moves(parameters)
                _, accepted = helstrom(sum(self._differences(moves), torch.zeros(())))
            weights["accepted"] = as_stored(self._to_final_basis(accepted).cpu())
        return weights

    def by_key(self, weights: Weights) -> np.ndarray:
        return self._by_key(weights, signed=True)

    def by_world(self, weights: Weights) -> np.ndarray:
        total, gap = (self._by_key(weights, signed) for signed in (False, True))
        return np.stack([total + gap, total - gap], 1) / 2

    def _by_key(self, weights: Weights, signed: bool) -> np.ndarray:
        """The value is linear in the keys' chances, so each key's own is a derivative."""
        moves, values = self._frozen_moves(weights), list[torch.Tensor]()
        projector = moves[-1].T @ moves[-1].conj()
        for part in self.parts:
            chances = part.chances.clone().requires_grad_()
            difference, norm = (part if signed else part.unsigned()).difference(moves[:-1], chances)
            check_norm(norm.item())
            values += torch.autograd.grad(_trace(projector, difference), chances)
        return torch.cat(values).cpu().numpy()

    def _measure_last(self, moves: Sequence[torch.Tensor]) -> float:
        whole = moves[-1].T @ moves[-1].conj()
        projector, total = whole.detach().requires_grad_(), torch.zeros((), device=self.device)
        for difference in self._differences(moves[:-1]):
            (value := _trace(projector, difference)).backward()
            total = total + value.detach()
        whole.backward(projector.grad)
        return total.item()

    def _measure_best(self, moves: Sequence[torch.Tensor]) -> float:
        """If all keys' states fit in memory, they are kept for the gradient."""
        with torch.set_grad_enabled(keep := self.size < _KEPT_BYTES):
            total = sum(self._differences(moves), torch.zeros(()))
        value, accepted = helstrom(total.detach())
        projector = accepted.T @ accepted.conj()
        for difference in [total] if keep else self._differences(moves):
            difference.backward(projector)
        return value

    def _matrices(self, parameters: torch.Tensor) -> Sequence[torch.Tensor]:
        return self.adversary.leading(parameters, self._columns)

    def _differences(self, moves: Sequence[torch.Tensor]) -> Iterator[torch.Tensor]:
        return (part.difference(moves, part.chances)[0] for part in self.parts)


def compiled(
    adversary: Variational,
    keys: Sequence[Any],
    chances: Sequence[float] | None = None,
    device: str = "cpu",
    on_key: Callable[[], None] = lambda: None,
) -> CompiledObjective:
    """On spans if the first key says that they pay, and else on the memory states themselves."""
    game, chances = adversary.game, chances or [1 / len(keys)] * len(keys)

    # To check a relabelling is to derive each key, so only a trusted one saves any work.
    relabel = game.relabelling if is_trusted(game) else None

    def derived(key: Any) -> Spans | None:
        return Spans.derive(
            [operators.multiplexer(game, name, key) for name in game.signs], game.queries
        )

    def every(first: Spans) -> Iterator[Spans]:
        for key in keys:
            if relabel:
                yield first.relabelled(relabel(keys[0], key))
            elif spans := first if key is keys[0] else derived(key):
                yield spans
            else:
                raise _TooWide
            on_key()

    if game.queries and game.kind.playable and not (game.win or len(join(*game.exchanged))):
        oracles = [operators.multiplexer(game, name, keys[0]) for name in game.signs]
        rows = sum(len(oracle.support(t + 1)) for oracle in oracles for t in range(game.queries))
        plain = rows * adversary.dimension * (adversary.dimension + 40)
        first = Spans.derive(oracles, game.queries) if plain * len(keys) > _WORTH_FROM else None
        if first and first.cost(adversary.dimension, oracles[0].addresses) < plain / 1.5:
            with suppress(_TooWide):
                return SpannedObjective(adversary, every(first), chances, device)
    return CompiledObjective(adversary, keys, chances, device=device, on_key=on_key)


class _TooWide(Exception):
    """A later key's spans are far larger than the first one's."""


def _trace(projector: torch.Tensor, difference: torch.Tensor) -> torch.Tensor:
    return (projector.conj() * difference).sum().real
