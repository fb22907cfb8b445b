"""A variational adversary's game as a QNode for users."""

from collections.abc import Callable
from typing import Any

import pennylane as qml

from qlp_lab.adversaries.variational import Variational, Weights
from qlp_lab.engines.profiles import Profile, resolve
from qlp_lab.search.on_device import GameCircuit
from qlp_lab.search.replay import PackedCircuit


def game_qnode(
    adversary: Variational,
    name: str,
    key: Any,
    profile: Profile | None,
    completed: Callable[[Any], Weights],
) -> qml.QNode:
    """One world under one key, as a function of weights that ``completed`` checks and completes."""
    if adversary.game.kind.playable:
        played = GameCircuit(adversary, name, key)
    else:
        profile = profile or resolve("qlp.sparse")
        played = PackedCircuit(adversary, name, key, profile.device == "qlp.sparse")
    profile = profile or resolve("auto", wires=played.wires)
    profile.require_fit(played.wires)

    def circuit(weights: Any) -> Any:
        with qml.QueuingManager.stop_recording():
            whole = completed(weights)
        return played(whole)

    return profile.qnode(circuit, device_vjp=None)
