"""One run, from a checked job to a finished folder."""

import json
import platform
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import safetensors.torch
import torch

from qlp_lab.attack.training import Objective, Progress, Schedule, train
from qlp_lab.certify.sdp import Bound
from qlp_lab.config.job import Job
from qlp_lab.config.schema import OptimalAdversary, Trained, is_trained
from qlp_lab.config.user_code import blamed_on
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.games.game import rules_of
from qlp_lab.jobs import selfcheck, shortfall
from qlp_lab.jobs.build import build_watched
from qlp_lab.jobs.certificate import cheap_bound, check_symmetries
from qlp_lab.jobs.explain import explanation
from qlp_lab.jobs.optimal import OptimalPlayer
from qlp_lab.jobs.players import CircuitPlayer, MovePlayer, Played
from qlp_lab.jobs.resources import choose_keys, guarded, job_budget, size_warning
from qlp_lab.limits import Budget
from qlp_lab.results import ReplayResult, RunFile
from qlp_lab.store import folder
from qlp_lab.store.checkpoint import Checkpoint
from qlp_lab.usercode import outside

Show = Callable[[str, float | None], None]
"""Reports progress: the current activity, and the share of it that is done, if known."""

_COLUMNS = ["work_qubits", "restart", "step", "value", "seconds"]
_GO_ON = ". The same command goes on from the last checkpoint. You can also raise that limit."
_REPLAY_OVERRUN_SECONDS, _EXPLAIN_SECONDS = 3, 20
_LIBRARIES = ["qlp-lab", "pennylane", "pennylane-lightning", "torch", "numpy", "scipy", "scs"]


class Paused(Exception):
    """The time for this stretch of training is up, and the checkpoint is saved."""


class Execution:
    """One run in progress. The constructor writes nothing, and refuses a job that cannot run."""

    def __init__(
        self, job: Job, show: Show = lambda text, share: None, budget: Budget | None = None
    ):
        self.job, self.show = job, show
        self.budget = budget or job_budget(job, open_ended=True)
        self._unhashed: list[str] = []
        """Data and randomness that the user's code took in, which the job's id does not cover."""
        with guarded(job, self.budget), outside.watched(job.codes, self._unhashed):
            self.job, self.game = build_watched(job, self._unhashed)
            self.rules = rules_of(self.game)
            self.keys = choose_keys(job.config, self.rules)
            self.player = self._player()
            if isinstance(self.player, CircuitPlayer):
                check_symmetries(self.rules, self.budget)
        self.history: list[tuple[Any, ...]] = []
        self._compiled = 0
        self._hardest: dict[int, list[float] | None] = {}
        """With ``worst_case``, the weighting that training found, by the number of work qubits."""

    def _player(self) -> CircuitPlayer | MovePlayer:
        job, chosen = self.job, self.job.config.adversary
        if isinstance(chosen, OptimalAdversary):
            return OptimalPlayer(job, self.rules, self.keys, chosen, self.budget)
        if isinstance(chosen, Trained):
            return CircuitPlayer(job, self.rules, self.keys, chosen, self.budget.memory_bytes)
        return MovePlayer(job, self.rules, self.keys)

    def complete(
        self, path: Path, draw: Callable[..., bytes], pause_after: float = float("inf")
    ) -> dict[str, bytes]:
        """Train, with checkpoints in ``path``, and return the files of the finished run."""
        self._path, self._pause_after = path, pause_after
        self.show("setting up", None)
        is_solved = isinstance(self.player, OptimalPlayer)
        advice = "" if self.job.unhashed or self._unhashed or is_solved else _GO_ON
        with outside.watched(self.job.codes, self._unhashed):
            with guarded(self.job, self.budget, advice):
                played = self.player.play(self._train, self._count_key)
            with blamed_on(self.job):
                result = self._result(played)
            explained = self._explanation(result, played) if self.job.has_users_code else {}
        if self.job.has_users_code:
            result["unhashed"] = self.job.unhashed or next(iter(self._unhashed), None)
        rows = [dict(zip(_COLUMNS, row, strict=True)) for row in self.history]
        weights = {name: tensor.contiguous() for name, tensor in played.weights.items()}
        return {
            **explained,
            folder.HISTORY: folder.csv_text(_COLUMNS, self.history).encode(),
            folder.WEIGHTS: safetensors.torch.save(weights),
            **({} if is_solved else {folder.PLOT: draw(rows, result)}),
            folder.RESULT: (json.dumps(result, indent=2) + "\n").encode(),
        }

    def _explanation(self, result: RunFile, played: Played) -> dict[str, bytes]:
        """Store the attack's explanation, so that ``report`` never has to run a user's code."""
        with (
            suppress(TooLargeError),
            guarded(self.job, self.budget.part(min(self.budget.left, _EXPLAIN_SECONDS))),
        ):
            found = explanation(self.job, self.game, result, played.weights)
            return {folder.EXPLANATION: json.dumps({"format": folder.FORMAT, **found}).encode()}
        return {}

    def _count_key(self) -> None:
        self._compiled += 1
        self.show("compiling the keys", self._compiled / max(map(len, self.keys[:2])))

    def _train(self, objective: Objective, work_qubits: int) -> tuple[torch.Tensor, float]:
        config = self.job.config
        schedule = Schedule(
            **config.optimizer.model_dump(exclude={"start"}),
            seed=config.seed,
            logarithm=self.rules.schedule.faint_start,
        )
        checkpoint = Checkpoint(self._path / folder.CHECKPOINTS.replace("*", str(work_qubits)))
        pause_at = time.monotonic() + self._pause_after

        def resumable() -> bool:
            """Say if checkpoints are safe. They are not if this id could come with other data."""
            return bool(self.job.unhashed) or not self._unhashed

        def after_step(progress: Progress) -> None:
            done = (progress.restart + progress.step / schedule.steps) / schedule.restarts
            self.show(f"training, best {progress.best_value:.6f}", done)
            if not resumable():
                return
            if progress.restart == schedule.restarts:
                checkpoint.save(progress)
            elif time.monotonic() > pause_at:
                checkpoint.save(progress)
                raise Paused
            elif self.budget.left < 2 * progress.history[-1].seconds + 0.2:
                checkpoint.save(progress)  # This may be the last step in time.
            else:
                checkpoint.save_if_due(progress)

        start = checkpoint.load() if resumable() else Progress()
        if not start.history:
            start.parameters = self.player.start
        progress = train(objective, schedule, start, after_step)
        self.history += [(work_qubits, *step) for step in progress.history]
        self._compiled = 0
        self._hardest[work_qubits] = progress.hardest
        assert progress.best is not None
        return progress.best, progress.best_value

    def _result(self, played: Played) -> RunFile:
        config, rules, exhaustive = self.job.config, self.rules, not self.keys.fresh
        selfcheck.chances(played.values, signed=rules.ending.is_guess)
        value, interval = rules.objective.value(played.values, self.keys.chances, exhaustive)
        circuit = isinstance(config.adversary, Trained)
        self.show("bounding all adversaries", None)
        bound = played.bound or self._bound()
        if exhaustive:
            selfcheck.bracket(value, bound.value)
        method = "trained" if is_trained(config.adversary) else "solved" if circuit else "scripted"
        per_key = played.details.pop("seconds_per_key", 0.0)
        seconds = [row[-1] for row in self.history]
        details: Any = played.details | {"scope": (scope := rules.scope).plain()}
        details |= {"covers": scope.restriction} if scope.restriction else {}
        details |= {"started_from": self.job.start.origin} if self.job.start else {}
        trained = self._hardest.get(details.get("work_qubits"))
        details |= rules.objective.fields_of_attack(self.keys.training, played.values)
        details |= rules.objective.fields(rules.branches.key_space, bound.weights, trained)
        details |= {} if bound.unentangled is None else {"unentangled": bound.unentangled}
        further = shortfall.advice(config, self.history)
        further = shortfall.FOR_PLAYERS if rules.ending.answers else further
        advice = played.advice or (f"{shortfall.STOPS} {further}" if bound.may_stop else further)
        details |= shortfall.in_words(interval[1], bound.lower, advice)
        replay, no_replay = self._replay(played)
        return {
            "format": folder.FORMAT,
            "id": self.job.id,
            "name": config.name,
            "construction": config.construction.name,
            "game": config.game.name or rules.ending.name,
            "worlds": list(rules.branches.names),
            "queries": rules.queries if seconds or circuit else None,
            "unit": rules.schedule.unit,
            "adversary": config.adversary.name,
            "method": method,
            "measure": rules.ending.measure,
            "kind": "lower bound" if exhaustive else "estimate of a lower bound",
            "value": value,
            "interval": list(interval),
            "solver_lower_bound": bound.lower,
            "upper_bound": bound.value,
            "upper_bound_reason": bound.reason,
            "keys": {
                "count": rules.branches.count
                if not rules.branches.share_keys and exhaustive
                else len(self.keys.training),
                "exhaustive": exhaustive,
                "fresh": len(self.keys.fresh),
            },
            **details,
            **size_warning(config),
            **config.notices(),
            "engine": played.engine,
            "replay": replay,
            "replay_reason": no_replay,
            "steps": len(seconds),
            "seconds_per_step": statistics.median(seconds) if seconds else per_key,
            "seed": config.seed,
            "device": self.job.device,
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        }

    def _bound(self) -> Bound:
        if not isinstance(self.player, CircuitPlayer):
            return Bound(None, "run computes upper bounds for circuits, and this is a script")
        try:
            return cheap_bound(self.rules, self.budget)
        except InputError as error:  # A false symmetry that the first check had no time to find.
            return Bound(None, str(error).rstrip("."))

    def _replay(self, played: Played) -> tuple[ReplayResult | None, str | None]:
        """Replay the adversary on lightning. Return the outcome, or the reason for none."""
        seconds = self.job.config.limits.replay_seconds
        reason = "limits.replay_seconds is 0" if played.replay else "it ran on the device itself"
        if played.replay and seconds:
            self.show("replaying on lightning", None)
            try:
                allowed = min(seconds + _REPLAY_OVERRUN_SECONDS, max(self.budget.left, 1))
                key = "limits.replay_seconds" if allowed > seconds else None
                with self.budget.part(allowed, key).enforced():
                    replay = played.replay(seconds)
                selfcheck.replay(replay.difference, replay.device)
                return cast(ReplayResult, asdict(replay) | {"packed": list(replay.packed)}), None
            except TooLargeError as error:
                reason = str(error)
        return None, reason
