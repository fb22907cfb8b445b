"""Read the sequences of moves out of a trained attack on a game of numbered moves."""

import torch

from qlp_lab.attack.variational import Variational, Weights
from qlp_lab.results import MoveSequence

_BEAM, _SHOWN = 4096, 6


@torch.no_grad()
def likeliest(adversary: Variational, weights: Weights) -> list[MoveSequence]:
    """Find the move sequences with the most weight in the attack's superposition, by beam search.

    No move writes to the adversary's wires, so a sequence's weight is the same in every world. It
    is the chance of seeing that sequence if each move were measured as it is played.
    """
    names, size = adversary.rules.schedule.names, 2 ** len(adversary.rules.public)
    move = torch.arange(adversary.dimension) // (adversary.dimension // size)
    move[move >= len(names)] = 0
    matrices = adversary.matrices(weights["parameters"])[: adversary.rules.queries]
    states, chances = torch.eye(1, adversary.dimension).to(matrices), torch.ones(1)
    played = torch.zeros((1, 0), dtype=torch.int64)
    for matrix in matrices:
        states = states @ matrix.T
        table = states.abs().square()
        table = table.new_zeros(len(states), len(names)).index_add_(1, move, table)
        chances, best = table.flatten().topk(min(_BEAM, table.numel()))
        rows, chosen = best // len(names), best[:, None] % len(names)
        states, played = states[rows] * (move == chosen), torch.cat([played[rows], chosen], 1)
    return [
        {"moves": [names[number] for number in sequence], "chance": chance}
        for sequence, chance in zip(played[:_SHOWN].tolist(), chances.tolist(), strict=False)
    ]
