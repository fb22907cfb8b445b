"""A table that the screen, the page and LaTeX all show."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_LATEX = {char: rf"\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "-": "-{}",
}
_WIDE = 28


class TextTable(NamedTuple):
    """A table of plain text. The rows whose numbers are in ``marked`` are highlighted."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    marked: frozenset[int] = frozenset()

    def latex(self, notes: Sequence[str] = ()) -> str:
        """A small ``tabular`` that needs no package, with the notes as comments."""

        def line(cells: tuple[str, ...], bold: bool = False) -> str:
            shown = (rf"\textbf{{{c}}}" if bold and c else c for c in map(escaped, cells))
            return " & ".join(shown) + r" \\"

        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        room = max(0.2, 0.92 - 0.0135 * sum(w + 2 for w in widths if w <= _WIDE))
        wide = rf"p{{{room / max(1, sum(w > _WIDE for w in widths)):.2f}\linewidth}}"
        lines = [
            *(f"% {escaped(note)}" for note in notes),
            r"{\footnotesize\setlength{\tabcolsep}{3pt}"
            rf"\begin{{tabular}}{{{''.join(wide if w > _WIDE else 'l' for w in widths)}}}",
            *(r"\hline", line(self.header), r"\hline"),
            *(line(row, i in self.marked) for i, row in enumerate(self.rows)),
            *(r"\hline", r"\end{tabular}}"),
        ]
        return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    r"""Text as LaTeX prints it.

    >>> print(escaped("50% of \\input{x}"))
    50\% of \textbackslash{}input\{x\}
    """
    return "".join(_LATEX.get(c, c) for c in re.sub(r"[\s\x00-\x1f\x7f]+", " ", text))
