"""Train with Adam or L-BFGS and seeded restarts. Training can stop and resume at any step."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from qlp_lab.attack.multipliers import STAGE_STEPS, Smoothed, smoothed
from qlp_lab.attack.scorer import Scorer
from qlp_lab.errors import SelfCheckError

_STALLED_STEPS, _STALLED_GAIN = 8, 1e-9
_NOISE = 1e-13
_FAINT, _DRAWS = 0.01, 20


class Objective(Protocol):
    """A function of the parameters to maximise, with its gradient and a random start."""

    def initial(self, generator: torch.Generator) -> torch.Tensor: ...

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]: ...


@dataclass(frozen=True)
class Schedule:
    """How long to train, and with which optimiser."""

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
    """The state of a search, from which training resumes as if it had never stopped."""

    restart: int = 0
    step: int = 0
    parameters: torch.Tensor | None = None
    optimizer: dict[Any, Any] | None = None
    best_value: float = -1.0
    best: torch.Tensor | None = None
    history: list[HistoryRow] = field(default_factory=list)
    stage: int = 0
    multipliers: list[float] | None = None
    """With ``worst_case``, the weighting of the keys around which this stage climbs."""
    hardest: list[float] | None = None
    """With ``worst_case``, the weighting that training had reached at ``best``."""


def train(
    objective: Objective,
    schedule: Schedule,
    progress: Progress | None = None,
    after_step: Callable[[Progress], None] = lambda progress: None,
) -> Progress:
    """Maximise the objective. ``best`` of the result holds the best parameters seen."""
    progress = progress or Progress()
    kind = (
        _WorstCaseRestart if isinstance(objective, Scorer) and objective.by_worst_key else _Restart
    )
    while progress.restart < schedule.restarts:
        restart = kind(objective, schedule, progress)
        finished = False
        while not finished:
            finished = restart.step()
            if finished:
                progress.restart, progress.step = progress.restart + 1, 0
                progress.parameters = progress.optimizer = progress.multipliers = None
            after_step(progress)
    return progress


def start_of(player: Any, seed: int, restart: int = 0) -> torch.Tensor:
    """Return the random parameters from which an adversary or objective begins this restart."""
    own = np.random.SeedSequence([seed, restart]).generate_state(1)[0]
    return player.initial(torch.Generator().manual_seed(int(own)))


class _Restart:
    lowest = 0.0

    def __init__(self, objective: Objective, schedule: Schedule, progress: Progress):
        self.objective, self.schedule, self.progress = objective, schedule, progress
        start = progress.parameters
        if start is None:
            start = self._start()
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

    def _start(self) -> torch.Tensor:
        return start_of(self.objective, self.schedule.seed, self.progress.restart)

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
        return self._stalled(value) or progress.step >= self.schedule.steps

    def _stalled(self, value: float) -> bool:
        least = _STALLED_GAIN * value + _NOISE if self.schedule.logarithm else _STALLED_GAIN
        return (
            self.schedule.name == "lbfgs"
            and self.progress.step > _STALLED_STEPS
            and value - self.progress.history[-1 - _STALLED_STEPS].value < least
        )

    def _loss(self) -> float:
        value = self._value()
        return self._logarithmic(value) if self.schedule.logarithm else -value

    def _logarithmic(self, value: float) -> float:
        assert self.parameters.grad is not None
        self.parameters.grad *= 1 / value if value > _NOISE else 0
        return -math.log(max(value, _NOISE))

    def _value(self) -> float:
        """Return the value and set the loss's gradient. L-BFGS asks twice, so both are cached."""
        if self._last is None or not torch.equal(self._last[0], self.parameters):
            point, started = self.parameters.detach().clone(), time.perf_counter()
            self._last = (point, *self._evaluated(point))
            self._seconds.append(time.perf_counter() - started)
        point, value, gradient = self._last
        if not self.lowest <= value <= 1 + 1e-5:
            raise SelfCheckError(f"self-check failed: in training, a chance came out as {value}.")
        if self.progress.best is None or value > self.progress.best_value:
            self.progress.best_value, self.progress.best = value, point
        self.parameters.grad = -gradient.contiguous()
        return value

    def _evaluated(self, point: torch.Tensor) -> tuple[float, torch.Tensor]:
        return self.objective.value_and_gradient(point)


class _WorstCaseRestart(_Restart):
    """A restart that runs the stages of ``multipliers.py``, and records the worst key's value.

    If a random start scores very little, stage 0 first maximises the logarithm of the mean.
    """

    lowest = -1 - 1e-5
    objective: Scorer
    _smoothed: Smoothed

    def __init__(self, objective: Objective, schedule: Schedule, progress: Progress):
        if not progress.step:
            progress.stage = 0 if schedule.logarithm else 1
        super().__init__(objective, schedule, progress)

    def _start(self) -> torch.Tensor:
        """Draw a random start. If its logarithm is needed, draw until the mean is above 0."""
        scorer, schedule = self.objective, self.schedule
        for draw in range(_DRAWS):
            start = start_of(scorer, schedule.seed, self.progress.restart + (draw << 32))
            if not schedule.logarithm or scorer.by_key(scorer.freeze(start)).mean() > 0:
                break
        return start

    def _evaluated(self, point: torch.Tensor) -> tuple[float, torch.Tensor]:
        progress = self.progress
        self._smoothed, gradient = self.objective.weighted(
            point, lambda values: smoothed(values, progress.multipliers, progress.stage)
        )
        if self._smoothed.worst > progress.best_value:
            progress.hardest = self._smoothed.weights
        return self._smoothed.worst, gradient

    def _loss(self) -> float:
        self._value()
        climbed = self._smoothed.value
        return -climbed if self.progress.stage else self._logarithmic(climbed)

    def _stalled(self, value: float) -> bool:
        """At the end of a stage, begin the next. Stop if neither value nor weights have changed."""
        progress = self.progress
        if progress.step % STAGE_STEPS:
            return False
        value, found = self._value(), self._smoothed
        if not progress.stage and found.value < _FAINT and 2 * progress.step < self.schedule.steps:
            return False
        progress.stage, progress.multipliers, self._last = progress.stage + 1, found.weights, None
        if self.schedule.name != "lbfgs":
            return False
        if progress.optimizer and "d" in progress.optimizer:
            # L-BFGS keeps its curvature, and must learn none from a step between two functions.
            progress.optimizer["t"] = 0.0
        gain = value - progress.history[-STAGE_STEPS].value
        return progress.stage > 1 and max(abs(gain), found.value - value) < _STALLED_GAIN
