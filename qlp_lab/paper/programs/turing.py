"""A Turing machine as a RAM program that can be run on one word."""

from collections.abc import Iterable, Sequence
from typing import Any

from qlp_lab.errors import InputError, shown
from qlp_lab.paper.programs.ram import RAMProgram
from qlp_lab.values import whole

TICK = None
"""The input that lets a loaded machine run on."""
MAX_STRIDE = 10**7
"""The most steps in one evaluation, which cannot be interrupted and then resumed."""
_MOVES = {"L": -1, "S": 0, "R": 1}


class TuringMachine:
    """A Turing machine with one tape, for :func:`~qlp_lab.compile_machine`.

    It starts in the first row's state, on the word's first symbol, and halts where no row applies.
    Its output is the tape without the blanks at both ends.

    Args:
        transitions: rows ``[state, read, write, move, next state]``. A symbol is one character.
            The head's ``move`` is L (left), R (right) or S (stay).
        blank: the blank symbol.

    Example:
        >>> from qlp_lab import TuringMachine, compile_machine
        >>> append_one = TuringMachine([["go", 1, 1, "R", "go"], ["go", "_", 1, "S", "halt"]])
        >>> compile_machine(append_one, stride=10).run("11")
        '111'
    """

    def __init__(self, transitions: Sequence[Sequence[Any]], blank: str = "_"):
        self.blank = str(blank)
        if len(self.blank) != 1:
            raise InputError(f"blank is {shown(blank)}. Use one character.")
        if not isinstance(transitions, Iterable):
            raise InputError(f"transitions is {shown(transitions)}. Use a list of rows.")
        self.rules: dict[tuple[str, str], tuple[str, int, str]] = {}
        for i, row in enumerate(transitions):
            texts = [str(cell) for cell in row] if isinstance(row, Iterable) else []
            if (
                len(texts) != 5
                or texts[3].upper() not in _MOVES
                or set(map(len, texts[1:3])) != {1}
            ):
                raise InputError(
                    f"transitions[{i}] is {shown(row)}. Use [state, read, write, move, "
                    "next state], with symbols of one character and a move of L, R or S."
                )
            state, read, write, move, after = texts
            if (state, read) in self.rules:
                raise InputError(
                    f"transitions[{i}] is a second rule for state {shown(state)} "
                    f"reading {shown(read)}. "
                    "Remove one of the two."
                )
            self.rules[state, read] = write, _MOVES[move.upper()], after
        if not self.rules:
            raise InputError("transitions is empty. Give at least one row.")
        self.start = next(iter(self.rules))[0]
        self.alphabet = {read for _, read in self.rules} | {rule[0] for rule in self.rules.values()}

    def program(self, stride: int = 1) -> RAMProgram:
        """Turn the machine into a RAM program that runs on one word.

        The first query loads the word. Each later query has the input None, and runs the machine
        on. An output is the pair (halted, tape), whose tape is empty until the machine halts. The
        program refuses a second word, and every query after the machine has halted.

        Args:
            stride: how many machine steps one query runs. More than :math:`10^7` count as that.
        """
        stride = min(whole(stride, "stride", 1), MAX_STRIDE)

        def step(state: Any, x: str | None, r: int) -> tuple[Any, Any]:
            if state == "new" and x is not TICK:
                return (self.start, 0, x or self.blank), (False, "")
            if isinstance(state, str) or x is not TICK:
                return state, None
            control, head, tape = state
            return self._advance(control, head, tape, stride)

        def takes(x: Any) -> bool:
            return x is TICK or (isinstance(x, str) and set(x) <= self.alphabet)

        return RAMProgram(step, "new", takes)

    def check_word(self, word: Any) -> None:
        """Raise an :class:`~qlp_lab.InputError` unless a word is text in the machine's symbols.

        Args:
            word: the word.
        """
        if not isinstance(word, str) or not set(word) <= self.alphabet:
            symbols = ", ".join(sorted(self.alphabet))
            raise InputError(
                f"the word is {shown(word)}. Use text with only the symbols {symbols}."
            )

    def _advance(self, control: str, head: int, tape: str, steps: int) -> tuple[Any, Any]:
        rows: dict[str, Any] = {rule[2]: {} for rule in self.rules.values()} | {self.start: {}}
        for (state, read), (write, move, after) in self.rules.items():
            rows.setdefault(state, {})[read] = write, move, after, rows[after]
        cells, size, row = list(tape), len(tape), rows[control]
        try:
            for _ in range(steps):
                cells[head], move, control, row = row[cells[head]]
                head += move
                if not 0 <= head < size:  # Doubling keeps a step's mean cost constant.
                    at = max(head, 0)
                    cells[at:at] = [self.blank] * size
                    head, size = head + size * (head < 0), 2 * size
        except KeyError:
            return "done", (True, "".join(cells).strip(self.blank))
        tape = "".join(cells)
        left = tape[:head].lstrip(self.blank)
        tape = left + tape[head] + tape[head + 1 :].rstrip(self.blank)
        return (control, len(left), tape), (False, "")
