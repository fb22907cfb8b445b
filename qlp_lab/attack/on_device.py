"""A variational adversary as QNodes on a PennyLane device."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import pennylane as qml
import torch
from pennylane.operation import Operator

from qlp_lab.attack.binding import Bindable, Turns
from qlp_lab.attack.scorer import Engine, Finals
from qlp_lab.attack.variational import Variational, Weights, as_stored
from qlp_lab.circuits import join
from qlp_lab.circuits.structure import queue
from qlp_lab.engines.profiles import Profile
from qlp_lab.games.keys import own_key
from qlp_lab.games.win import VERDICT


class GameCircuit:
    """One world under one key, as a quantum function of the adversary's weights.

    It returns the chance of output 1 or of a win, or on request the adversary's density matrix.

    Attributes:
        device: the name of the device that will differentiate it, if any.
    """

    device = ""

    def __init__(self, adversary: Variational, name: str, key: Any):
        self.adversary, self.branch = adversary, (name, key)
        rules = adversary.rules
        world = rules.branches.recorded(name, key)
        self.prepare, self.rounds = world.prepare, list(map(world.query, range(rules.queries)))
        self.judge, self.losses = rules.ending.judging(world, own_key(name, key)), world.losses

    @property
    def wires(self) -> int:
        ops = (*self.prepare, *chain(*self.rounds), *self.judge)
        own = join(self.adversary.register, *self.adversary.rules.ending.answers)
        return len({wire for op in ops for wire in op.wires} | set(own.wires))

    def lowered(self, profile: Profile) -> "GameCircuit":
        """Decompose the fixed parts now, and not again at every call."""
        return self.rewritten(profile.native)

    def rewritten(self, change: Callable[[list[Any]], list[Any]]) -> "GameCircuit":
        """Replace the gates of the preparation, of each query and of the judge."""
        self.prepare, self.judge = change(self.prepare), change(self.judge)
        queries = {key: change(ops) for key, ops in {id(r): r for r in self.rounds}.items()}
        self.rounds = [queries[id(ops)] for ops in self.rounds]
        return self

    def qnode(self, profile: Profile, function: Callable[..., Any], **options: Any) -> qml.QNode:
        """Make the QNode of a function that calls this circuit, avoiding the device's faults."""
        self.device = profile.device
        return profile.qnode(function, **options)

    def __call__(self, weights: Weights, density: bool = False, turns: Turns | None = None) -> Any:
        """Apply the whole game. ``turns`` are the adversary's gates, if they are already built."""
        turns = self.adversary.turns_for(weights["parameters"]) if turns is None else turns
        queue(self.prepare)
        turn: Sequence[Operator]
        query: Sequence[Operator]
        for turn, query in zip_longest(
            self.adversary.chosen(turns, *self.branch), self.rounds, fillvalue=[]
        ):
            queue([*turn, *query])
        if density:
            return qml.density_matrix(self.adversary.register.wires)
        queue(self.judge)
        return qml.expval(self._observable(weights))

    def _observable(self, weights: Weights) -> Any:
        """Build the projector onto output 1 or a win, in a form that the device gets right."""
        with qml.QueuingManager.stop_recording():
            won = qml.Projector([1], VERDICT.wires)
            ones = self.adversary.guess(weights)
            if len(self.losses) and self.adversary.rules.ending.is_guess:  # An abort outputs 0.
                going = np.diag(np.eye(2 ** len(self.losses))[0])
                ones = qml.Hermitian(
                    np.kron(going, ones.matrix()), [*self.losses.wires, *ones.wires]
                )
        if self.device == "default.mixed":  # Its gradient of a Projector can be NaN.
            return qml.Hermitian(ones.matrix().astype(complex), ones.wires)
        if self.device.startswith("lightning") and isinstance(ones, qml.Hermitian):
            # Its value of a Hermitian reaches torch with eight digits, so write the outcome down.
            yes, no = ones.matrix(), np.eye(2 ** len(ones.wires)) - ones.matrix()
            qml.QubitUnitary(np.block([[no, yes], [yes, no]]), [*VERDICT.wires, *ones.wires])
            return won
        return ones


Form = Callable[[Variational, str, Any], GameCircuit]
"""Builds the circuit of an adversary in one world under one key."""


class DeviceEngine(Engine):
    """An engine with one QNode for each key and world.

    A round's operator is the vector of its gates' trained parameters. The gates are those of the
    last call of ``operators``.
    """

    def __init__(
        self,
        adversary: Variational,
        keys: Sequence[Any],
        profile: Profile,
        form: Form = GameCircuit,
    ):
        self.adversary, self.batches = adversary, [1] * len(keys)
        profile = replace(profile, given=profile.open())  # All QNodes share one device.

        def qnodes(name: str, key: Any) -> tuple[qml.QNode, qml.QNode]:
            circuit = form(adversary, name, key).lowered(profile)

            def chance(weights: Weights, turns: Turns) -> Any:
                return circuit(weights, False, turns)

            def density(weights: Weights, turns: Turns) -> Any:
                return circuit(weights, True, turns)

            return (
                circuit.qnode(profile, chance, **profile.qnode_options()),
                circuit.qnode(profile, density, diff_method=None),
            )

        self._qnodes = [
            [qnodes(name, key) for name in adversary.rules.branches.signs] for key in keys
        ]

    def operators(self, parameters: torch.Tensor) -> list[torch.Tensor]:
        self._turns = Bindable(self.adversary.turns(parameters))
        link = parameters.flatten()[:0].cpu()  # Even constant gates then have a gradient, of 0.
        return [torch.cat([vector, link]) for vector in self._turns.vectors()]

    def play(
        self, batch: int, operators: Sequence[torch.Tensor], coefficients: torch.Tensor
    ) -> Finals:
        def total(moves: Sequence[torch.Tensor], density: bool = False, **weights: Any) -> Any:
            turns, terms = (
                self._turns.bound(moves),
                zip(coefficients[0], self._qnodes[batch], strict=True),
            )
            return sum(
                share * torch.as_tensor(pair[density](weights, turns)) for share, pair in terms
            )

        if self.adversary.best_measurement:
            return Finals(
                lambda last: total(operators, accepted=last), lambda: total(operators, True).T
            )
        return Finals(lambda *last: total([*operators, *last]), lambda: total(operators, True).T)

    def measurement(self, chosen: torch.Tensor) -> torch.Tensor:
        return as_stored(chosen)


def check_width(
    adversary: Variational, key: Any, profile: Profile, form: Form = GameCircuit
) -> None:
    """Refuse a game whose circuits the device cannot hold, or a device that does not start."""
    for name in adversary.rules.branches.signs:
        profile.require_fit(form(adversary, name, key).wires)
    profile.open()
