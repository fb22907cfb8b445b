"""Play scripts and the ``protocol`` adversary on the sparse engine."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pennylane as qml
import torch
from pennylane.operation import Operator

from qlp_lab.attack.moves import Protocol, scripted
from qlp_lab.attack.scorer import Engine, Finals, Scorer, coefficients
from qlp_lab.circuits import Register, join, record
from qlp_lab.engines.profiles import Profile
from qlp_lab.engines.sparse import simulate
from qlp_lab.engines.sparse.device import SparseDevice
from qlp_lab.engines.sparse.state import MAX_AMPLITUDES
from qlp_lab.games.game import rules_of
from qlp_lab.rules.compiled import Rules

_POWER = 16
_NOISE = 1e-12


class ScriptedPlay:
    """An adversary that follows a script and, in a distinguishing game, makes the best guess."""

    def __init__(
        self,
        rules: Rules,
        script: Sequence[str],
        max_amplitudes: int = MAX_AMPLITUDES,
        profile: Profile | None = None,
    ):
        self.rules, self.script = rules_of(rules), tuple(script)
        self.max_amplitudes, self.profile = max_amplitudes, profile
        self.best_measurement = self.rules.ending.is_guess
        self.measured: list[Register] = []
        self._outcomes: dict[Any, list[dict[int, float]]] = {}

    def circuit(self, name: str, key: Any) -> list[Operator]:
        def play() -> None:
            self.measured = scripted(self.rules, name, key, self.script)

        return record(play)

    def value(self, key: Any) -> float:
        """Return the advantage, or the chance to win, under one key."""
        scorer = Scorer(ScriptEngine(self, [key]))
        return float(scorer.by_key(scorer.freeze(torch.empty(0)))[0])

    def outcomes(self, key: Any) -> list[dict[int, float]]:
        """Compute the chance of each value of the measured registers, in each world."""
        if repr(key) not in self._outcomes:
            self._outcomes[repr(key)] = [
                self._distribution(name, key) for name in self.rules.branches.signs
            ]
        return self._outcomes[repr(key)]

    def _distribution(self, name: str, key: Any) -> dict[int, float]:
        ops = self.circuit(name, key)
        measured = join(*self.measured)
        if self.profile is None:
            state = simulate(ops, self.max_amplitudes)
            return {outcome: p for (outcome,), p in state.distribution([measured]).items()}
        self.profile.require_fit(len({w for op in ops for w in op.wires} | set(measured.wires)))
        tape = qml.tape.QuantumScript(self.profile.native(ops), [qml.probs(measured.wires)])
        return dict(enumerate(qml.execute([tape], self.profile.open())[0].tolist()))


class ScriptEngine(Engine):
    """An engine that plays a script exactly. Its only operator lists the accepted outcomes."""

    def __init__(self, play: ScriptedPlay, keys: Sequence[Any]):
        self.adversary, self.batches = play, [len(keys)]
        self._worlds = [world for key in keys for world in play.outcomes(key)]
        self._seen = sorted(set[int]().union(*self._worlds))

    def operators(self, parameters: torch.Tensor) -> list[torch.Tensor]:
        return [] if self.adversary.best_measurement else [torch.tensor([1])]

    def play(
        self, batch: int, operators: Sequence[torch.Tensor], coefficients: torch.Tensor
    ) -> Finals:
        def total(outcomes: list[int]) -> torch.Tensor:
            rows = (coefficients.new_tensor([w.get(o, 0) for o in outcomes]) for w in self._worlds)
            return sum(map(torch.mul, coefficients.flatten(), rows), torch.zeros(()))

        def by_key() -> np.ndarray:
            table = np.array([[w.get(o, 0.0) for o in self._seen] for w in self._worlds])
            return table[::2] - table[1::2]

        return Finals(
            lambda last: total(last.tolist()).sum(), lambda: total(self._seen), by_key=by_key
        )

    def stored(self, chosen: torch.Tensor) -> torch.Tensor:
        return torch.tensor([self._seen[index] for index in chosen.tolist()], dtype=torch.int64)


class ProtocolObjective:
    """The objective of the ``protocol`` adversary: a power mean of the selected scripts' values.

    Unlike the plain mean it leans towards the best script, which may score nothing until every one
    of its choices is right. It is never reported: the learnt script is scored instead.
    """

    def __init__(
        self, adversary: Protocol, keys: Sequence[Any], max_amplitudes: int = MAX_AMPLITUDES
    ):
        self.adversary, self.initial, self._qnodes = adversary, adversary.initial, []
        self._coefficients = coefficients(adversary.rules, len(keys), None).flatten()
        for key, name in product(keys, adversary.rules.branches.signs):
            measured: list[Register] = []
            (moves,) = record(partial(adversary.moves, name, key, measured))
            circuit = partial(self._circuit, moves, join(adversary.selector, *measured))
            device = SparseDevice(max_amplitudes=max_amplitudes)
            self._qnodes.append(qml.QNode(circuit, device, interface="torch"))

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]:
        angles, strategies = parameters.detach().requires_grad_(), 2 ** len(self.adversary.selector)
        joint = torch.stack([qnode(angles).reshape(strategies, -1) for qnode in self._qnodes])
        chosen, signed = joint[0].sum(1), torch.tensordot(self._coefficients, joint, 1)
        rules = self.adversary.rules
        accepted = signed > 0 if rules.ending.is_guess else torch.tensor([False, True])
        gain = (signed * accepted).sum(1)
        if rules.objective.by_key:  # With the guess that is best on average.
            signs = joint.new_tensor([*rules.branches.signs.values()])
            gain = (
                (signs @ (joint * accepted).sum(2).unflatten(0, (-1, len(signs))))
                .amin(0)
                .clamp(min=0)
            )
        values = gain / (chosen + 1e-30)
        mean = ((chosen * values**_POWER).sum() + _NOISE**_POWER) ** (1 / _POWER)
        return mean.item(), torch.autograd.grad(mean, angles)[0]

    def _circuit(self, moves: Operator, measured: Register, angles: torch.Tensor) -> Any:
        self.adversary.rotations(angles)
        qml.apply(moves)
        return qml.probs(measured.wires)
