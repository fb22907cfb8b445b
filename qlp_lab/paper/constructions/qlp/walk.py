"""Which replies the main construction treats alike, so that its circuit runs less often."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from qlp_lab.circuits import Register, join, unpack
from qlp_lab.circuits.registers import mask_of
from qlp_lab.engines.sparse import SparseState
from qlp_lab.games.world import Circuit, World
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.paper.constructions.qlp.notebook import Notebook
from qlp_lab.paper.constructions.qlp.subprogram import Certificate
from qlp_lab.paper.oracles.limit import Names
from qlp_lab.rules.slot_walk import SlotWalk


class NotebookWalk(SlotWalk):
    """The slot game as a walk, which runs the circuit once for all replies that act alike.

    A value has a field of *marks* for each nonce. It is not 0 if the value depends on that nonce.
    """

    book: Notebook

    def __init__(self, book: Notebook, call: Circuit, world: World, nonces: Nonces):
        self._marks: list[int] = []
        if isinstance(nonces, Names):
            wide = [f for f in book.answer.split(*book.layout) if len(f) == nonces.bits]
            for name in range(nonces.terms.names):
                marks = join(*(nonces.marks(field, name) for field in wide))
                self._marks.append(mask_of(book.answer, marks))
        self._whole = {0}
        """The marks for one nonce, of each reply so far. Only these can be cancelled by a reply."""
        # A misprint taken literally may leave an ancilla dirty, which then counts as memory.
        super().__init__(book, [call], replace(world, ancillas=()))

    def alike(self, value: int) -> tuple[int, int, int]:
        """Reduce a slot's value to what matters when it is sent, is kept, or is a reply's target.

        When sent, all state certificates that no serial number accepts count as the blank one. A
        kept value matters only by the set of nonces that it depends on. A target matters only by
        its marks, and all marks that no reply can cancel act alike.
        """
        marks = [value & mask for mask in self._marks]
        stand_in = sum(
            mark if mark in self._whole else mask & -mask
            for mark, mask in zip(marks, self._marks, strict=True)
        )
        shown = self.book.shown(value)
        return (
            self.numbers[shown * self._accepted(shown)],
            sum(bool(mark) << name for name, mark in enumerate(marks)),
            self.numbers[stand_in],
        )

    def merged(self, kept: np.ndarray) -> np.ndarray:
        return np.bitwise_or.reduce(kept, 1, keepdims=True)

    def kept_value(self, number: int) -> int:
        return sum(mask & -mask for name, mask in enumerate(self._marks) if number >> name & 1)

    def changes(self, state: SparseState, answer: Register) -> np.ndarray:
        found = super().changes(state, answer)
        values = self.numbers.listed()
        self._whole |= {values[n] & mask for n in set(found.tolist()) for mask in self._marks}
        return found

    @cached_property
    def _accepted(self) -> Callable[[int], bool]:
        valid, widths = self.book.qlp.certifier(0).valid, self.book.qlp.wiring.certificate

        @lru_cache(2**16)
        def accepted(shown: int) -> bool:
            fields = Certificate(*unpack(shown, widths))
            serials = range(1, self.book.steps + 1)
            return bool(fields.signature) and any(valid(s, fields) for s in serials)

        return accepted
