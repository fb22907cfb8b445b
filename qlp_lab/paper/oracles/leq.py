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
from qlp_lab.paper.programs.finite import FiniteProgram
from qlp_lab.values import whole


def tag_bits(depth: int) -> int:
    """Return the width of a tag. Tag 0 and tags past the depth do nothing."""
    return bits_for(depth + 1)


def highest_open(flags: int, depth: int) -> int:
    """Return k_max, the number of the last of the flags g_1 ... g_depth that is set, or 0."""
    return depth + 1 - (flags & -flags).bit_length() if flags else 0


class StackOracle(Oracle):
    """The LEQ oracle's query procedure, around any subroutine U that fills a blank record A_t.

    A record starts with a flag, so that a blank one differs from (0, 0, 0).
    """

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
        """Make one query, which takes or undoes the program step t.

        Args:
            t: the tag: the number of the step, from 1.
            x: the input.
            u: the register onto which the output is XORed.
            b: a qubit that is flipped if the step is taken or undone.
        """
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
        """Undo one step, by running U backwards."""
        backwards(lambda: self.U(t, x, u, A))

    @contextmanager
    def level(self, t: Register) -> Iterator[tuple[Register, Register]]:
        """Give the flag G_t and the record A_t of step t, for the length of a ``with`` block."""
        with temporarily(SelectSwap(self._level, t, self._levels)):
            front = self._levels[0].wires
            yield Register("G_t", wires=front[:1]), Register("A_t", wires=front[1:])

    def records(self, value: int) -> list[tuple[int, ...] | None]:
        """List the records A_1, A_2, ... in this value of the register A. A blank one is None."""
        records = unpack(value, [sum(self.record_widths)] * self.depth)
        return [unpack(record, self.record_widths)[1:] if record else None for record in records]

    def _on_top(self, t: int, flags: int) -> bool:
        return 1 <= t <= self.depth and t - highest_open(flags, self.depth) in (0, 1)

    def _level(self, t: int) -> int:
        return t - 1 if 1 <= t <= self.depth else 0


class LEQOracle(StackOracle):
    """The ideal oracle for a program with state: a query takes the next step, or undoes the last.

    This is the paper's limited-effective-query (LEQ) oracle. It keeps the program's state in ``S``,
    a record (state, x, r) of each step in the stack ``A``, and a flag for each step in ``G``. Query
    it as ``oracle(t, x, u, b)``, where the tag t is the number of a program step, from 1.

    - If t is the next step, the oracle takes it on the input x, in superposition over all r. It
      XORs the output onto u, pushes the record, and flips b.
    - If t is the last step taken, the oracle runs that step backwards. Where this leaves the record
      blank, the step is undone and b is flipped. Elsewhere the step is restored.
    - Any other tag does nothing.

    So a user who has kept an output that depends on r cannot be sure to undo its step.

    Args:
        P: the program, from :func:`~qlp_lab.tabulate`.
        depth: how many steps the stack has room for. ``P`` has to be tabulated at least as deep.

    Attributes:
        ancillas: the private registers to pass to the oracle's :class:`~qlp_lab.World`.

    Example:
        The first query takes step 1, and the same query again undoes it:

        >>> from qlp_lab import LEQOracle, RAMProgram, Register, flip, show_memory, tabulate
        >>> parity = RAMProgram(lambda state, x, r: (state ^ x, state ^ x))
        >>> oracle = LEQOracle(tabulate(parity, 1), depth=1)
        >>> t, x, u, b = map(Register, "txub")
        >>> def step():
        ...     flip(t), flip(x)
        ...     oracle(t, x, u, b)
        >>> print(show_memory(step, oracle))
        1.0000  |S = 1, A = [(0, 1, 0)], G = 1>  (+1.000 |b=1 t=1 u=1 x=1>)
        >>> print(show_memory(lambda: (step(), oracle(t, x, u, b)), oracle))
        1.0000  |S = 0, A = [None], G = 0>  (+1.000 |t=1 x=1>)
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
        """Take one step: fill the blank record A, update the state and XOR the output onto u.

        It exchanges ``|u>|st>|blank>`` with the sum over r of ``|u XOR y_r>|st'_r>|st, x, r>``.
        """

        def exchange(state: int, value: int, held: int) -> int:
            within("LEQ", x, value, self.P.input_bits)
            return {0: (fresh := self.fresh(state, value)), fresh: 0}.get(held, held)

        with self.unsampled(u, A):
            Involution(exchange, [self.S, x], A)

    def fresh(self, state: int, x: int) -> int:
        """Pack the record (state, x, 0) into a number."""
        return pack([1, state, x, 0], self.record_widths)

    def effect(self, u: Register, A: Register) -> XorFunction:
        """XOR a record's change of state onto S, and its output onto u."""

        def change(flag: int, state: int, x: int, r: int) -> tuple[int, int]:
            after, y = self.P(state, x, r)
            return (state ^ after, y) if flag else (0, 0)

        return XorFunction(change, A.split(*self.record_widths), [self.S, u])

    def unsampled(self, u: Register, A: Register) -> AbstractContextManager[None]:
        """Change basis for a block, so that a step's sum over r is ``|u>|st>|st, x, 0>``."""
        flag, _, _, r = A.split(*self.record_widths)
        return temporarily(self.effect(u, A), hadamard_if(flag, r))

    def step_taken(self, a: int, t: int) -> tuple[int, int] | None:
        """Read step t's input and output from the value ``a`` of A. None if it is not recorded."""
        record = self.records(a)[t - 1]
        return (record[1], self.P(*record)[1]) if record else None
