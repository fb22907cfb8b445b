"""A variational adversary as QNodes on a PennyLane device."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import pennylane as qml
import torch

from qlp_lab.adversaries.variational import Variational, Weights, as_stored
from qlp_lab.circuits import record
from qlp_lab.circuits.structure import queue
from qlp_lab.engines.profiles import Profile
from qlp_lab.games import checking
from qlp_lab.games.keys import own_key
from qlp_lab.games.win import VERDICT
from qlp_lab.search.scorer import Ending, Engine


class GameCircuit:
    """One world under one key, as a quantum function of the adversary's weights.

    It returns the chance of output 1 or of a win, or on request the adversary's density matrix.
    """

    def __init__(self, adversary: Variational, name: str, key: Any):
        self.adversary = adversary
        game = adversary.game
        world = checking.recorded(game, name, key)
        self.prepare, self.rounds = world.prepare, list(map(world.query, range(game.queries)))
        self.judge = record(partial(game.win.judge, own_key(name, key))) if game.win else []

    @property
    def wires(self) -> int:
        ops = (*self.prepare, *chain(*self.rounds), *self.judge)
        return len({wire for op in ops for wire in op.wires} | set(self.adversary.register.wires))

    def lowered(self, profile: Profile) -> "GameCircuit":
        """Decompose the fixed parts now, and not again at every call."""
        self.prepare, self.judge = profile.native(self.prepare), profile.native(self.judge)
        queries = {key: profile.native(ops) for key, ops in {id(r): r for r in self.rounds}.items()}
        self.rounds = [queries[id(ops)] for ops in self.rounds]
        return self

    def ask(self, done: int) -> None:
        queue(self.rounds[done])

    def __call__(self, weights: Weights, density: bool = False) -> Any:
        self.adversary.circuit(weights, lambda: queue(self.prepare), self.ask)
        if density:
            return qml.density_matrix(self.adversary.register.wires)
        queue(self.judge)
        if self.adversary.game.win is None:
            return qml.expval(self.adversary.guess(weights))
        return qml.expval(qml.Projector([1], VERDICT.wires))


class DeviceEngine(Engine):
    """Plays one QNode for each key and world. A round's operator is its slice of parameters."""

    def __init__(self, adversary: Variational, keys: Sequence[Any], profile: Profile):
        self.adversary, self.batches = adversary, [1] * len(keys)
        profile = replace(profile, given=profile.open())  # All QNodes share one device.

        def qnodes(name: str, key: Any) -> tuple[qml.QNode, qml.QNode]:
            circuit = GameCircuit(adversary, name, key).lowered(profile)
            return (
                profile.qnode(lambda weights: circuit(weights), **profile.qnode_options()),
                profile.qnode(lambda weights: circuit(weights, density=True), diff_method=None),
            )

        self._qnodes = [[qnodes(name, key) for name in adversary.game.signs] for key in keys]

    def operators(self, parameters: torch.Tensor) -> list[torch.Tensor]:
        return list(parameters)

    def play(
        self, batch: int, operators: Sequence[torch.Tensor], coefficients: torch.Tensor
    ) -> Ending:
        def total(moves: Sequence[torch.Tensor], density: bool = False, **rest: Any) -> Any:
            weights = {"parameters": torch.stack([*moves]) if moves else torch.empty(0), **rest}
            terms = zip(coefficients[0], self._qnodes[batch], strict=True)
            return sum(share * torch.as_tensor(pair[density](weights)) for share, pair in terms)

        if self.adversary.best_measurement:
            return Ending(
                lambda last: total(operators, accepted=last), lambda: total(operators, True).T
            )
        return Ending(lambda last: total([*operators, last]), lambda: total(operators, True).T)

    def measurement(self, chosen: torch.Tensor) -> torch.Tensor:
        return as_stored(chosen)


def check_width(adversary: Variational, key: Any, profile: Profile) -> None:
    """Refuse a game whose circuits the device cannot hold, or a device that does not start."""
    for name in adversary.game.signs:
        profile.require_fit(GameCircuit(adversary, name, key).wires)
    profile.open()
