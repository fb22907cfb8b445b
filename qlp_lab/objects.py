"""Write a Python object as a config, so that it takes the same path as any other job."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qlp_lab import origin
from qlp_lab.config.loader import Draft, draft
from qlp_lab.config.reader import Document
from qlp_lab.config.sources import MEMORY
from qlp_lab.config.start import Start
from qlp_lab.constructions.table import OWN
from qlp_lab.errors import InputError, shown

if TYPE_CHECKING:
    from qlp_lab.adversary import Adversary

_CONSTRUCTION = {"name": OWN, "import": f"{MEMORY}:game"}


def drafted(given: Any, trains: bool = False) -> Draft:
    """Read a config, or write one for an object. Refuse an Adversary unless ``trains`` is set."""
    if isinstance(given, str | PathLike | Mapping):
        return draft(given)
    from qlp_lab.adversary import Adversary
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
        section["layers"] = module.weights.shape[1]
    elif callable(module.ansatz):
        objects["ansatz"] = module.ansatz
        shape = list(module.weights.shape[1:])
        section |= {"name": "custom", "import": f"{MEMORY}:ansatz", "shape": shape}
    data = safetensors.torch.save({"parameters": module.weights.detach().cpu().contiguous()})
    config = {"construction": _CONSTRUCTION, "adversary": section, "seed": module.seed}
    return Draft(
        Document(config, {}),
        "config",
        Path.cwd(),
        "adversary",
        objects=objects,
        weights=Start(data, "the weights of an Adversary"),
        fixed=(("construction",), ("adversary",), ("optimizer", "start")),
    )


def update(module: "Adversary", weights_file: bytes) -> None:
    """Copy a run's weights into the module's parameter, which an optimiser may still hold."""
    import safetensors.torch
    import torch

    with torch.no_grad():
        module.weights.copy_(safetensors.torch.load(weights_file)["parameters"])
