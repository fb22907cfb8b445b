"""The steps from which the hybrids of ``prop:REQ-hyb-to-REQ`` are put together."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from qlp_lab.circuits import (
    Involution,
    Register,
    XorFunction,
    backwards,
    flip,
    join,
    subroutine,
    temporarily,
    unpack,
    when,
    xor,
)
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.oracles.stores import Cell
from qlp_lab.paper.constructions.leq.simulator import HybridSimulator
from qlp_lab.paper.oracles.hybrid import HybridOracle
from qlp_lab.paper.oracles.leq import LEQOracle
from qlp_lab.paper.programs.finite import FiniteProgram


class LEQPort(NamedTuple):
    t: Register
    x: Register
    u: Register
    b: Register


class SimSteps(HybridSimulator):
    """The steps of hybrids 1 to 4, on the registers of the simulator and of its LEQ oracle."""

    def __init__(self, P: FiniteProgram, depth: int, nonces: Nonces, repaired: bool):
        self.ideal, self.repaired = LEQOracle(P, depth), repaired
        super().__init__(self.ideal, P.input_bits, P.output_bits, depth, nonces)
        self.memory += self.ideal.memory
        self.ancillas += self.ideal.ancillas

    def around(self, q: LEQPort, *steps: Callable[[LEQPort, Cell], object]) -> None:
        """Apply a query whose Manage Cache has these steps between its two ReflectAndCopy."""
        with self.validated(q.t, q.x), self.entry(q.t, q.x) as cell:

            @subroutine("Manage Cache")
            def manage() -> None:
                self.reflect_and_copy(q.x)
                for step in steps:
                    step(q, cell)
                self.reflect_and_copy(q.x)

            manage()
            self.answer(cell, q.u, q.b)
            backwards(manage)

    def decomp(self, q: LEQPort, cell: Cell) -> None:
        self.nonces.decomp(cell, q.t)

    def decomp_if(self, holds: Callable[[int, bool], object]) -> Callable[[LEQPort, Cell], None]:
        """Make a step that applies ``Decomp`` where ``holds(g'_t, the state is in W_LEQ)``."""

        def controls(g: int, state: int, x: int, opened: int, held: int) -> object:
            return holds(g, (opened, held) in ((0, 0), (1, self.ideal.fresh(state, x))))

        def step(q: LEQPort, cell: Cell) -> None:
            with self.ideal.level(q.t) as (G, A), self.ideal.unsampled(self.y, A):
                with when([self.g, self.ideal.S, self.x, G, A], controls):
                    self.decomp(q, cell)

        return step

    def decomp_if_open(self, q: LEQPort, cell: Cell) -> None:
        with when(self.g):
            self.decomp(q, cell)

    def decomp_if_closed(self, q: LEQPort, cell: Cell) -> None:
        with when(self.g, (0).__eq__):
            self.decomp(q, cell)

    def query_leq(self, q: LEQPort, cell: Cell) -> None:
        with self.nonces.unrecorded(cell, q.t):
            self.ideal(q.t, self.x, self.y, self.g)

    def swap(self, q: LEQPort, cell: Cell) -> None:
        """Apply the swap of ``thm:state-transitions-of-REQ``, which replaces the LEQ query."""
        with self.nonces.unrecorded(cell, q.t), self.ideal.level(q.t) as (G, A):

            def exchange(state: int, x: int, held: int) -> int:
                taken = 1 << len(A) | self.ideal.fresh(state, x)
                return held ^ (taken << 1 | 1) if held >> 1 in (0, taken) else held

            with self.ideal.unsampled(self.y, A):
                Involution(exchange, [self.ideal.S, self.x], join(G, A, self.g))

    @subroutine("Decomp^Sim")
    def decomp_sim(self, q: LEQPort) -> None:
        """Apply ``Decomp`` to step t's flag and (r_1, r_2), with all they determine erased."""
        with self.validated(q.t, q.x), self.entry(q.t, q.x) as cell:
            with self.ideal.level(q.t) as (G, A):
                flag, state, x, r_1 = A.split(*self.ideal.record_widths)
                with temporarily(
                    self.ideal.effect(self.y, A),
                    XorFunction(
                        lambda flag, state, x: [flag * v for v in (state, x, x, 1, 1, 1)],
                        [flag, self.ideal.S, q.x],
                        [state, x, self.x, self.g, G, cell.flag],
                    ),
                ):
                    self.nonces.decomp(Cell(flag, join(r_1, cell.value)), q.t)

    @subroutine("Copy^Sim")
    def copy_sim(self, q: LEQPort) -> None:
        def output(t: int, x: int, database: int, cache: int) -> tuple[int, int]:
            entries = self.D.decode(database)
            if len(entries) == t and (t, x) in entries:
                _, y, _ = unpack(cache, self._widths * self.depth)[3 * t - 3 : 3 * t]
                return y << self.nonces.bits | entries[t, x], 1
            return 0, self.repaired and len(entries) + 1 == t <= self.depth

        XorFunction(output, [q.t, q.x, self.D.register, self.C], [q.u, q.b])


class HybSteps(HybridOracle):
    """The steps of hybrids 5 to 6, on the registers of the hybrid oracle."""

    def __init__(self, P: FiniteProgram, depth: int, nonces: Nonces, repaired: bool):
        super().__init__(P, depth, nonces, repaired)
        self.on_top = Register("on top")
        self.ancillas += (self.on_top,)

    def validated(self, q: LEQPort) -> AbstractContextManager[None]:
        return self._on_top(q, self.B)

    @subroutine("Decomp")
    def decomp(self, q: LEQPort) -> None:
        with self.D.at(q.t, q.x) as cell:
            self.H.nonces.decomp(cell, q.t)

    @subroutine("Decomp^Hyb")
    def decomp_hyb(self, q: LEQPort) -> None:
        """Apply ``Decomp`` only if the database has t - 1 steps, or t steps ending in this x."""
        with self._on_top(q, self.on_top):
            self.decomp(q)

    @subroutine("Copy^Hyb")
    def copy_hyb(self, q: LEQPort) -> None:
        def output(t: int, x: int, database: int) -> tuple[int, int]:
            entries = self.D.decode(database)
            if len(entries) == t and (t, x) in entries:
                return self.answer(self.state(t, database), x, entries[t, x]), 1
            return 0, self.repaired and len(entries) + 1 == t <= self.depth

        XorFunction(output, [q.t, q.x, self.D.register], [q.u, q.b])

    def answer_from_database(self, q: LEQPort) -> None:
        def output(t: int, x: int, database: int) -> int:
            r = self.D.decode(database).get((t, x))
            return self.answer(self.state(t, database), x, r or 0, r is not None)

        XorFunction(output, [q.t, q.x, self.D.register], q.u)
        flip(q.b)

    @subroutine("CO'")
    def read(self, q: LEQPort) -> None:
        with self.D.at(q.t, q.x) as cell:
            xor(join(cell.flag[: len(self.present)], cell.value), join(self.present, self.W))

    def answer_from_W(self, q: LEQPort) -> None:
        with temporarily(XorFunction(self.state, [q.t, self.D.register], self.st)):
            XorFunction(self.answer, [self.st, q.x, self.W, self.present], q.u)
            flip(q.b)

    @contextmanager
    def _on_top(self, q: LEQPort, flag: Register) -> Iterator[None]:
        with temporarily(XorFunction(self.valid, [q.t, q.x, self.D.index], flag)), when(flag):
            yield
