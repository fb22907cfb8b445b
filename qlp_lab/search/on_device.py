"""A variational adversary as QNodes on a PennyLane device."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pennylane as qml
import torch

from qlp_lab.adversaries.variational import Variational, Weights
from qlp_lab.circuits import record
from qlp_lab.circuits.structure import queue
from qlp_lab.engines.profiles import Profile
from qlp_lab.games import checking
from qlp_lab.games.keys import own_key
from qlp_lab.games.win import VERDICT


class GameCircuit:
    """One world under one key, as a quantum function of the adversary's weights.

    It returns the chance that the adversary outputs 1, or that it wins.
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

    def __call__(self, weights: Weights) -> Any:
        self.adversary.circuit(weights, lambda: queue(self.prepare), self.ask)
        queue(self.judge)
        if self.adversary.game.win is None:
            return qml.expval(self.adversary.guess(weights))
        return qml.expval(qml.Projector([1], VERDICT.wires))


class DeviceObjective:
    """Runs a circuit for each key and world, and differentiates it through torch."""

    is_complex = False

    def __init__(
        self,
        adversary: Variational,
        keys: Sequence[Any],
        profile: Profile,
        chances: Sequence[float] | None = None,
    ):
        self.adversary, self.keys = adversary, keys
        self.chances = chances or [1 / len(keys)] * len(keys)
        signs = adversary.game.signs
        device = profile.open()
        self._terms = [
            (
                index,
                sign,
                qnode(GameCircuit(adversary, name, key).lowered(profile), device, profile),
            )
            for index, key in enumerate(keys)
            for name, sign in signs.items()
        ]

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        return self.adversary.initial(generator)

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]:
        parameters = parameters.detach().requires_grad_()
        total, gradient = 0.0, torch.zeros_like(parameters)
        for index, term in self._evaluate({"parameters": parameters}):
            total += term.item() * self.chances[index]
            gradient += torch.autograd.grad(term, parameters)[0] * self.chances[index]
        return abs(total), gradient if total >= 0 else -gradient

    def freeze(self, parameters: torch.Tensor) -> Weights:
        return {"parameters": parameters.detach()}

    def by_key(self, weights: Weights) -> np.ndarray:
        return self.by_world(weights) @ list(self.adversary.game.signs.values())

    def by_world(self, weights: Weights) -> np.ndarray:
        chances = [float(circuit(weights)) for _, _, circuit in self._terms]
        return np.reshape(chances, (len(self.keys), -1))

    def _evaluate(self, weights: Weights) -> Iterator[tuple[int, torch.Tensor]]:
        return ((index, sign * circuit(weights)) for index, sign, circuit in self._terms)


def check_width(adversary: Variational, key: Any, profile: Profile) -> None:
    """Refuse a game whose circuits the device cannot hold, or a device that does not start."""
    for name in adversary.game.signs:
        profile.require_fit(GameCircuit(adversary, name, key).wires)
    profile.open()


def qnode(circuit: Callable[[Weights], Any], device: Any, profile: Profile) -> Any:
    return qml.QNode(lambda weights: circuit(weights), device, **profile.qnode_options())
