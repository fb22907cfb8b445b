"""Where each wire lives in the 64-bit words of a basis state."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from qlp_lab.circuits.registers import role_of

Wires = tuple[Hashable, ...]
Masks = dict[int, int]
"""A set of wires, as a bit mask for each word."""

_OWN_WORD_FROM = 24  # Wide registers start a word, which costs nothing while they hold 0.


class BitRun(NamedTuple):
    """Neighbouring bits of a word that are neighbouring bits of a register's value."""

    word: int
    shift: int
    length: int
    value_shift: int


class Layout:
    """Gives wires a place when it first sees them."""

    def __init__(self) -> None:
        self._place: dict[Hashable, int] = {}
        self._next = 0
        self.tagged: list[Hashable] = []  # The wires of wide registers and of databases.
        self._runs: dict[Wires, list[BitRun]] = {}
        self._masks: dict[Wires, Masks] = {}

    @property
    def wires(self) -> Wires:
        return tuple(self._place)

    def runs(self, wires: Wires) -> list[BitRun]:
        if wires not in self._runs:
            self._allocate(wires)
            runs: list[BitRun] = []
            for value_shift, wire in enumerate(reversed(wires)):
                word, shift = divmod(self._place[wire], 64)
                if runs and (word, shift) == (runs[-1].word, runs[-1].shift + runs[-1].length):
                    runs[-1] = runs[-1]._replace(length=runs[-1].length + 1)
                else:
                    runs.append(BitRun(word, shift, 1, value_shift))
            self._runs[wires] = runs
        return self._runs[wires]

    def masks(self, wires: Wires) -> Masks:
        if wires not in self._masks:
            masks: Masks = {}
            for run in self.runs(wires):
                masks[run.word] = masks.get(run.word, 0) | ((1 << run.length) - 1) << run.shift
            self._masks[wires] = masks
        return self._masks[wires]

    def _allocate(self, wires: Sequence[Hashable]) -> None:
        new = [wire for wire in dict.fromkeys(reversed(wires)) if wire not in self._place]
        self.tagged += filter(role_of, new)
        if len(new) >= _OWN_WORD_FROM:
            self._next += -self._next % 64
        for wire in new:
            self._place[wire] = self._next
            self._next += 1
