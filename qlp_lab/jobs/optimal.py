"""The adversary ``optimal``: the solver's strategy as a circuit, on the fewest work qubits."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import torch

from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.training import Progress, Schedule, train
from qlp_lab.attack.variational import Weights, as_stored
from qlp_lab.certify import attack, reduced, sdp
from qlp_lab.config import schema
from qlp_lab.config.job import Job
from qlp_lab.errors import InputError, SelfCheckError, TooLargeError
from qlp_lab.jobs import shortfall
from qlp_lab.jobs.players import CircuitPlayer, Played, Train
from qlp_lab.jobs.resources import Keys, job_budget
from qlp_lab.jobs.start import as_complex
from qlp_lab.limits import Budget
from qlp_lab.rules.compiled import MAX_SOLVED_WIRES, Rules

_TOLERANCE, _NOTHING = 2e-5, 2e-7
"""How much value may be lost by using fewer work qubits, and a loss too small to refine away."""
_SOLVERS_SHARE, _REFINING_SHARE = 0.6, 0.25
MOST_STEPS, _WINDOW, _PATIENCE = 400, 10, 15
"""Refining stops if, at the pace of its last 10 steps, the goal is over 150 steps away."""
_INSTEAD = "Lower the sizes, or search with adversary.name=unitary."


class _Candidate(NamedTuple):
    value: float
    work_qubits: int
    scorer: Scorer
    weights: Weights
    steps: int


class _Enough(Exception):
    """Refining has reached its goal, or is not going to."""


class OptimalPlayer(CircuitPlayer):
    """Solves the game and plays the solver's strategy. The constructor checks that it may fit."""

    def __init__(
        self, job: Job, rules: Rules, keys: Keys, chosen: schema.OptimalAdversary, budget: Budget
    ):
        if rules.ending.answers:
            raise InputError(
                "adversary.name is optimal, and the game has players, whose best strategy no "
                "solver gives. Train them with adversary.name=unitary."
            )
        most = max(rules.branches.keys_of(name).count for name in rules.branches.signs)
        if most > reduced.MAX_KEYS or len(rules.public) > MAX_SOLVED_WIRES:
            raise TooLargeError(
                f"adversary.name is optimal, which solves for every key at once. That takes at "
                f"most {reduced.MAX_KEYS:,} keys and {MAX_SOLVED_WIRES} wires of the adversary, "
                f"and the game has {most:,} keys and {len(rules.public)} wires. {_INSTEAD}"
            )
        super().__init__(job, rules, keys, chosen, budget.memory_bytes)
        self.budget = budget

    def play(self, train: Train, on_key: Callable[[], None]) -> Played:
        solution = sdp.solved(self.rules, self._part(_SOLVERS_SHARE), in_full=True)
        overall = solution.bound
        if overall.may_stop:  # A circuit makes all its queries, so it needs the best such strategy.
            solution = sdp.solved(
                self.rules, self._part(_SOLVERS_SHARE), in_full=True, may_stop=False
            )
        bound, splits = solution.bound, solution.splits()
        if solution.folded is None or bound.lower is None or len(splits) < self.rules.queries:
            raise TooLargeError(
                f"adversary.name is optimal, and the solver has no strategy: {bound.reason}. "
                + _INSTEAD
            )
        best = None
        why = f"adversary.work_qubits is {self.sizes[0]}. Set it to auto, or raise it."
        if self.auto:
            why = f"adversary.max_work_qubits is {self.sizes[-1]}. Raise it."
        for work_qubits in self.sizes:
            self.budget.tell(f"building the circuit, work qubits: {work_qubits}")
            try:
                with self._part(0.8, at_least=math.inf if best is None else 0).enforced():
                    scorer = self._scorer(self._adversary(work_qubits), self.keys.training, on_key)
                    found = attack.realised(self.rules, solution.folded.plain, splits, work_qubits)
                    candidate = self._refined(scorer, found, bound.lower, work_qubits)
            except TooLargeError as error:
                if best is None:
                    raise
                why = f"with {work_qubits} work qubits {error}".rstrip(".") + "."
                break
            enough = candidate.value >= bound.lower - _TOLERANCE
            if best is None or enough or candidate.value > best.value + _TOLERANCE:
                best = candidate
            if enough:
                break
            if found.cut < _NOTHING**2:
                raise SelfCheckError(
                    f"self-check failed: the solver's strategy reaches {bound.lower}, and as a "
                    f"circuit only {candidate.value}. The lab is at fault."
                )
        assert best is not None
        played = self._played(best.scorer, best.weights, best.work_qubits, on_key)
        played.details["refining_steps"] = best.steps
        played.bound = overall
        if best.value < bound.lower - _TOLERANCE or not overall.may_stop:
            played.advice = f"That strategy needs more work qubits, but {why}"
        else:
            played.advice = shortfall.STOPS
        return played

    def _part(self, share: float, at_least: float = 0) -> Budget:
        """Budget a share of the time that is left. With no limit set, give the default limit."""
        if math.isinf(self.budget.left):
            return self.budget if at_least else job_budget(self.job)
        return self.budget.part(min(max(self.budget.left * share, at_least), self.budget.left))

    def _refined(
        self, scorer: Scorer, found: attack.Attack, goal: float, work_qubits: int
    ) -> _Candidate:
        """Take gradient steps, to win back the value lost by cutting to fewer work qubits."""
        parameters = as_stored(torch.tensor(found.moves))
        scorer.adversary.is_complex = scorer.engine.is_complex or parameters.dim() > 3
        parameters = as_complex(parameters) if scorer.adversary.is_complex else parameters
        parameters = parameters[: scorer.adversary.moves]
        progress = Progress(parameters=parameters)
        deadline = time.monotonic() + self._part(1).left * _REFINING_SHARE

        def candidate(parameters: torch.Tensor) -> _Candidate:
            weights = scorer.freeze(parameters)
            value = self.rules.objective.value(scorer.by_key(weights), self.keys.chances).value
            return _Candidate(value, work_qubits, scorer, weights, len(progress.history))

        def after_step(progress: Progress) -> None:
            values = [row.value for row in progress.history[-1 - _WINDOW :]]
            missing, gain = goal - values[-1], values[-1] - values[0]
            slow = len(values) > _WINDOW and gain * _PATIENCE < missing
            if missing < _NOTHING or slow or time.monotonic() > deadline:
                raise _Enough

        cut = candidate(parameters)
        if cut.value > goal - _NOTHING or not len(parameters):
            return cut
        with suppress(_Enough):
            schedule = Schedule(steps=MOST_STEPS, restarts=1)
            train(scorer, schedule, progress, after_step)
        assert progress.best is not None
        return max(cut, candidate(progress.best), key=lambda each: each.value)
