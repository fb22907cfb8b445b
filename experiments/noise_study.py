"""What a noisy adversary gets in Grover's search: trained with its noise, and trained without."""

import pennylane as qml
import torch
from common import save

import qlp_lab as lab
from qlp_lab.reports import style

GAME = lab.load_game("grover", {"construction.options.bits": 2})
CHANCES = 0, 0.01, 0.03, 0.1


def adversary(chance: float, start: torch.Tensor | None = None) -> lab.Adversary:
    def ansatz(weights: torch.Tensor, wires: list[str]) -> None:
        for layer in weights:
            for i, wire in enumerate(wires):
                qml.RY(layer[i], wire)
                if chance:
                    qml.DepolarizingChannel(chance, wire)
            qml.CZ(wires[:2])

    found = lab.Adversary(GAME, ansatz, (2, 3), 0, device="default.mixed" if chance else "auto")
    if start is not None:
        found.weights.data.copy_(start)
    return found


def trained(player: lab.Adversary, steps: int) -> lab.Adversary:
    optimizer = torch.optim.Adam(player.parameters(), 0.1, maximize=True)
    for _ in range(steps):
        optimizer.zero_grad()
        player().backward()
        optimizer.step()
    return player


torch.manual_seed(0)
starts = (adversary(0, 3 * torch.randn(2, 2, 3)) for _ in range(8))
clean = max((trained(each, 150) for each in starts), key=lambda each: each().item()).weights.data
lines = {
    "trained without noise": [adversary(p, clean)().item() for p in CHANCES],
    "then trained with it": [trained(adversary(p, clean), 25)().item() for p in CHANCES],
}
figure, axes = style.canvas(2.3)
for i, (label, values) in enumerate(lines.items()):
    print(label, [round(value, 4) for value in values])
    axes.plot(CHANCES, values, label=label, **style.series(i))
axes.axhline(0.5, color="0.5", linewidth=0.8, label="one classical query")
axes.set(xlabel="depolarising chance after each rotation", ylabel="chance to win", ylim=(0, 1.05))
style.legend(figure)
save(figure, "noise_study")
