"""Load the adversary of a finished run from its folder."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pennylane as qml
import safetensors.torch
import torch

from qlp_lab.attack.moves import scripted
from qlp_lab.attack.on_device import DeviceEngine, GameCircuit
from qlp_lab.attack.on_spans import compiled
from qlp_lab.attack.on_sparse import ScriptedPlay, ScriptEngine
from qlp_lab.attack.replay import PackedCircuit
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Variational, Weights
from qlp_lab.circuits import XorFunction, join, record
from qlp_lab.circuits.constants import fixing
from qlp_lab.circuits.registers import lab_register
from qlp_lab.config.job import Job, importer
from qlp_lab.config.schema import CustomAdversary
from qlp_lab.config.user_code import with_ansatz
from qlp_lab.engines.profiles import Device, resolve
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.game import Game, as_played_without_scope, require_game, rules_of
from qlp_lab.jobs.build import build_game
from qlp_lab.jobs.players import chances_by_world, variational
from qlp_lab.jobs.resources import choose_keys, guarded
from qlp_lab.paper.constructions.table import OWN, SECTIONS
from qlp_lab.results import Chances, RunFile, RunResult, chance_by_world
from qlp_lab.store import folder
from qlp_lab.store.damage import DamagedError, DamageWarning
from qlp_lab.tolerances import ENGINES_AGREE
from qlp_lab.usercode.sources import MEMORY
from qlp_lab.values import whole


class Finished(NamedTuple):
    job: Job
    game: Game
    result: RunFile
    weights: Weights

    @property
    def variational(self) -> Variational:
        """Rebuild the adversary that the weights belong to. A run of named moves has none."""
        adversary = variational(self.job, rules_of(self.game), self.result["work_qubits"])
        adversary.restore(self.weights)
        return adversary


def reopen(
    run_dir: str | os.PathLike[str],
    *,
    game: Game | None = None,
    ansatz: Callable[..., object] | None = None,
) -> Finished:
    """Load a finished run and rebuild its game. This imports the folder's copy of user code.

    ``game`` and ``ansatz`` take the place of that code. They are needed if the run got them as
    Python objects, and refused if the stored weights do not reach the stored chances with them.
    """
    if not isinstance(run_dir, str | os.PathLike):
        raise InputError(f"run_dir is {shown(run_dir)}. Give the folder of a finished run.")
    run = folder.RunFolder(Path(run_dir))
    result = run.result()
    job = _with_objects(run.job(result["device"]), result, game, ansatz)
    try:
        weights = safetensors.torch.load(run.weights())
    except (safetensors.SafetensorError, KeyError) as error:
        raise DamagedError(run.path / folder.WEIGHTS, error) from None
    if result.get("unhashed") or job.objects:
        return _rebuilt(job, result, weights)
    if result["id"] not in (job.id, job.former_id):
        changed = f"{run.path / folder.CONFIG}, or the code beside it, has changed since the run"
        warnings.warn(f"{changed}, so this may be another game.", DamageWarning, stacklevel=3)
    with guarded(job):
        return _finished(job, result, weights)


def _finished(job: Job, result: RunResult, weights: Weights) -> Finished:
    game = build_game(job)
    game = game if "scope" in result else as_played_without_scope(game)
    return Finished(with_ansatz(job), game, result, weights)


def _with_objects(job: Job, result: RunResult, game: Game | None, ansatz: Any) -> Job:
    """Put the caller's objects in the place of the job's imports. Refuse if one is missing."""
    config, plain = job.config, job.config.plain()
    given = {"game": game, "ansatz": ansatz}
    imports = {s.get("import") for s in (importer(plain) or {}, plain["adversary"])}
    if needed := [name for name in given if given[name] is None and f"{MEMORY}:{name}" in imports]:
        keywords = ", ".join(f"{name}=..." for name in given if f"{MEMORY}:{name}" in imports)
        raise InputError(
            f"{result['run_dir']} does not hold the {' and the '.join(needed)}, which lived only "
            f"in memory. In Python, call Adversary.load(run_dir, {keywords}) or load_adversary "
            "with the same keywords. explain and report open this folder as it is."
        )
    if ansatz is not None and not isinstance(config.adversary, CustomAdversary):
        if ansatz != config.adversary.name.replace("optimal", "unitary"):
            raise InputError(
                f"ansatz is {shown(ansatz)}, and the run's adversary is {config.adversary.name}. "
                "Leave ansatz out."
            )
        given["ansatz"] = None
    if game is not None:
        require_game(game)
        custom = SECTIONS[OWN].model_validate({"import": f"{MEMORY}:game"})
        worlds = config.game.model_copy(update={"name": None, "worlds": result["worlds"]})
        config = config.model_copy(update={"construction": custom, "game": worlds})
    return replace(job, config=config, objects={k: v for k, v in given.items() if v is not None})


def replayed_chances(run: Finished) -> Chances:
    """Compute the stored adversary's ``chance_of_1``, or ``chance_to_win``, again."""
    job, game, result, weights = run
    keys = choose_keys(job.config, rules := rules_of(game))
    scored = keys.fresh or keys.training
    if "moves" in result:
        play = ScriptedPlay(rules, result["moves"], job.config.limits.max_amplitudes)
        by_world = Scorer(ScriptEngine(play, scored)).by_world(weights)
    else:
        adversary = run.variational
        if (shape := weights["parameters"].shape) != adversary.initial(torch.Generator()).shape:
            raise InputError(f"the stored weights, of the shape {tuple(shape)}, do not fit it.")
        if adversary.is_noisy:
            by_world = Scorer(DeviceEngine(adversary, scored, resolve(result["device"]))).by_world(
                weights
            )
        else:
            by_world = compiled(adversary, scored, keys.chances).by_world(weights)
    return chances_by_world(rules, by_world, keys)


def _rebuilt(job: Job, result: RunResult, weights: Weights) -> Finished:
    """Rebuild a run that needs code from outside its folder. Refuse if its chances have changed."""
    lacks = f"{result['run_dir']} does not hold the whole game ({result.get('unhashed')})"
    fix = "Run the job again; explain and report still open this folder."
    changed = "the game has changed since the run"
    if job.objects:
        lacks = f"{result['run_dir']} was not run with this {' and this '.join(job.objects)}"
        fix, changed = (
            "Pass what the run was given.",
            "its weights no longer give the stored chances",
        )
    try:
        with guarded(job):
            run = _finished(job, result, weights)
            if result.get("noise") == "device":  # Only that device could give the stored chances.
                return run
            now = chance_by_world(replayed_chances(run), run.game.worlds)
        pairs = [(now[w], old) for w, old in chance_by_world(result, result["worlds"]).items()]
    except (ValueError, LookupError, RuntimeError) as error:  # The weights may no longer fit.
        raise InputError(f"{lacks}, and it cannot be built here: {error} {fix}") from error
    if any(abs(new - old) > ENGINES_AGREE for new, old in pairs):
        raise InputError(f"{lacks}, and {changed}. {fix}")
    return run


def load_adversary(
    run_dir: str | os.PathLike[str],
    world: str | None = None,
    key: int = 0,
    device: Device = "auto",
    *,
    game: Game | None = None,
    ansatz: Callable[..., object] | None = None,
) -> qml.QNode:
    """Load a finished run as a QNode that plays its adversary in one world, under one key.

    If the run used your own game, this imports the folder's copy of your code, so load only folders
    that you trust. To train the adversary further, use :meth:`qlp_lab.Adversary.load`.

    Args:
        run_dir: the folder of the run.
        world: the name of the world. The default is the game's first.
        key: which key to play under, as a position in that world's list of keys.
        device: a PennyLane device or its name. ``"auto"`` is ``lightning.qubit`` for up to 20
            wires, and ``qlp.sparse`` for more.
        game: the run's :class:`~qlp_lab.Game`. Needed if the run was given an object, not a config.
        ansatz: the run's ansatz. Needed if the run was given an ``Adversary`` with a function.

    Returns:
        A QNode with no arguments. It returns the chance that the adversary outputs 1, or that it
        wins.

    Raises:
        InputError: if ``game`` or ``ansatz`` is needed and missing, or if with them the stored
            weights do not reach the stored chances.
        TooLargeError: if the circuit is too wide for the device.

    The ``device`` may be any installed device that computes with qubits, ``default.mixed``
    included, which takes up to 12 wires. If a device object has wires of its own, such as
    ``wires=8``, the circuit is moved onto them in order.

    A game with slots, such as the slot game (``notebook`` in the config ``qlp_notebook``), has too
    many wires to load as gates. Its QNode applies the matrices that the lab derives from the
    oracle, on ``qlp.sparse``.

    Example:
        >>> import qlp_lab as lab
        >>> result = lab.run("grover", {"construction.options.bits": 2, "optimizer.restarts": 1})
        >>> wins = lab.load_adversary(result["run_dir"], key=3)
        >>> round(float(wins()), 3)
        1.0
    """
    sparse = resolve(device).device == "qlp.sparse"
    job, game, result, weights = run = reopen(run_dir, game=game, ansatz=ansatz)
    world = world or next(iter(game.worlds))
    if world not in game.worlds:
        raise InputError(f"world is {shown(world)}. {suggest(world, game.worlds)}")
    keys = game.keys_of(world)
    chosen = keys.key(whole(key, "key", 0, keys.count - 1))

    if "moves" in result:
        circuit = partial(_script, game, world, chosen, result["moves"], weights)
    else:
        with guarded(job):
            adversary = run.variational
            device = result["device"] if adversary.is_noisy and device == "auto" else device
            if not game.kind.playable:
                device = resolve(device)
                played: GameCircuit = PackedCircuit(adversary, world, chosen, sparse)
            else:
                played = GameCircuit(adversary, world, chosen)
        circuit = partial(played, weights)
    wires = len({wire for op in record(circuit) for wire in op.wires})
    profile = resolve(device, wires=wires)
    profile.require_fit(wires)
    return profile.qnode(lambda: circuit(), diff_method=None)


def _script(game: Game, world: str, key: Any, moves: list[str], weights: Weights) -> Any:
    output, accepted = lab_register("output"), set(weights["accepted"].tolist())
    with fixing():
        XorFunction(
            accepted.__contains__, join(*scripted(rules_of(game), world, key, moves)), output
        )
    return qml.expval(qml.Projector([1], output.wires))
