"""What the optimiser and the scorer need of an engine."""

from typing import Protocol

import numpy as np
import torch

from qlp_lab.adversaries.variational import Weights


class Objective(Protocol):
    """One game, one adversary and a list of keys, on one engine."""

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        """Parameters to start from."""

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]:
        """The figure to maximise, averaged over the keys, and its gradient."""


class Scorer(Objective, Protocol):
    """An objective that can also fix its adversary and price it."""

    is_complex: bool

    def freeze(self, parameters: torch.Tensor) -> Weights:
        """Everything that the adversary does, its final decision included."""

    def by_key(self, weights: Weights) -> np.ndarray:
        """For each key: the chance to win, or Pr[1 in the first world] - Pr[1 in the second]."""

    def by_world(self, weights: Weights) -> np.ndarray:
        """For each key and world: the chance to win, or of output 1."""
