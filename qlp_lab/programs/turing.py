"""A Turing machine as a RAM program that can be run on one word."""

from collections.abc import Sequence
from typing import Any

from qlp_lab.errors import InputError
from qlp_lab.programs.ram import RAMProgram

TICK = None
"""The input that lets a loaded machine run on."""
_MOVES = {"L": -1, "S": 0, "R": 1}


class TuringMachine:
    """Rows ``[state, read, write, move, next state]``, with move L, R or S (stay).

    It starts in the first row's state on the word's first symbol, and halts where no row applies.
    Its output is the tape without the blanks at both ends.
    """

    def __init__(self, transitions: Sequence[Sequence[Any]], blank: str = "_"):
        self.blank = blank
        self.rules: dict[tuple[str, str], tuple[str, int, str]] = {}
        for i, row in enumerate(transitions):
            texts = [str(cell) for cell in row]
            if (
                len(texts) != 5
                or texts[3].upper() not in _MOVES
                or set(map(len, texts[1:3])) != {1}
            ):
                raise InputError(
                    f"transitions[{i}] is {list(row)}. Use [state, read, write, move, next state], "
                    "with symbols of one character and a move of L, R or S."
                )
            state, read, write, move, after = texts
            if (state, read) in self.rules:
                raise InputError(
                    f"transitions[{i}] is a second rule for state '{state}' reading '{read}'. "
                    "Remove one of the two."
                )
            self.rules[state, read] = write, _MOVES[move.upper()], after
        if not self.rules:
            raise InputError("transitions is empty. Give at least one row.")
        self.start = next(iter(self.rules))[0]
        self.alphabet = {read for _, read in self.rules} | {rule[0] for rule in self.rules.values()}

    def program(self, stride: int = 1) -> RAMProgram:
        """The first query loads a word, and each ``TICK`` runs ``stride`` steps.

        An output is (halted, tape), with the tape hidden until the machine halts. After that,
        and to a second word, the program refuses.
        """

        def step(state: Any, x: str | None, r: int) -> tuple[Any, Any]:
            if state == "new" and x is not TICK:
                return (self.start, 0, x or self.blank), (False, "")
            if isinstance(state, str) or x is not TICK:
                return state, None
            for _ in range(stride):
                control, head, tape = state
                if (control, tape[head]) not in self.rules:
                    return "done", (True, tape.strip(self.blank))
                state = self._advance(control, head, tape)
            return state, (False, "")

        def takes(x: Any) -> bool:
            return x is TICK or (isinstance(x, str) and set(x) <= self.alphabet)

        return RAMProgram(step, "new", takes)

    def _advance(self, control: str, head: int, tape: str) -> tuple[str, int, str]:
        write, move, control = self.rules[control, tape[head]]
        tape, head = tape[:head] + write + tape[head + 1 :], head + move
        if head < 0:
            return control, 0, self.blank + tape
        return control, head, tape.ljust(head + 1, self.blank)
