"""Adam or L-BFGS with seeded restarts, in a form that can stop and go on at any step."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from qlp_lab.errors import SelfCheckError

_STALLED_STEPS, _STALLED_GAIN = 8, 1e-9
_NOISE = 1e-13


class Objective(Protocol):
    """A function of the parameters to maximise, with its gradient and a random start."""

    def initial(self, generator: torch.Generator) -> torch.Tensor: ...

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]: ...


@dataclass(frozen=True)
class Schedule:
    """How long to train, and with what."""

    name: str = "lbfgs"
    steps: int = 300
    restarts: int = 4
    learning_rate: float = 0.05
    """Adam's. L-BFGS searches along its line for the step size."""
    seed: int = 0
    logarithm: bool = False
    """Whether to climb the value's logarithm, for games where a random start scores very little."""


class HistoryRow(NamedTuple):
    """The value at one step of one restart."""

    restart: int
    step: int
    value: float
    seconds: float
    """The mean time of one value and gradient in this step."""


@dataclass
class Progress:
    """All that a search has done so far. Training goes on from it as if it had never stopped."""

    restart: int = 0
    step: int = 0
    parameters: torch.Tensor | None = None
    optimizer: dict[Any, Any] | None = None
    best_value: float = -1.0
    best: torch.Tensor | None = None
    history: list[HistoryRow] = field(default_factory=list)


def train(
    objective: Objective,
    schedule: Schedule,
    progress: Progress | None = None,
    after_step: Callable[[Progress], None] = lambda progress: None,
) -> Progress:
    """Maximise the objective. ``best`` of the result holds the best parameters seen."""
    progress = progress or Progress()
    while progress.restart < schedule.restarts:
        restart = _Restart(objective, schedule, progress)
        finished = False
        while not finished:
            finished = restart.step()
            if finished:
                progress.restart, progress.step = progress.restart + 1, 0
                progress.parameters = progress.optimizer = None
            after_step(progress)
    return progress


def start_of(player: Any, seed: int, restart: int = 0) -> torch.Tensor:
    """The random parameters from which an adversary or objective begins this restart."""
    own = np.random.SeedSequence([seed, restart]).generate_state(1)[0]
    return player.initial(torch.Generator().manual_seed(int(own)))


class _Restart:
    def __init__(self, objective: Objective, schedule: Schedule, progress: Progress):
        self.objective, self.schedule, self.progress = objective, schedule, progress
        start = progress.parameters
        if start is None:
            start = start_of(objective, schedule.seed, progress.restart)
        self.parameters = start.contiguous().clone().requires_grad_()
        self.optimizer: torch.optim.Optimizer = (
            torch.optim.Adam([self.parameters], lr=schedule.learning_rate)
            if schedule.name == "adam"
            else torch.optim.LBFGS(
                [self.parameters],
                max_iter=1,
                max_eval=25,
                history_size=12,
                tolerance_grad=1e-12,
                tolerance_change=1e-16,
                line_search_fn="strong_wolfe",
            )
        )
        if progress.optimizer is not None:
            self.optimizer.state[self.parameters] = progress.optimizer
        self._last: tuple[torch.Tensor, float, torch.Tensor] | None = None
        self._seconds: list[float] = []

    def step(self) -> bool:
        """Take one step, and say whether this restart is over."""
        progress = self.progress
        value = self._value()
        if self.parameters.numel():
            self.optimizer.step(self._loss)
        seconds = float(np.mean(self._seconds)) if self._seconds else progress.history[-1].seconds
        self._seconds = []
        progress.history.append(HistoryRow(progress.restart, progress.step, value, seconds))
        progress.step += 1
        progress.parameters = self.parameters.detach()
        progress.optimizer = self.optimizer.state[self.parameters]
        least = _STALLED_GAIN * value + _NOISE if self.schedule.logarithm else _STALLED_GAIN
        stalled = (
            self.schedule.name == "lbfgs"
            and progress.step > _STALLED_STEPS
            and value - progress.history[-1 - _STALLED_STEPS].value < least
        )
        return stalled or progress.step >= self.schedule.steps

    def _loss(self) -> float:
        value = self._value()
        if not self.schedule.logarithm:
            return -value
        assert self.parameters.grad is not None
        self.parameters.grad *= 1 / value if value > _NOISE else 0
        return -math.log(max(value, _NOISE))

    def _value(self) -> float:
        """Return the value and set the loss's gradient. L-BFGS asks twice, so both are cached."""
        if self._last is None or not torch.equal(self._last[0], self.parameters):
            point, started = self.parameters.detach().clone(), time.perf_counter()
            self._last = (point, *self.objective.value_and_gradient(point))
            self._seconds.append(time.perf_counter() - started)
        point, value, gradient = self._last
        if not 0 <= value <= 1 + 1e-5:
            raise SelfCheckError(f"self-check failed: in training, a chance came out as {value}.")
        if value > self.progress.best_value:
            self.progress.best_value, self.progress.best = value, point
        self.parameters.grad = -gradient.contiguous()
        return value
