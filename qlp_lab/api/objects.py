"""Write a Python object as a config, so that it takes the same path as any other job."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qlp_lab import origin
from qlp_lab.config.job import Job
from qlp_lab.config.loader import Draft, draft
from qlp_lab.config.reader import Document
from qlp_lab.config.start import Start
from qlp_lab.errors import InputError, shown
from qlp_lab.paper.constructions.table import OWN
from qlp_lab.results import RunResult
from qlp_lab.store.folder import RunFolder
from qlp_lab.usercode.sources import MEMORY

if TYPE_CHECKING:
    from qlp_lab.api.adversary import Adversary

_CONSTRUCTION = {"name": OWN, "import": f"{MEMORY}:game"}


def drafted(given: Any, trains: bool = False) -> Draft:
    """Read a config, or write one for an object. Refuse an Adversary unless ``trains`` is set."""
    if isinstance(given, str | PathLike | Mapping):
        return draft(given)
    from qlp_lab.api.adversary import Adversary
    from qlp_lab.games.game import Game
    from qlp_lab.games.proof import Proof

    if isinstance(given, Game | Proof):
        config = Document({"construction": _CONSTRUCTION}, {})
        return Draft(
            config,
            "config",
            Path.cwd(),
            "game" if isinstance(given, Game) else "proof",
            objects={"game": given},
            fixed=(("construction",),),
        )
    if isinstance(given, Adversary):
        if trains:
            return _of_adversary(given)
        raise InputError("config is an Adversary, which only run() accepts. Give adversary.game.")
    raise InputError(
        f"config is {shown(given)}. Give a path, a shipped name, a dict, a Game, a Proof"
        f"{' or an Adversary' * trains}."
    )


@origin.located
def require_proof(overrides: Any) -> None:
    """Refuse claims that are given beside a game, and not in a ``Proof``."""
    each = overrides if isinstance(overrides, list | tuple) else [overrides]
    if any(hasattr(item, "at_most") for item in each):
        raise InputError(
            "ladder is given claims as its second argument, which is for overrides. Call "
            "ladder(Proof(game, claims))."
        )


def _of_adversary(module: "Adversary") -> Draft:
    import safetensors.torch

    objects: dict[str, Any] = {"game": module.game}
    section: dict[str, Any] = {"name": module.ansatz, "work_qubits": module.work_qubits}
    if module.ansatz == "layered":
        section["layers"] = module.shape[0]
    elif callable(module.ansatz):
        objects["ansatz"] = module.ansatz
        section |= {"name": "custom", "import": f"{MEMORY}:ansatz"}
        section |= {"shape": list(module.shape)} if module.shape != (0,) else {}
        if module.game.players and callable(shape := vars(module).get("_given_shape")):
            section["shape"] = _for_any_width(shape, len(module.wires))
    if not _is_plain(module):
        objects |= {"module": module, "weights": module._checked}
    weights = module._checked().detach().cpu().contiguous()
    config = {"construction": _CONSTRUCTION, "adversary": section, "seed": module.seed}
    return Draft(
        Document(config, {}),
        "config",
        Path.cwd(),
        "adversary",
        objects=objects,
        weights=Start(
            safetensors.torch.save({"parameters": weights}), "the weights of an Adversary"
        ),
        fixed=(("construction",), ("adversary",), ("optimizer", "start")),
    )


def _for_any_width(shape: Callable[[int], Any], wires: int) -> list[int | str]:
    """Write a shape that depends on the number of wires as a config does."""
    from qlp_lab.attack.ansatz import resolved

    pairs = zip(*(resolved(shape, n) for n in (wires, wires + 1)), strict=True)
    found: list[Any] = [
        "wires" if (a, b) == (wires, wires + 1) else a if a == b else None for a, b in pairs
    ]
    if None in found:
        raise InputError(
            "the game has players, and a run can store a shape only if each size is fixed or is "
            "the number of wires. Use such a shape, or a module as the ansatz."
        )
    return found


def _is_plain(module: "Adversary") -> bool:
    """Say whether ``weights`` is all that is trained. It is then trained in double precision."""
    return [name for name, each in module.named_parameters() if each.requires_grad] == ["weights"]


def trained(module: "Adversary", job: Job, run: Callable[[Job], RunResult]) -> RunResult:
    """Run an Adversary's job, and leave the module at the result or, on a failure, as it was.

    An adversary with noise is trained on its own device, unless the job names another.
    """
    import safetensors.torch
    import torch

    from qlp_lab.attack.sources import kept

    is_changed = hasattr(module.device, "original_device")  # As by qml.add_noise.
    if job.device == "auto" and (is_changed or module._player.is_noisy):
        objects = job.objects | ({"device": module.device} if is_changed else {})
        job = replace(job, device=getattr(module.device, "name", module.device), objects=objects)
    with torch.inference_mode(False), kept(module):
        result = run(job)
        if _is_plain(module):
            stored = safetensors.torch.load(RunFolder(Path(result["run_dir"])).weights())
            with torch.no_grad():
                module.weights.copy_(stored["parameters"])
    module._checked()  # This brings pruned weights up to date.
    return result
