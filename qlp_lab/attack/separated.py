"""An adversary that ends by splitting its state between two players, who cannot talk."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import torch
from torch import Tensor

from qlp_lab.attack.binding import Turns
from qlp_lab.attack.variational import Seat, Variational, Weights
from qlp_lab.circuits import join
from qlp_lab.circuits.registers import lab_register
from qlp_lab.rules.compiled import Rules
from qlp_lab.rules.split import Split


class Separated(Variational):
    """A splitter and two players, each with turns of the same form.

    The splitter's work wires are ``work_qubits`` for each player, and its last turn hands them
    over. A player has one turn for each value that it can be told, on its answer and those wires
    alone. The parameters of all three are one vector.

    Attributes:
        parties: the splitter, and then each player.
    """

    def __init__(self, rules: Rules, work_qubits: int, at: Callable[[Seat], Variational]):
        self.split = split = cast(Split, rules.ending)
        handed = [lab_register(f"work of {name}", work_qubits) for name in split.players]
        own = join(rules.public, *handed)
        seats = [Seat(own if len(own) else lab_register("work"), rules.queries + 1)]
        for answer, work, told in zip(split.answers, handed, split.questions, strict=True):
            seats.append(Seat(join(answer, work), len(told), seats[-1].first + seats[-1].turns))
        super().__init__(rules, seats[0])
        self.parties, self.work_qubits = list(map(at, seats)), work_qubits
        for party in self.parties:  # Real entries would cost each player another work qubit.
            party.is_complex = True
        self._shapes = [party.initial(torch.Generator()).shape for party in self.parties]
        self.is_noisy = any(party.is_noisy for party in self.parties)

    def initial(self, generator: torch.Generator) -> Tensor:
        return torch.cat([party.initial(generator).flatten() for party in self.parties])

    def matrices(self, parameters: Tensor) -> Tensor:
        return self.parties[0].matrices(self._parts(parameters)[0])

    def of_players(self, parameters: Tensor) -> list[Tensor]:
        """Compute each player's turns on the answer 0: (questions, answer and work, work)."""
        each = zip(self.parties[1:], self._parts(parameters)[1:], strict=True)
        return [party.matrices(own)[..., : 2**self.work_qubits] for party, own in each]

    def of_starts(self, starts: Tensor) -> list[Tensor]:
        """Compute the matrices of all three parties, for a batch of parameters at once."""
        each = zip(self.parties, zip(*map(self._parts, starts), strict=True), strict=True)
        found = [
            party.matrices(torch.cat(own)).unflatten(0, (len(starts), -1)) for party, own in each
        ]
        return [found[0], *(own[..., : 2**self.work_qubits] for own in found[1:])]

    def turns(self, parameters: Tensor) -> Turns:
        each = zip(self.parties, self._parts(parameters), strict=True)
        return [turn for party, own in each for turn in party.turns(own)]

    def chosen(self, turns: Turns, name: str, key: Any) -> Turns:
        each = zip(self.parties[1:], self.split.asked(name, key), strict=True)
        return [*turns[: self.moves], *(turns[party.seat.first + told] for party, told in each)]

    def bytes_needed(self) -> int:
        outcomes = self.dimension * 2 ** len(self.split.public) * self.rules.branches.count
        return sum(party.bytes_needed() for party in self.parties) + 100 * outcomes

    def state(self) -> Weights:
        return self.parties[0].state()

    def restore(self, weights: Weights) -> None:
        if self.parties[0].state():
            self.parties[0].restore(weights)

    def _parts(self, parameters: Tensor) -> Sequence[Tensor]:
        parts = parameters.split(list(map(math.prod, self._shapes)))
        return [
            part.reshape(shape).clone() for part, shape in zip(parts, self._shapes, strict=True)
        ]
