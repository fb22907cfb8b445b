"""Let a config's adversary play its game: train it, freeze it, and score it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch

from qlp_lab.adversaries.ansatz import ansatz_of
from qlp_lab.adversaries.moves import Protocol, playbook
from qlp_lab.adversaries.variational import Layered, Unitary, Variational, Weights
from qlp_lab.certify.equivalence import MAX_WIRES
from qlp_lab.certify.sdp import Bound
from qlp_lab.circuits import join
from qlp_lab.config import schema
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import with_ansatz
from qlp_lab.constructions.shared.subjects import under
from qlp_lab.engines.profiles import Profile, resolve
from qlp_lab.errors import InputError, TooLargeError, flag, suggest
from qlp_lab.games.checking import is_trusted
from qlp_lab.games.game import Game
from qlp_lab.games.operators import rehearse
from qlp_lab.games.playbook import Script
from qlp_lab.jobs import selfcheck
from qlp_lab.jobs.resources import Keys
from qlp_lab.jobs.start import as_complex, fitted_start, source_and_start
from qlp_lab.results import Chances, MoveSequence, Workspace
from qlp_lab.search.by_moves import ProtocolObjective, ScriptedPlay, ScriptEngine
from qlp_lab.search.compiled import check_memory
from qlp_lab.search.on_device import DeviceEngine, check_width
from qlp_lab.search.replay import Replay, replay, replay_script
from qlp_lab.search.score import overall, worst_key
from qlp_lab.search.scorer import Scorer
from qlp_lab.search.sequences import likeliest
from qlp_lab.search.spanned import compiled
from qlp_lab.search.training import Objective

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


def variational(job: Job, game: Game, work_qubits: int) -> Variational:
    """Make the circuit adversary that the job's config names."""
    chosen = job.config.adversary
    if isinstance(chosen, schema.LayeredAdversary):
        return Layered(game, work_qubits, chosen.layers)
    if isinstance(chosen, schema.CustomAdversary):
        wires, given = len(game.public) + work_qubits, with_ansatz(job).objects["ansatz"]
        sizes = [size if isinstance(size, int) else wires for size in chosen.shape or ()]
        shape = None if chosen.shape is None else sizes
        return ansatz_of(game, work_qubits, given, shape, "adversary.shape")
    return Unitary(game, work_qubits)


class CircuitPlayer:
    """Plays ``unitary``, ``layered`` or ``custom``. The constructor checks that a search fits."""

    def __init__(self, job: Job, game: Game, keys: Keys, chosen: schema.Trained, memory: float):
        self.job, self.game, self.keys, self.memory = job, game, keys, memory
        self.auto = chosen.work_qubits == "auto"
        wanted = chosen.work_qubits
        every = range(chosen.max_work_qubits + 1)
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
        if not is_trusted(game) and len(game.public) <= MAX_WIRES:
            rehearse(game, keys.fresh + keys.training * (job.device != "auto"))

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
        details: Details = {"work_qubits": used, **chances_by_world(self.game, by_world, self.keys)}
        if (
            self.game.kind.names
            and not adversary.is_noisy
            and len(self.game.public) == len(self.game.address[0])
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
        adversary = variational(self.job, self.game, work_qubits)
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

    def __init__(self, job: Job, game: Game, keys: Keys):
        self.job, self.game, self.keys = job, game, keys
        self.protocol = Protocol(game) if job.config.adversary.name == "protocol" else None
        self.script = script_of(job, game)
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
        play = ScriptedPlay(self.game, script, limit, None if sparse else _profile(self.job))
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
            "guess": None if self.game.win else _describe_guess(play, accepted.tolist()),
            "seconds_per_key": (time.perf_counter() - started) / len(keys),
            **chances_by_world(self.game, by_world, self.keys),
        }
        replayed = keys[worst_key(values) if self.game.worst_case else 0]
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
            play = ScriptedPlay(self.game, self.script)
            play.circuit(next(iter(self.game.signs)), self.keys.training[0])


def chances_by_world(game: Game, by_world: np.ndarray, keys: Keys) -> Chances:
    """A result's ``chance_of_1``, or ``chance_to_win``."""
    selfcheck.chances(means := overall(by_world, keys.chances, game.worst_case))
    chances = dict(zip(game.worlds, means.clip(0, 1).tolist(), strict=True))
    return {"chance_to_win": chances.popitem()[1]} if game.win else {"chance_of_1": chances}


def script_of(job: Job, game: Game) -> Script:
    """Return the moves of a scripted adversary, or none if the adversary has to be trained."""
    chosen = job.config.adversary
    if isinstance(chosen, schema.Trained | schema.ProtocolAdversary):
        return ()
    scripts = playbook(game).scripts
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
