"""A training step with and without spans, and with a module in place of a function."""

import pennylane as qml
import torch
from common import timed

import qlp_lab as lab
from qlp_lab.attack import on_spans
from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Layered, Unitary
from qlp_lab.games.game import rules_of

for n in (2, 4):
    game = lab.load_game("otp", {"construction.token.n": n})
    rules, keys = rules_of(game), list(game.key_space)
    for player in (Layered(rules, 1, 4), Unitary(rules, 0), Unitary(rules, 2)):
        scorers = on_spans.compiled(player, keys), Scorer(CompiledEngine(player, keys))
        w = player.initial(torch.Generator().manual_seed(0))
        chosen, plain = (1e3 * timed(lambda s=s, w=w: s.value_and_gradient(w), 9) for s in scorers)
        name = f"n = {n}, {type(player).__name__}, {player.dimension} dimensions"
        print(f"{name}: {type(scorers[0].engine).__name__} {chosen:.1f} ms, plain {plain:.1f} ms")


def ring(weights: torch.Tensor, wires: list[str]) -> None:
    for layer in weights:
        for i, wire in enumerate(wires):
            qml.RY(layer[i, 0], wire)
            qml.CRY(layer[i, 1], [wire, wires[i - 1]])


class Ring(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.weights = torch.nn.Parameter(torch.randn(3, 4, 7, 2, dtype=torch.float64))

    def forward(self, wires: list[str], turn: int) -> None:
        ring(self.weights[turn], wires)


pair = lab.Adversary(game, ring, (4, 7, 2), 1), lab.Adversary(game, Ring(), work_qubits=1)
function, module = (1e3 * timed(lambda a=a: a().backward(), 25) for a in pair)
print(f"a function {function:.1f} ms, a module {module:.1f} ms")
