"""The hybrid RAM oracle from LEQ access (``fig:simulator-REQ-hybrid-oracle``)."""

from collections.abc import Iterator
from contextlib import contextmanager

from qlp_lab.circuits import (
    Register,
    SelectSwap,
    XorFunction,
    flip,
    join,
    subroutine,
    temporarily,
    unpack,
    when,
    xor,
)
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.oracles.base import Described, Oracle, Query, Simulated
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.oracles.stores import Cell, Slots
from qlp_lab.paper.oracles.hybrid import HybridOracle
from qlp_lab.paper.oracles.leq import LEQOracle, highest_open
from qlp_lab.paper.programs.finite import FiniteProgram
from qlp_lab.values import whole


class HybridSimulator(Oracle):
    """Simulates the hybrid oracle from queries to the LEQ oracle.

    It caches each step's (x, y), and adds the nonce r_2 from a compressed oracle of its own. The
    tag of a cache entry is its position, so it takes no wires. "Manage Cache" is its own inverse,
    so on a query that is not valid its two uses cancel, and both are skipped.
    """

    def __init__(self, leq: Query, input_bits: int, output_bits: int, depth: int, nonces: Nonces):
        self.leq, self.depth, self.nonces = leq, depth, nonces
        self._widths = [input_bits, output_bits, 1]
        self.C = Register("step cache", depth * sum(self._widths))
        self._entries = self.C.split(*[sum(self._widths)] * depth)
        self.x, self.y, self.g = self._entries[0].split(*self._widths)
        self.D = Slots("D", range(1, depth + 1), input_bits, nonces.bits)
        self.B = Register("B'")
        self.memory = (Described(self.C, self._show), self.D)
        self.ancillas = (self.B, *nonces.ancillas)

    @subroutine("Hyb Sim")
    def __call__(self, t: Register, x: Register, u: Register, b: Register) -> None:
        with self.validated(t, x), self.entry(t, x) as cell:  # 2. and 6.
            self.manage_cache(t, x, cell)  # 3.
            self.answer(cell, u, b)  # 4.
            self.manage_cache(t, x, cell)  # 5.

    @contextmanager
    def validated(self, t: Register, x: Register) -> Iterator[None]:
        flags = join(*(entry[-1] for entry in self._entries))
        inputs = join(*(entry[: len(x)] for entry in self._entries))
        with temporarily(XorFunction(self._valid, [t, x, flags, inputs], self.B)), when(self.B):
            yield

    @contextmanager
    def entry(self, t: Register, x: Register) -> Iterator[Cell]:
        """Give the cell of (t, x) in D for a ``with`` block, and put C_t first in the cache."""
        select = SelectSwap(lambda t: t - 1 if 1 <= t <= self.depth else 0, t, self._entries)
        with temporarily(select), self.D.at(t, x) as cell:
            yield cell

    def answer(self, cell: Cell, u: Register, b: Register) -> None:
        xor(join(self.y, cell.value), u)
        flip(b)

    @subroutine("Manage Cache")
    def manage_cache(self, t: Register, x: Register, cell: Cell) -> None:
        self.reflect_and_copy(x)  # (a)
        with when(self.g):  # (b)
            self.nonces.decomp(cell, t)
        with self.nonces.unrecorded(cell, t):
            self.leq(t, self.x, self.y, self.g)  # (c) if the cell is blank or uniform
        with when(self.g):  # (d)
            self.nonces.decomp(cell, t)
        self.reflect_and_copy(x)  # (e)

    def reflect_and_copy(self, x: Register) -> None:
        XorFunction(lambda g, x: 0 if g else x, [self.g, x], self.x)

    def _valid(self, t: int, x: int, flags: int, inputs: int) -> bool:
        k_max = highest_open(flags, self.depth)
        cached = unpack(inputs, self._widths[:1] * self.depth)
        return (t == k_max > 0 and x == cached[t - 1]) or t == k_max + 1 <= self.depth

    def _show(self, value: int) -> str:
        entries = enumerate(unpack(value, [sum(self._widths)] * self.depth), start=1)
        return f"C = {[(t, *unpack(entry, self._widths)) for t, entry in entries if entry]}"


def simulated_hybrid(P: FiniteProgram, depth: int, nonces: Nonces) -> Oracle:
    """Put the hybrid oracle's simulator together with the LEQ oracle for P."""
    return Simulated(
        LEQOracle(P, depth),
        lambda leq: HybridSimulator(leq, P.input_bits, P.output_bits, depth, nonces),
    )


def hybrid_oracle(
    world: str, P: FiniteProgram, depth: int, nonce_bits: int = 1, repaired: bool = True
) -> Oracle:
    """Make the oracle that runs a RAM program and adds a nonce to each output, or its simulator.

    The paper calls it the hybrid oracle, and its main proof passes through it on the way to the
    :class:`~qlp_lab.LEQOracle`. Query it as ``oracle(t, x, u, b)``, where the tag t is the number
    of a program step, from 1. It answers for the next step, and for the last recorded step on the
    same input. It then XORs the output y and a random nonce onto u, in that order, and flips b.
    A user who keeps the nonce can undo the step only by chance, even if the program is
    deterministic.

    Args:
        world: ``"hybrid"`` for that oracle, or ``"simulated"`` for its simulator, which reaches
            the program only through a :class:`~qlp_lab.LEQOracle`.
        P: the program, from :func:`~qlp_lab.tabulate`.
        depth: how many program steps the oracle has room for.
        nonce_bits: the width of the nonce. u needs ``P.output_bits + nonce_bits`` wires.
        repaired: what the world ``hybrid`` does if a query finds its database cell blank. Repaired,
            it answers 0, as the simulator does. As printed, it runs the step with r = 0, and the
            two worlds differ; see :doc:`/findings`.

    Returns:
        The oracle. Pass its ``ancillas`` to its :class:`~qlp_lab.World`.

    Example:
        The output is y = 1, followed by one random bit:

        >>> import pennylane as qml
        >>> from qlp_lab import RAMProgram, Register, flip, hybrid_oracle, tabulate
        >>> P = tabulate(RAMProgram(lambda state, x, r: (state, x)), 1)
        >>> oracle = hybrid_oracle("hybrid", P, depth=1)
        >>> t, x, u, b = Register("t"), Register("x"), Register("u", 2), Register("b")
        >>> @qml.qnode(qml.device("qlp.sparse"))
        ... def circuit():
        ...     flip(t), flip(x)
        ...     oracle(t, x, u, b)
        ...     return qml.probs(u.wires)
        >>> circuit().round(3).tolist()
        [0.0, 0.0, 0.5, 0.5]
    """
    if world not in (worlds := ("hybrid", "simulated")):
        raise InputError(f"there is no world {shown(world)}. {suggest(world, worlds)}")
    nonces, depth = Nonces(whole(nonce_bits, "nonce_bits")), LEQOracle(P, depth).depth
    if world == "hybrid":
        return HybridOracle(P, depth, nonces, repaired)
    return simulated_hybrid(P, depth, nonces)
