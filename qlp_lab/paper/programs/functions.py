"""Randomised functions f(s, x; r), which one-time programs evaluate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qlp_lab.errors import InputError, shown
from qlp_lab.paper.programs.tables import register_width, shape
from qlp_lab.usercode import purity
from qlp_lab.values import listed, native, whole

NAMED_FUNCTIONS = {
    "coin": [[0, 1], [0, 1]],  # y = r
    "masked": [[0, 1], [1, 0]],  # y = x XOR r
    "and": [[0, 0], [0, 1]],  # y = x AND r: only the input 1 uses its randomness
    "identity": [[0], [1]],  # y = x, deterministic
}


@dataclass(frozen=True)
class Function:
    """A randomised function f(s, x; r) on integers, with the width of each argument.

    A one-time program evaluates such a function. Here s is a serial number, x the input and r the
    randomness. :meth:`from_table` is the short way to make one.

    Args:
        fn: a function of ``(s, x, r)`` that returns the output. It has to depend on its arguments
            alone.
        input_bits: the width of x.
        random_bits: the width of r.
        output_bits: the width of the output.
        serial_bits: the width of s.

    Example:
        >>> from qlp_lab import Function
        >>> masked = Function(lambda s, x, r: x ^ r, input_bits=2, random_bits=2, output_bits=2)
        >>> masked(0, 3, 1)
        2
    """

    fn: Callable[[int, int, int], int]
    input_bits: int
    random_bits: int
    output_bits: int
    serial_bits: int = 0

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise InputError(
                f"fn is {shown(self.fn)}. Use a function of (s, x, r), or "
                "Function.from_table(table)."
            )
        for name in ("input_bits", "random_bits", "output_bits", "serial_bits"):
            object.__setattr__(self, name, whole(getattr(self, name), name))
        if not purity.is_own(self.fn):
            widths = self.serial_bits, self.input_bits, self.random_bits
            purity.probe(self.fn, purity.points([2 ** min(width, 4096) for width in widths]))

    def __call__(self, s: int, x: int, r: int) -> int:
        y = self.fn(s, x, r)
        return y if type(y) is int else native(y)

    @classmethod
    def from_table(cls, table: Sequence[Sequence[int]], serial_bits: int = 0) -> "Function":
        """Make the function ``f(s, x; r) = table[x][r]``, which ignores its serial number.

        Args:
            table: a row for each input x, with an output for each r. The numbers of rows and of
                columns have to be powers of two, with at least 2 rows.
            serial_bits: the width of s.

        Example:
            >>> from qlp_lab import Function
            >>> f = Function.from_table([[0, 1], [2, 3]])
            >>> f(0, 1, 0), f.output_bits
            (2, 2)
        """
        table = listed(table, 2)
        inputs, coins = shape(table, ["x", "r"])
        rows = tuple(map(tuple, table))
        return cls(
            lambda s, x, r: rows[x][r],
            input_bits=register_width(inputs, "inputs x", least=2),
            random_bits=register_width(coins, "values of r"),
            output_bits=max(1, max(map(max, rows)).bit_length()),
            serial_bits=serial_bits,
        )
