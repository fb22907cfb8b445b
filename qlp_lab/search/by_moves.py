"""Scripts and the protocol adversary, on the sparse engine."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
import torch
from pennylane.operation import Operator

from qlp_lab.adversaries.moves import Protocol, scripted
from qlp_lab.circuits import Register, join, record
from qlp_lab.engines.profiles import Profile
from qlp_lab.engines.sparse import simulate
from qlp_lab.engines.sparse.device import SparseDevice
from qlp_lab.engines.sparse.state import MAX_AMPLITUDES
from qlp_lab.games.game import Game

_POWER = 16
_NOISE = 1e-12


class ScriptedPlay:
    """A script's exact outcomes. In a distinguishing game it then makes the best guess."""

    def __init__(
        self,
        game: Game,
        script: Sequence[str],
        max_amplitudes: int = MAX_AMPLITUDES,
        profile: Profile | None = None,
    ):
        self.game, self.script = game, tuple(script)
        self.max_amplitudes, self.profile = max_amplitudes, profile
        self.measured: list[Register] = []
        self._outcomes: dict[Any, list[dict[int, float]]] = {}

    def circuit(self, name: str, key: Any) -> list[Operator]:
        def play() -> None:
            self.measured = scripted(self.game, name, key, self.script)

        return record(play)

    def accepted(self, keys: Sequence[Any]) -> list[int]:
        """The outcomes that win, or that are likelier in the first world, over these keys."""
        if self.game.win:
            return [1]
        totals: dict[int, float] = defaultdict(float)
        for key in keys:
            for sign, chances in zip(self.game.signs.values(), self._in_worlds(key), strict=True):
                for outcome, chance in chances.items():
                    totals[outcome] += sign * chance
        return sorted(outcome for outcome, total in totals.items() if total > _NOISE)

    def by_key(self, accepted: Sequence[int], keys: Sequence[Any]) -> np.ndarray:
        return self.by_world(accepted, keys) @ list(self.game.signs.values())

    def by_world(self, accepted: Sequence[int], keys: Sequence[Any]) -> np.ndarray:
        worlds = map(self._in_worlds, keys)
        return np.array([[sum(w.get(o, 0.0) for o in accepted) for w in each] for each in worlds])

    def value(self, key: Any) -> float:
        """The advantage, or the chance to win, under one key."""
        return float(self.by_key(self.accepted([key]), [key])[0])

    def _distribution(self, name: str, key: Any) -> dict[int, float]:
        ops = self.circuit(name, key)
        measured = join(*self.measured)
        if self.profile is None:
            state = simulate(ops, self.max_amplitudes)
            return {outcome: p for (outcome,), p in state.distribution([measured]).items()}
        self.profile.require_fit(len({w for op in ops for w in op.wires} | set(measured.wires)))
        tape = qml.tape.QuantumScript(self.profile.native(ops), [qml.probs(measured.wires)])
        return dict(enumerate(qml.execute([tape], self.profile.open())[0].tolist()))

    def _in_worlds(self, key: Any) -> list[dict[int, float]]:
        if repr(key) not in self._outcomes:
            self._outcomes[repr(key)] = [self._distribution(name, key) for name in self.game.signs]
        return self._outcomes[repr(key)]


class ProtocolObjective:
    """Trains the rotations through QNodes on ``qlp.sparse``.

    The figure is a power mean of the values of the selected strategies. For a definite strategy
    it is that strategy's value. Unlike the plain mean it leans towards the best one, which may
    need the right choice in every turn before it pays at all.
    """

    def __init__(
        self, adversary: Protocol, keys: Sequence[Any], max_amplitudes: int = MAX_AMPLITUDES
    ):
        self.adversary, self.keys = adversary, keys
        self._terms = []
        for key in keys:
            for name, sign in adversary.game.signs.items():
                measured: list[Register] = []
                (moves,) = record(partial(adversary.moves, name, key, measured))
                circuit = partial(self._circuit, moves, join(adversary.selector, *measured))
                device = SparseDevice(max_amplitudes=max_amplitudes)
                self._terms.append((sign, qml.QNode(circuit, device, interface="torch")))

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        return self.adversary.initial(generator)

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]:
        angles = parameters.detach().requires_grad_()
        strategies = 2 ** len(self.adversary.selector)
        joint = [(sign, circuit(angles).reshape(strategies, -1)) for sign, circuit in self._terms]
        chosen = joint[0][1].sum(1)
        signed = torch.stack([sign * chances for sign, chances in joint]).sum(0) / len(self.keys)
        gain = signed[:, 1] if self.adversary.game.win else signed.abs().sum(1) / 2
        values = gain / (chosen + 1e-30)
        mean = ((chosen * values**_POWER).sum() + _NOISE**_POWER) ** (1 / _POWER)
        return mean.item(), torch.autograd.grad(mean, angles)[0]

    def _circuit(self, moves: Operator, measured: Register, angles: torch.Tensor) -> Any:
        self.adversary.rotations(angles)
        qml.apply(moves)
        return qml.probs(measured.wires)
