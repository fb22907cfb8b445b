"""What a search moves: an adversary's own parameters, or those of a torch module."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from qlp_lab.errors import InputError


class Source:
    """A point of the search is the adversary's parameters."""

    def initial(self, adversary: Any, generator: torch.Generator) -> Tensor:
        return adversary.initial(generator)

    def at(self, point: Tensor) -> tuple[Tensor, Sequence[Tensor]]:
        """Give the adversary's parameters at a point, and the tensors that make up the point."""
        parameters = point.detach().requires_grad_()
        return parameters, [parameters]

    def joined(self, parts: Sequence[Tensor]) -> Tensor:
        """Join a tensor for each of those into one, in the shape of a point."""
        return parts[0]


class ModuleSource(Source):
    """A point is all of a module's parameters that need a gradient, as one vector.

    The module is set to each point, as by a torch optimiser. ``weights`` then gives the adversary's
    parameters, which a parametrization or a pruning mask may compute from the module's.
    """

    def __init__(self, module: torch.nn.Module, weights: Callable[[], Tensor]):
        self._module, self._weights = module, weights
        self._trained = [each for each in module.parameters() if each.requires_grad]
        if not self._trained:
            raise InputError(
                "no parameter of the adversary needs a gradient, so there is nothing to train. "
                "Call requires_grad_() on one."
            )

    @property
    def now(self) -> Tensor:
        return self.joined(self._trained).detach()

    def initial(self, adversary: Any, generator: torch.Generator) -> Tensor:
        """Draw by each submodule's ``reset_parameters``. What none of them sets is angles."""
        with kept(self._module, always=True), torch.no_grad(), torch.random.fork_rng([]):
            torch.default_generator.manual_seed(generator.initial_seed())
            for each in self._trained:
                drawn = adversary.initial(generator)
                each.copy_(
                    drawn if drawn.shape == each.shape else 2 * math.pi * torch.rand(each.shape)
                )
            for part in reversed(list(self._module.modules())):
                getattr(part, "reset_parameters", lambda: None)()
            return self.now

    def at(self, point: Tensor) -> tuple[Tensor, Sequence[Tensor]]:
        with torch.no_grad():
            targets = list(map(_real, self._trained))
            for each, part in zip(targets, point.split([t.numel() for t in targets]), strict=True):
                each.copy_(part.view(each.shape))
        return self._weights(), self._trained

    def joined(self, parts: Sequence[Tensor]) -> Tensor:
        return torch.cat([_real(part).flatten().to("cpu", torch.float64) for part in parts])


@contextmanager
def kept(module: torch.nn.Module, always: bool = False) -> Iterator[None]:
    """Put a module's tensors back if the block fails or, with ``always``, in any case."""
    before = [(each, each.detach().clone()) for each in (*module.parameters(), *module.buffers())]
    try:
        yield
        before *= always
    finally:
        with torch.no_grad():
            for each, value in before:
                each.copy_(value)


def _real(tensor: Tensor) -> Tensor:
    return torch.view_as_real(tensor.resolve_conj()) if tensor.is_complex() else tensor
