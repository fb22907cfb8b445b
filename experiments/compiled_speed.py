"""One value and gradient at n = 4 on the compiled engine, and on lightning.qubit."""

from dataclasses import replace

import torch
from common import timed

from qlp_lab import Register, World, flip, load_game
from qlp_lab.attack import on_spans as spanned
from qlp_lab.attack.on_device import DeviceEngine, GameCircuit
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Layered
from qlp_lab.engines.profiles import profile
from qlp_lab.games.game import rules_of

game = load_game("otp", ["construction.token.n=4"])
adversary, keys = Layered(rules_of(game), work_qubits=1, layers=4), list(game.key_space)
parameters = adversary.initial(torch.Generator().manual_seed(0))
compiled = spanned.compiled(adversary, keys)
step = timed(lambda: compiled.value_and_gradient(parameters), 200)
print(f"compiled: {step * 1e3:.2f} ms (median of 200)")


def on_lightning(player: Layered, title: str) -> tuple[float, torch.Tensor]:
    objective, results = Scorer(DeviceEngine(player, keys, profile("lightning.qubit"))), []
    seconds = timed(lambda: results.append(objective.value_and_gradient(parameters)))
    wires = [GameCircuit(player, name, keys[0]).wires for name in game.worlds]
    print(f"{title}, {wires} wires: {seconds:.1f} s, {seconds / step:.0f} times slower", flush=True)
    return results[0]


def memory_only(name: str) -> World:
    """The world's memory wires, with no ancilla and no oracle: less than any circuit needs."""
    width = sum(len(part.register) for part in game.worlds[name](keys[0]).memory)
    return World(lambda: None, lambda: flip(Register("memory", width), 2**width - 1))


floor = replace(game, worlds={name: lambda _, name=name: memory_only(name) for name in game.worlds})
on_lightning(Layered(rules_of(floor), 1, 4), "lightning, the adversary's gates alone")
value, gradient = on_lightning(adversary, "lightning, the same game")
ours = compiled.value_and_gradient(parameters)
print(f"they differ by {max(abs(value - ours[0]), (gradient - ours[1]).abs().max()):.0e}")
