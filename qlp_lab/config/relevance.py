"""Which keys have no effect on a job. They get a warning, where a misspelt key is an error."""

from collections.abc import Iterator
from typing import Any

from qlp_lab.config import schema as s
from qlp_lab.config.reader import KeyPath
from qlp_lab.paper.constructions.shared import sections as c
from qlp_lab.paper.constructions.shared.fields import Section
from qlp_lab.paper.constructions.table import SECTIONS

_KINDS: dict[str | int, tuple[type[Section], ...]] = {
    "construction": tuple(SECTIONS.values()),
    "token": (c.SubspaceToken, c.CosetToken, c.IdealToken),
    "policy": (c.KTime, c.BudgetPolicy),
    "adversary": (s.LayeredAdversary, s.CustomAdversary, s.OwnScript),
    "optimizer": (s.Adam,),
}


def of_another_kind(path: KeyPath) -> bool:
    """Whether the section has this key under another of its names."""
    kinds = _KINDS.get(path[-2], ())
    return any(path[-1] == (f.alias or n) for k in kinds for n, f in k.model_fields.items())


def useless(config: s.Config, device: str) -> Iterator[tuple[KeyPath, Any, bool, str]]:
    """Each key that would have no effect, its value, whether that is the default, and why."""
    for key, why in _reasons(config, device):
        *above, last = path = tuple(key.split("."))
        section = getattr(config, above[0]) if above else config
        value, default = getattr(section, last), type(section).model_fields[last].default
        if key == "game.queries" and (games := config.construction.games):
            default = games[str(config.game.name)].queries + config.game.step - 1
        elif key == "optimizer.name":
            default = s.LBFGS().name
        elif key == "adversary.name":
            default = s.UnitaryAdversary().name
        yield path, value, value == default, why


def _reasons(config: s.Config, device: str) -> Iterator[tuple[str, str]]:
    adversary, game = config.adversary, config.game

    def whole(name: str) -> list[str]:
        keys = getattr(type(getattr(config, name, None)), "model_fields", ())
        return [f"{name}.{key}" for key in keys] or [name]

    if not s.is_trained(adversary):
        for key in whole("optimizer"):
            yield key, f"the adversary '{adversary.name}' is not trained"
    if isinstance(adversary, s.OptimalAdversary):
        for key in "game.keys", "game.fresh_keys":
            yield key, "the adversary 'optimal' is solved for all keys"
    if isinstance(adversary, s.OwnScript | s.NamedScript):
        yield "game.queries", "a script makes its own queries, so only verdicts and bounds use it"
    if not isinstance(adversary, s.Trained) or device != "auto":
        yield "torch_device", "this job does not use the compiled engine"
    if isinstance(adversary, s.Trained) and adversary.work_qubits != "auto":
        yield "adversary.max_work_qubits", "adversary.work_qubits is not auto"
    if game.keys == "all":
        yield "game.fresh_keys", "game.keys is all"
    if device != "auto" and (isinstance(adversary, s.Trained) or device != "qlp.sparse"):
        yield "limits.replay_seconds", f"a run on {device} has no replay"
    for name, why in config.construction.useless(game).items():
        yield from ((key, why) for key in whole(name))
