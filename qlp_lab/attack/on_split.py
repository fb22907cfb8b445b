"""Two separated players on the compiled engine, and the search for a good start for them."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.separated import Separated
from qlp_lab.engines.compiled import Chunk, times

_MOST_STARTS, _AMPLITUDES, _STEPS, _RATE = 48, 600_000, 120, 0.1


class SplitEngine(CompiledEngine):
    """The last operators are the splitter's last turn, and each player's turns."""

    adversary: Separated

    def __init__(
        self,
        adversary: Separated,
        keys: Sequence[Any] = (),
        device: str = "cpu",
        on_key: Callable[[], None] = lambda: None,
    ):
        super().__init__(adversary, keys, device, on_key)
        (name,), self._asked, start = adversary.rules.branches.signs, dict[Chunk, Tensor](), 0
        for chunk, count in zip(self.chunks, self.batches, strict=True):
            asked = [adversary.split.asked(name, key) for key in keys[start : start + count]]
            start += count
            self._asked[chunk] = torch.tensor(asked, device=self.device)[chunk.owner]

    def operators(self, parameters: Tensor) -> list[Tensor]:
        return [
            *super().operators(parameters),
            *self.adversary.of_players(parameters.to(self.device)),
        ]

    def chances(self, chunk: Chunk, states: Tensor, *last: Tensor) -> Tensor:
        return chunk.scored(self.outcomes(chunk, states, *last))

    def outcomes(self, chunk: Chunk, states: Tensor, *last: Tensor) -> Tensor:
        """Play the end. The answers lead in the result's last axis. Leading axes are a batch."""
        move, first, second = last
        work, (xs, ys) = first.shape[-1], self._asked[chunk].T
        states = times(states, move.mT).unflatten(-1, (-1, work, work))
        ours, theirs = (
            V[..., told, :, :].unflatten(-2, (-1, work)) for V, told in ((first, xs), (second, ys))
        )
        kind = torch.promote_types(states.dtype, ours.dtype)
        states = torch.einsum("...aik,...jkl->...ajil", ours.to(kind), states.to(kind))
        return torch.einsum("...bml,...ajil->...abjim", theirs.to(kind), states).flatten(-5)

    def best_start(self, generator: torch.Generator, shares: Sequence[Tensor]) -> Tensor:
        """Train many random starts as one batch, and return the best. Most lose entanglement."""
        adversary, rows = self.adversary, sum(len(chunk.owner) for chunk in self.chunks)
        size = rows * adversary.dimension * 2 ** len(adversary.split.public)
        count = min(_MOST_STARTS, _AMPLITUDES // max(size, 1))
        starts = torch.stack([adversary.initial(generator) for _ in range(max(count, 1))])
        if count < 2 or not starts.numel():
            return starts[0]
        optimizer = torch.optim.Adam([starts.requires_grad_()], _RATE, maximize=True)
        with torch.enable_grad():
            for _ in range(_STEPS):
                values = self._values(starts, shares)
                starts.grad = torch.autograd.grad(values.sum(), starts)[0]
                optimizer.step()
        return starts[values.argmax()].detach()

    def _values(self, starts: Tensor, shares: Sequence[Tensor]) -> Tensor:
        moves, *players = self.adversary.of_starts(starts.to(self.device))
        moves, size = (
            torch.stack([torch.stack(self._turned(own)) for own in moves]),
            moves.shape[-1],
        )
        total: Any = 0
        for chunk, own in zip(self.chunks, shares, strict=True):
            states = torch.stack([chunk.states(list(each[:-1]), size) for each in moves])
            outcomes = self.outcomes(chunk, states, moves[:, -1], *players)
            total = (
                total
                + torch.stack(list(map(chunk.scored, outcomes)))
                @ own.to(self.device).flatten()[chunk.owner]
            )
        return total
