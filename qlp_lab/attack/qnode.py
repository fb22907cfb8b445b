"""A variational adversary's game as a QNode for users."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pennylane as qml
import torch

from qlp_lab.attack.factory import module_of
from qlp_lab.attack.on_device import Form, GameCircuit
from qlp_lab.attack.replay import PackedCircuit
from qlp_lab.attack.variational import Variational, Weights
from qlp_lab.engines.profiles import Profile, resolve
from qlp_lab.errors import InputError
from qlp_lab.rules.compiled import Rules


def form_on(rules: Rules, profile: Profile | None) -> Form:
    """Choose the game's own circuit or, if no device can play that, its derived matrices."""
    if rules.schedule.playable:
        return GameCircuit
    if profile and profile.device != "qlp.sparse":
        raise InputError(
            f"{profile.argument} is '{profile.device}', and a game of numbered moves is too wide "
            'for it. Use "auto" or "qlp.sparse".'
        )
    return partial(PackedCircuit, sparse=True)


def game_qnode(
    adversary: Variational,
    name: str,
    key: Any,
    profile: Profile | None,
    completed: Callable[[Any], Weights],
) -> qml.QNode:
    """Build the QNode of one world under one key. ``completed`` checks and extends weights."""
    played = form_on(adversary.rules, profile)(adversary, name, key)
    usual = "default.mixed" if adversary.is_noisy else "auto"
    chosen = profile or resolve(
        usual, wires=played.wires if adversary.rules.schedule.playable else None
    )
    chosen.require_fit(played.wires)

    def circuit(weights: Any) -> Any:
        with qml.QueuingManager.stop_recording():
            whole = completed(weights)
        return played(whole)

    if module_of(adversary) is not None:
        nothing = adversary.initial(torch.Generator())
        return played.qnode(chosen, lambda: circuit(nothing), device_vjp=None, interface="torch")
    return played.qnode(chosen, circuit, device_vjp=None)
