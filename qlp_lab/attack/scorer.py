"""The interface of an engine, and the class that computes an adversary's value with any engine."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from qlp_lab.attack.guessing import best_guess
from qlp_lab.attack.multipliers import Smoothed
from qlp_lab.attack.sources import Source
from qlp_lab.attack.variational import Weights, as_stored
from qlp_lab.engines.once import final
from qlp_lab.errors import SelfCheckError
from qlp_lab.rules.compiled import Rules
from qlp_lab.tolerances import DIFFERENCE

_Batches = Sequence[tuple[int, Tensor]]


class Finals(NamedTuple):
    """The states after the last query, summed over keys and worlds with given coefficients.

    Attributes:
        chance: the chance of output 1, or of a win, given the operators after the last query.
        density: the adversary's density matrix, transposed; of a script, only the diagonal.
        norm: the states' mean squared norm, from engines whose arithmetic could lose it.
        by_key: of a script, for each key and outcome, Pr[first world] - Pr[second world].
    """

    chance: Callable[..., Tensor]
    density: Callable[[], Tensor]
    norm: Callable[[], Tensor] | None = None
    by_key: Callable[[], np.ndarray] | None = None


class Engine(Protocol):
    """Plays one adversary in every world of its game, under a list of keys.

    Attributes:
        adversary: has ``game`` and ``best_measurement``, and ``initial`` if it can be trained.
        batches: how many keys each batch has. A batch's states are in memory together.
    """

    adversary: Any
    batches: list[int]
    is_complex: bool = False

    def operators(self, parameters: Tensor) -> list[Tensor]:
        """Return the adversary's operator for each round. This excludes the best measurement."""

    def play(self, batch: int, operators: Sequence[Tensor], coefficients: Tensor) -> Finals:
        """Play all rounds but the last. ``coefficients`` has the shape (keys, worlds)."""

    def rounds(self, operators: Sequence[Tensor]) -> int:
        """Count the leading operators that a query follows."""
        return min(self.adversary.rules.queries, len(operators) - 1)

    def best_start(self, generator: torch.Generator, shares: Sequence[Tensor]) -> Tensor | None:
        """Find a start for a restart, if a single random one will not do."""
        return None

    def measurement(self, chosen: Tensor) -> Tensor:
        """Build the last round's operator, to accept what was chosen from ``Finals.density``."""
        return chosen

    def stored(self, chosen: Tensor) -> Tensor:
        """Turn a choice from ``Finals.density`` into the form that a run's folder keeps."""
        return as_stored(chosen)

    def restored(self, accepted: Tensor) -> Tensor:
        """Turn a stored choice into the operator of the last round."""
        return accepted


class Scorer:
    """Computes an adversary's advantage, or its chance to win, on any engine.

    Keys are equally likely by default. With ``worst_case`` the value is the least of the keys'
    values, and an advantage keeps its sign. ``chooser`` is another scorer on the same keys, which
    chooses the best measurement for this one. ``source`` says what a point of a search is.
    """

    source = Source()

    def __init__(
        self,
        engine: Engine,
        chances: Sequence[float] | None = None,
        chooser: "Scorer | None" = None,
    ):
        self.engine, self.adversary, self._chooser = engine, engine.adversary, chooser
        self.signs = list(self.adversary.rules.branches.signs.values())
        self.by_worst_key = self.adversary.rules.objective.by_key
        every = coefficients(self.adversary.rules, sum(engine.batches), chances)
        self._batches = list(enumerate(every.split(engine.batches)))

    def initial(self, generator: torch.Generator) -> Tensor:
        if type(self.source) is Source:
            found = self.engine.best_start(generator, [shares for _, shares in self._batches])
            if found is not None:
                return found
        return self.source.initial(self.adversary, generator)

    def value(self, parameters: Tensor) -> Tensor:
        """Return the value as a scalar that torch can differentiate once.

        Its gradient reaches every tensor that the turns depend on, not only the parameters.
        """
        operators = self.engine.operators(parameters)
        batches: Sequence[tuple[int, Tensor]] = self._batches
        live = torch.is_grad_enabled() and any(each.requires_grad for each in operators)
        if self.by_worst_key:
            values = self._table(self._completed(parameters, operators)) @ self.signs
            if not live:
                return parameters.new_tensor(values.min())
            batches = self._weighted(np.arange(len(values)) == values.argmin())
        with torch.set_grad_enabled(live):
            total, pulled = self._pulled(parameters, operators, batches)
        sign = -1.0 if total < 0 and not self.by_worst_key else 1.0
        value = parameters.new_tensor(sign * total)
        if not live:
            return value
        return _Known.apply(
            value, lambda scale: [sign * scale.item() * g for g in pulled], *operators
        )

    def table(self, parameters: Tensor) -> Tensor:
        """Return the chances by (keys, worlds), which torch can differentiate once.

        The gradient holds the best measurement fixed.
        """
        operators, now = self.engine.operators(parameters), copy.copy(self)
        now.engine, whole = copy.copy(self.engine), self._completed(parameters, operators)

        @torch.enable_grad()
        def pulled(shares: Tensor) -> list[Tensor]:
            given = [*operators, *whole[len(operators) :]]
            batches = list(enumerate(shares.detach().cpu().split(self.engine.batches)))
            return now._pulled(parameters, given, batches)[1][: len(operators)]

        return _Known.apply(parameters.new_tensor(self._table(whole)), pulled, *operators)

    @torch.enable_grad()
    def value_and_gradient(self, point: Tensor) -> tuple[float, Tensor]:
        """Compute the value and its gradient, batch by batch to bound the memory."""
        parameters, trained = self.source.at(point)
        value = self.value(parameters)
        return value.item(), self._gradient([value], [torch.ones_like(value)], trained)

    @torch.enable_grad()
    def weighted(
        self, point: Tensor, weigh: Callable[[np.ndarray], Smoothed]
    ) -> tuple[Smoothed, Tensor]:
        """Have ``weigh`` weight the keys by their values, and add the weighted mean's gradient."""
        parameters, trained = self.source.at(point)
        operators = self.engine.operators(parameters)
        found = weigh(self._table([each.detach() for each in operators]) @ self.signs)
        pulled = self._pulled(parameters, operators, self._weighted(found.weights))[1]
        return found, self._gradient(operators, pulled, trained)

    def _gradient(
        self, values: Sequence[Tensor], pulled: Sequence[Tensor], trained: Sequence[Tensor]
    ) -> Tensor:
        live = [pair for pair in zip(values, pulled, strict=True) if pair[0].requires_grad]
        if not live:
            return self.source.joined(list(map(torch.zeros_like, trained)))
        outputs, given = zip(*live, strict=True)
        parts = torch.autograd.grad(outputs, trained, given, materialize_grads=True)
        return self.source.joined(parts)

    def _weighted(self, weights: Any) -> _Batches:
        every = coefficients(self.adversary.rules, len(weights), weights)
        return [(i, own) for i, own in enumerate(every.split(self.engine.batches)) if own.any()]

    def _completed(self, parameters: Tensor, operators: Sequence[Tensor]) -> list[Tensor]:
        """Detach the operators, and add the best measurement if the adversary ends with that."""
        last = [self._frozen(parameters)["accepted"]] if self.adversary.best_measurement else []
        return [*(each.detach() for each in operators), *map(self.engine.restored, last)]

    def _pulled(
        self, parameters: Tensor, operators: Sequence[Tensor], batches: _Batches
    ) -> tuple[float, list[Tensor]]:
        """Return the signed value, and its gradient by each operator that needs one."""
        tracking = torch.is_grad_enabled()
        leaves = [
            each.detach().requires_grad_(tracking and each.requires_grad) for each in operators
        ]
        total = self._total(parameters, leaves, batches)
        return total, [
            torch.zeros_like(each) if each.grad is None else each.grad for each in leaves
        ]

    def _total(self, parameters: Tensor, operators: Sequence[Tensor], batches: _Batches) -> float:
        """Compute the signed value, and leave its gradient in the operators that require one."""
        rounds, total = operators[: self.adversary.rules.queries], 0.0
        first = self.engine.play(batches[0][0], rounds, batches[0][1])
        last = operators[len(rounds) :]
        if not last and self._chooser:
            last = [self.engine.restored(self._frozen(parameters)["accepted"])]
        elif not last:  # The best measurement is stationary, so it counts as a constant.
            last = [self.engine.measurement(self._best_measurement(rounds, first))]
        for done, (batch, own) in enumerate(batches):
            chance = (self.engine.play(batch, rounds, own) if done else first).chance(*last)
            total += chance.item()
            if chance.requires_grad:
                chance.backward()
        return total

    @torch.no_grad()
    def freeze(self, point: Tensor) -> Weights:
        """Fix all that the adversary does, including the measurement best for these keys."""
        return self._frozen(self.source.at(point)[0].detach())

    @torch.no_grad()
    def _frozen(self, parameters: Tensor) -> Weights:
        if self._chooser:
            return self._chooser.freeze(parameters)
        weights = {"parameters": parameters.detach()}
        if self.adversary.best_measurement:
            rounds = self.engine.operators(parameters)
            first = self.engine.play(0, rounds, self._batches[0][1])
            weights["accepted"] = self.engine.stored(self._best_measurement(rounds, first)).cpu()
        return weights

    def by_world(self, weights: Weights) -> np.ndarray:
        """Tabulate a frozen adversary's chance of output 1, or of a win, by (keys, worlds)."""
        return self._table(frozen_operators(self.engine, weights))

    @torch.enable_grad()
    def _table(self, operators: Sequence[Tensor]) -> np.ndarray:
        table, count = list[Tensor](), self.engine.rounds(operators)
        for batch, own in self._batches:
            ending = self.engine.play(batch, operators[:count], own := own.clone().requires_grad_())
            if ending.norm and not abs((norm := ending.norm().item()) - 1) < 1e-5:
                raise SelfCheckError(
                    f"self-check failed: the final states' norm is {norm:.7g}, not 1."
                )
            # The sum is linear in its coefficients, so each term is a derivative.
            table += torch.autograd.grad(ending.chance(*operators[count:]), own)
        return torch.cat(table).numpy()

    def by_key(self, weights: Weights) -> np.ndarray:
        """Compute each key's chance to win, or Pr[1 in the first world] - Pr[1 in the second]."""
        return self.by_world(weights) @ self.signs

    @torch.no_grad()
    def _best_measurement(self, rounds: Sequence[Tensor], first: Finals) -> Tensor:
        """Find Helstrom's measurement, which accepts the eigenvectors for the first world."""
        if self.by_worst_key:  # Only a script gets here: a circuit then ends with a trained turn.
            assert first.by_key is not None
            return torch.from_numpy(best_guess(first.by_key()))
        others = (self.engine.play(batch, rounds, own) for batch, own in self._batches[1:])
        difference = sum((ending.density() for ending in others), first.density())
        if difference.dim() == 1:
            return (difference > 1e-12).nonzero()[:, 0]
        values, vectors = torch.linalg.eigh(difference)
        if values.sum() < -DIFFERENCE:  # The first world aborts more often, so 1 names the second.
            values = -values
        return vectors[:, values > 1e-14].T


class _Known(torch.autograd.Function):
    """A value that is already computed, with a function for its gradient by each operator."""

    @staticmethod
    def forward(ctx: Any, value: Tensor, pull: Callable[..., Any], *operators: Tensor) -> Tensor:
        ctx.pull, ctx.operators = pull, operators
        return value.clone()

    @staticmethod
    def backward(ctx: Any, *pulled: Tensor) -> tuple[Tensor | None, ...]:
        pairs = zip(ctx.pull(pulled[0].detach()), ctx.operators, strict=True)
        return None, None, *(final(gradient, operator, pulled[0]) for gradient, operator in pairs)


def frozen_operators(engine: Engine, weights: Weights) -> list[Tensor]:
    """Return a frozen adversary's operator for each round, the last one included."""
    last = [engine.restored(weights["accepted"])] if engine.adversary.best_measurement else []
    with torch.no_grad():
        operators = engine.operators(weights.get("parameters", torch.empty(0)).detach())
    return [each.detach() for each in operators] + last


def coefficients(rules: Rules, keys: int, chances: Sequence[float] | None) -> Tensor:
    """Return each key's chance times each world's sign, of shape (keys, worlds)."""
    shares = np.full(keys, 1 / keys) if chances is None else np.asarray(chances, float)
    return torch.tensor(np.outer(shares, list(rules.branches.signs.values())), dtype=torch.float64)
