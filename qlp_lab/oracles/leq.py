"""The limited-effective-query oracle for RAM programs (``fig:REQ``)."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from operator import not_

from qlp_lab.circuits import (
    Involution,
    Register,
    SelectSwap,
    XorFunction,
    backwards,
    bits_for,
    flip,
    hadamard_if,
    join,
    pack,
    subroutine,
    temporarily,
    unpack,
    when,
)
from qlp_lab.circuits.registers import own_register
from qlp_lab.errors import InputError, shown
from qlp_lab.oracles.base import Described, Oracle, within
from qlp_lab.programs.finite import FiniteProgram
from qlp_lab.programs.values import whole


def tag_bits(depth: int) -> int:
    """The width of a tag. Tag 0 and tags past the depth do nothing."""
    return bits_for(depth + 1)


def highest_open(flags: int, depth: int) -> int:
    """k_max: the last of the flags g_1 ... g_depth that is set, or 0."""
    return depth + 1 - (flags & -flags).bit_length() if flags else 0


class StackOracle(Oracle):
    """The figure's query procedure, around any subroutine U that fills a blank record A_t."""

    def __init__(self, depth: int, record_widths: list[int], prime: str = ""):
        self.depth, self.record_widths = depth, record_widths
        self.A = own_register(f"A{prime}", depth * sum(record_widths))
        self.G, self.B = own_register(f"G{prime}", depth), own_register(f"stack check{prime}")
        records = self.A.split(*[sum(record_widths)] * depth)
        self._levels = [join(self.G[i], record) for i, record in enumerate(records)]
        self.memory = (
            Described(self.A, lambda a: f"{self.A.name} = {self.records(a)}"),
            Described(self.G, lambda g: f"{self.G.name} = {g:0{depth}b}"),
        )
        self.ancillas = (self.B,)

    @abstractmethod
    def U(self, t: Register, x: Register, u: Register, A: Register) -> object:
        """Take one step: fill the blank record A, and XOR the output onto u."""

    @subroutine("LEQ")
    def __call__(self, t: Register, x: Register, u: Register, b: Register) -> None:
        with temporarily(XorFunction(self._on_top, [t, self.G], self.B)), when(self.B):  # 2., 4.
            with self.level(t) as (g, A):
                with when(g, title="Close"):  # 3a.
                    self.close(t, x, u, A)
                with when(A, not_, title="Switch mode"):  # 3b.
                    flip(g)
                    flip(b)
                with when(g, title="Open"):  # 3c.
                    self.U(t, x, u, A)

    def close(self, t: Register, x: Register, u: Register, A: Register) -> None:
        backwards(lambda: self.U(t, x, u, A))

    @contextmanager
    def level(self, t: Register) -> Iterator[tuple[Register, Register]]:
        """G_t and A_t."""
        with temporarily(SelectSwap(self._level, t, self._levels)):
            front = self._levels[0].wires
            yield Register("G_t", wires=front[:1]), Register("A_t", wires=front[1:])

    def records(self, value: int) -> list[tuple[int, ...] | None]:
        """A_1, A_2, ... when the register A holds this value; None for a blank one."""
        records = unpack(value, [sum(self.record_widths)] * self.depth)
        return [unpack(record, self.record_widths)[1:] if record else None for record in records]

    def _on_top(self, t: int, flags: int) -> bool:
        return 1 <= t <= self.depth and t - highest_open(flags, self.depth) in (0, 1)

    def _level(self, t: int) -> int:
        return t - 1 if 1 <= t <= self.depth else 0


class LEQOracle(StackOracle):
    """Keeps a stack of steps (state, x, r), and lets a query push or undo only the top one.

    A record starts with a flag, so that a blank one differs from (0, 0, 0).
    """

    def __init__(self, P: FiniteProgram, depth: int):
        if not isinstance(P, FiniteProgram):
            raise InputError(f"the program is {shown(P)}. Give tabulate(RAMProgram(step), depth).")
        depth = whole(depth, "depth", 1)
        if depth > P.depth:
            raise InputError(
                f"depth is {depth}, and the program is tabulated for {P.depth} steps. Give "
                "tabulate the same depth."
            )
        super().__init__(depth, [1, P.state_bits, P.input_bits, P.random_bits])
        self.P, self.S = P, own_register("S", P.state_bits)
        self.memory = (Described(self.S, "S = {}".format), *self.memory)

    @subroutine("U_P")
    def U(self, t: Register, x: Register, u: Register, A: Register) -> None:
        """Exchange |u>|st>|blank> with the sum over r of |u XOR y_r>|st'_r>|st, x, r>."""

        def exchange(state: int, value: int, held: int) -> int:
            within("LEQ", x, value, self.P.input_bits)
            return {0: (fresh := self.fresh(state, value)), fresh: 0}.get(held, held)

        with self.unsampled(u, A):
            Involution(exchange, [self.S, x], A)

    def fresh(self, state: int, x: int) -> int:
        """The record (st, x, 0)."""
        return pack([1, state, x, 0], self.record_widths)

    def effect(self, u: Register, A: Register) -> XorFunction:
        """XOR a record's change of state onto S, and its output onto u."""

        def change(flag: int, state: int, x: int, r: int) -> tuple[int, int]:
            after, y = self.P(state, x, r)
            return (state ^ after, y) if flag else (0, 0)

        return XorFunction(change, A.split(*self.record_widths), [self.S, u])

    def unsampled(self, u: Register, A: Register) -> AbstractContextManager[None]:
        """For the enclosed steps, a step's sum over r is |u>|st>|st, x, 0>."""
        flag, _, _, r = A.split(*self.record_widths)
        return temporarily(self.effect(u, A), hadamard_if(flag, r))

    def step_taken(self, a: int, t: int) -> tuple[int, int] | None:
        """The input and output of step t when the register A holds ``a``, if it is recorded."""
        record = self.records(a)[t - 1]
        return (record[1], self.P(*record)[1]) if record else None
