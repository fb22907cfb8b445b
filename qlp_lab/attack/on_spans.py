"""Play a distinguishing game faster, within the span of memory states that each round reaches."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from torch import Tensor

from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.on_split import SplitEngine
from qlp_lab.attack.scorer import Finals, Scorer
from qlp_lab.attack.separated import Separated
from qlp_lab.attack.variational import Variational
from qlp_lab.circuits import join
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.engines.spanned import SpannedChunk, Spans

CHUNK_BYTES, KEPT_BYTES = 2**22, 2**28
"""A batch of keys fits a processor's cache, and at most the second size is kept between steps."""
WORTH_FROM = 2e7
"""Below this many multiplications in a pass, the calls take longer than the arithmetic."""


class SpannedEngine(CompiledEngine):
    """An engine that works in each round's span, and keeps only the adversary's final state."""

    def __init__(self, adversary: Variational, spans: Iterable[Spans], keys: int, device: str):
        super().__init__(adversary, device=device)
        parts, waiting = list[SpannedChunk](), list[Spans]()
        addresses, total = 2 ** len(self.rules.port), 0
        for done, key in enumerate(spans, start=1):
            waiting.append(key)
            rows = max(map(len, key.active)) * adversary.dimension // addresses
            total += (size := 8 * adversary.dimension * (rows + key.changes[-1].shape[2]))
            if done == keys or size * len(waiting) >= CHUNK_BYTES:
                parts.append(SpannedChunk(waiting, addresses, self.device))
                waiting = []
        # The best measurement needs every batch but the first twice, so one batch is fastest.
        together = adversary.best_measurement and total < KEPT_BYTES
        self._parts = [parts] if together else [[part] for part in parts]
        self.batches = [sum(part.keys for part in batch) for batch in self._parts]
        self.is_complex = any(part.is_complex for part in parts)
        work = adversary.dimension >> len(self.rules.public)
        self._columns = 1 + work * max(int(part.used.max()) for part in parts)

    def operators(self, parameters: Tensor) -> list[Tensor]:
        moves, queries = super().operators(parameters), self.rules.queries
        return moves[:queries] + list(map(self.measurement, moves[queries:]))

    def play(self, batch: int, operators: Sequence[Tensor], coefficients: Tensor) -> Finals:
        parts, total = self._parts[batch], (norm := coefficients.new_zeros(()))
        for part, own in zip(parts, coefficients.split([p.keys for p in parts]), strict=True):
            density, norms = part.density(operators, own.to(self.device))
            total, norm = total + density, norm + norms / coefficients.numel()
        return Finals(lambda projector: (projector * total).sum().real, lambda: total, lambda: norm)

    def measurement(self, chosen: Tensor) -> Tensor:
        return chosen.mH @ chosen

    def _matrices(self, parameters: Tensor) -> list[Tensor]:
        return self.adversary.leading(parameters, self._columns)


def compiled(
    adversary: Variational,
    keys: Sequence[Any],
    chances: Sequence[float] | None = None,
    device: str = "cpu",
    on_key: Callable[[], None] = lambda: None,
) -> Scorer:
    """Make a scorer on the compiled engine. It uses spans if they save time under the first key."""
    rules = adversary.rules
    if isinstance(adversary, Separated):
        return Scorer(SplitEngine(adversary, keys, device, on_key), chances)
    relabel = rules.branches.relabelling

    def worlds(key: Any) -> list[Multiplexer]:
        return [rules.branches.multiplexer(name, key) for name in rules.branches.signs]

    def every(first: Spans) -> Iterator[Spans]:
        for key in keys:
            if relabel:
                yield first.relabelled(relabel(keys[0], key))
            elif spans := first if key is keys[0] else Spans.derive(worlds(key), rules.queries):
                yield spans
            else:
                raise _TooWide
            on_key()

    if (
        rules.queries
        and rules.schedule.playable
        and rules.ending.is_guess
        and not len(join(*rules.ports.exchanged))
    ):
        oracles = worlds(keys[0])
        rows = sum(len(oracle.support(t + 1)) for oracle in oracles for t in range(rules.queries))
        plain = rows * adversary.dimension * (adversary.dimension + 40)
        first = Spans.derive(oracles, rules.queries) if plain * len(keys) > WORTH_FROM else None
        if first and first.cost(adversary.dimension, oracles[0].addresses) < plain / 1.5:
            with suppress(_TooWide):
                return Scorer(SpannedEngine(adversary, every(first), len(keys), device), chances)
    return Scorer(CompiledEngine(adversary, keys, device, on_key), chances)


class _TooWide(Exception):
    """A later key's spans are far larger than the first one's."""
