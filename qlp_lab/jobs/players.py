"""Let a config's adversary play its game: train it, freeze it, and score it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch

from qlp_lab.attack.factory import adversary_of
from qlp_lab.attack.moves import Protocol
from qlp_lab.attack.on_compiled import check_memory
from qlp_lab.attack.on_device import DeviceEngine, check_width
from qlp_lab.attack.on_spans import compiled
from qlp_lab.attack.on_sparse import ProtocolObjective, ScriptedPlay, ScriptEngine
from qlp_lab.attack.replay import Replay, replay, replay_script
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.sequences import likeliest
from qlp_lab.attack.training import Objective
from qlp_lab.attack.variational import Unitary, Variational, Weights
from qlp_lab.certify.equivalence import MAX_COMPARED_WIRES
from qlp_lab.certify.sdp import Bound
from qlp_lab.circuits import join
from qlp_lab.config import schema
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import with_ansatz
from qlp_lab.engines.profiles import Profile, resolve
from qlp_lab.errors import InputError, TooLargeError, flag, suggest
from qlp_lab.games.playbook import Script
from qlp_lab.jobs import selfcheck
from qlp_lab.jobs.resources import Keys
from qlp_lab.jobs.start import as_complex, fitted_start, source_and_start
from qlp_lab.paper.constructions.shared.subjects import under
from qlp_lab.results import Chances, MoveSequence, Workspace
from qlp_lab.rules.compiled import Rules

_NOISY_ORACLE = "the device's transform may change the oracle's gates too, and so the game"
RISE = 1e-4
"""With ``work_qubits: auto``, a smaller gain than this counts as none."""

Train = Callable[[Objective, int], tuple[torch.Tensor, float]]
"""Trains with this many work qubits, and returns the best parameters and their value."""


class Details(Chances, total=False):
    """The keys of a run's result that depend on the kind of adversary."""

    work_qubits: int
    workspace: Workspace
    sequences: list[MoveSequence]
    moves: list[str]
    guess: list[str] | None
    seconds_per_key: float
    refining_steps: int
    noise: str


@dataclass
class Played:
    """What a frozen adversary achieves. ``replay`` raises TooLargeError where it does not fit."""

    values: np.ndarray
    weights: Weights
    engine: str
    replay: Callable[[float], Replay] | None
    details: Details
    bound: Bound | None = None
    """The solver's bracket, if the adversary came from it."""
    advice: str = ""
    """What to change if the value is below the solver's."""


def variational(job: Job, rules: Rules, work_qubits: int) -> Variational:
    """Make the circuit adversary that the job's config names."""
    chosen = job.config.adversary
    ansatz: Any = "unitary"
    sizes: Any = None
    if isinstance(chosen, schema.LayeredAdversary):
        ansatz, sizes = "layered", [chosen.layers, "wires", 3]
    elif isinstance(chosen, schema.CustomAdversary):
        ansatz, sizes = with_ansatz(job).objects["ansatz"], chosen.shape

    def shape(wires: int) -> list[int]:
        return [size if isinstance(size, int) else wires for size in sizes]

    given = None if sizes is None else shape
    return adversary_of(rules, ansatz, given, work_qubits, "adversary.shape")


class CircuitPlayer:
    """Plays ``unitary``, ``layered`` or ``custom``. The constructor checks that a search fits."""

    def __init__(self, job: Job, rules: Rules, keys: Keys, chosen: schema.Trained, memory: float):
        self.job, self.rules, self.keys, self.memory = job, rules, keys, memory
        self.auto = chosen.work_qubits == "auto"
        wanted = chosen.work_qubits
        every = range(not len(rules.public), chosen.max_work_qubits + 1)
        self.sizes: Sequence[int] = [wanted] if isinstance(wanted, int) else every
        if job.device != "auto" and isinstance(chosen, schema.OptimalAdversary):
            raise InputError(
                f"{flag('device')} is {job.device}, and adversary.name is optimal, which is solved "
                f"and not trained on a device. Use {flag('device', 'auto')}, which replays the "
                "result on lightning. load_adversary then puts it on any device."
            )
        if job.device != "auto" and job.config.adversary.name == "unitary":
            raise InputError(
                f"{flag('device')} is {job.device}, and adversary.name is unitary, which a run "
                "trains only on the compiled engine. Add adversary.name=layered, or use "
                f"{flag('device', 'auto')}, which replays the result on lightning."
            )
        try:
            torch.zeros(1, dtype=torch.float64, device=job.config.torch_device).item()
        except (RuntimeError, AssertionError, TypeError, ImportError) as error:
            raise InputError(
                f"torch_device is '{job.config.torch_device}', which torch cannot use here "
                f"({str(error).splitlines()[0]}). Use cpu, or install a torch built for it."
            ) from None
        first = self._adversary(self.sizes[0])
        self.source, self.start = source_and_start(job, first)
        if not rules.branches.is_trusted and len(rules.public) <= MAX_COMPARED_WIRES:
            rules.branches.rehearse(keys.fresh + keys.training * (job.device != "auto"))

    def play(self, train: Train, on_key: Callable[[], None]) -> Played:
        tried: dict[int, float] = {}
        stopped = False
        for work_qubits in self.sizes:
            try:
                candidate = self._adversary(work_qubits)
            except TooLargeError:
                break
            trainer = self._scorer(candidate, self.keys.training, on_key)
            trainer.source = self.source
            candidate.is_complex = trainer.engine.is_complex
            is_matrix = isinstance(candidate, Unitary) and "module" not in self.job.objects
            if self.start is not None and is_matrix and candidate.is_complex:
                self.start = as_complex(self.start)
            parameters, value = train(trainer, work_qubits)
            stopped = bool(tried) and value < max(tried.values()) + RISE
            tried[work_qubits] = value
            if stopped:
                break
            objective, best, used = trainer, parameters, work_qubits
        played = self._played(objective, objective.freeze(best), used, on_key)
        if self.auto:
            played.details["workspace"] = {"values": [*tried.values()], "stopped_rising": stopped}
        return played

    def _played(
        self, objective: Scorer, weights: Weights, used: int, on_key: Callable[[], None]
    ) -> Played:
        adversary, keys = objective.adversary, self.keys.fresh or self.keys.training
        scorer = self._scorer(adversary, keys, on_key) if self.keys.fresh else objective
        by_world, weights = scorer.by_world(weights), weights | adversary.state()
        values = by_world @ scorer.signs
        details: Details = {
            "work_qubits": used,
            **chances_by_world(self.rules, by_world, self.keys),
        }
        if (
            self.rules.schedule.names
            and not adversary.is_noisy
            and len(self.rules.public) == len(self.rules.ports.address[0])
        ):
            details["sequences"] = likeliest(adversary, weights)
        if adversary.is_noisy or "device" in self.job.objects:
            details["noise"] = "device" if "device" in self.job.objects else "ansatz"
        if self.job.device != "auto":
            played = Played(values, weights, self.job.device, None, details)
            played.bound = Bound(None, _NOISY_ORACLE) if "device" in self.job.objects else None
            return played
        again = partial(replay, adversary, weights, keys, values)
        return Played(values, weights, "compiled", again, details)

    def _adversary(self, work_qubits: int) -> Variational:
        adversary = variational(self.job, self.rules, work_qubits)
        keys = max(self.keys[:2], key=len)
        if adversary.is_noisy and self.job.device == "auto":
            raise InputError(
                "the ansatz has a channel, and the compiled engine takes unitary gates only. Use "
                f"{flag('device', 'default.mixed')}."
            )
        if self.job.device == "auto":
            check_memory(adversary, keys, self.memory)
        else:
            check_width(adversary, keys[0], _profile(self.job))
        return adversary

    def _scorer(self, adversary: Variational, keys: list[Any], on_key: Any) -> Scorer:
        chances = self.keys.chances
        if self.job.device != "auto":
            return Scorer(DeviceEngine(adversary, keys, _profile(self.job)), chances)
        return compiled(adversary, keys, chances, self.job.config.torch_device, on_key)


class MovePlayer:
    """Plays a script. For ``protocol``, it first searches the menu for the script to play."""

    def __init__(self, job: Job, rules: Rules, keys: Keys):
        self.job, self.rules, self.keys = job, rules, keys
        self.protocol = Protocol(rules) if job.config.adversary.name == "protocol" else None
        self.script = script_of(job, rules)
        if self.protocol and job.device not in ("auto", "qlp.sparse"):
            raise InputError(
                f"{flag('device')} is {job.device}, and protocol needs qlp.sparse. Use auto."
            )
        self._check()
        self.start = None
        if job.start and self.protocol:
            self.start = fitted_start(job, self.protocol.initial(torch.Generator()))

    def play(self, train: Train, on_key: Callable[[], None]) -> Played:
        limit, weights, script = self.job.config.limits.max_amplitudes, {}, self.script
        if self.protocol:
            angles, _ = train(ProtocolObjective(self.protocol, self.keys.training, limit), 0)
            weights, script = {"parameters": angles}, self.protocol.strategy(angles)
        sparse = self.job.device in ("auto", "qlp.sparse")
        play = ScriptedPlay(self.rules, script, limit, None if sparse else _profile(self.job))
        keys = self.keys.fresh or self.keys.training
        accepted = torch.tensor([1])
        if play.best_measurement:
            trainer = Scorer(ScriptEngine(play, self.keys.training), self.keys.chances)
            accepted = trainer.freeze(torch.empty(0))["accepted"]
        weights["accepted"], started = accepted, time.perf_counter()
        scorer = Scorer(ScriptEngine(play, keys))
        by_world = scorer.by_world(weights)
        values = by_world @ scorer.signs
        details: Details = {
            "moves": list(script),
            "guess": _describe_guess(play, accepted.tolist()) if play.best_measurement else None,
            "seconds_per_key": (time.perf_counter() - started) / len(keys),
            **chances_by_world(self.rules, by_world, self.keys),
        }
        replayed = keys[self.rules.objective.order(values)[0]]
        again = partial(replay_script, play, weights, replayed) if sparse else None
        return Played(values, weights, "sparse" if sparse else self.job.device, again, details)

    def _check(self) -> None:
        """Refuse a wrong move, or a game that is sure to outgrow the sparse engine."""
        config = self.job.config
        bits = len(self.protocol.selector) if self.protocol else 0
        moves = self.script
        if self.protocol:
            moves = tuple(move for turn in self.protocol.menu for option in turn for move in option)
        bits += config.construction.amplitude_bits(moves)
        if 2**bits > config.limits.max_amplitudes:
            raise TooLargeError(
                f"adversary '{config.adversary.name}' needs about 2^{bits} amplitudes, and "
                f"limits.max_amplitudes is {config.limits.max_amplitudes:,}. Lower "
                "game.queries or a width such as construction.nonce_bits, or raise the limit."
            )
        with under("adversary.moves"):
            play = ScriptedPlay(self.rules, self.script)
            play.circuit(next(iter(self.rules.branches.signs)), self.keys.training[0])


def chances_by_world(rules: Rules, by_world: np.ndarray, keys: Keys) -> Chances:
    """A result's ``chance_of_1``, or ``chance_to_win``."""
    selfcheck.chances(means := rules.objective.by_world(by_world, keys.chances))
    chances = zip(rules.branches.names, means.clip(0, 1).tolist(), strict=True)
    return rules.ending.chances(dict(chances))


def script_of(job: Job, rules: Rules) -> Script:
    """Return the moves of a scripted adversary, or none if the adversary has to be trained."""
    chosen = job.config.adversary
    if isinstance(chosen, schema.Trained | schema.ProtocolAdversary):
        return ()
    scripts = rules.playbook.scripts
    if isinstance(chosen, schema.OwnScript):
        return tuple(chosen.moves)
    if chosen.name not in scripts:
        raise InputError(f"adversary.name is '{chosen.name}'. {suggest(chosen.name, scripts)}")
    return scripts[chosen.name]


def _profile(job: Job) -> Profile:
    return resolve(job.objects.get("device", job.device), flag("device"))


def _describe_guess(play: ScriptedPlay, accepted: list[int]) -> list[str]:
    """Describe each outcome on which the adversary says 1, by its registers that are not 0."""
    view = join(*play.measured)
    shown = ([(r.name, view.extract(outcome, r)) for r in play.measured] for outcome in accepted)
    return [", ".join(f"{name} = {v}" for name, v in pairs if v) or "all zeros" for pairs in shown]
