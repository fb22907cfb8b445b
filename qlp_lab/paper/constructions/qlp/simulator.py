"""Sim_1, which simulates the SEQ oracle for P_OSP from the hybrid RAM oracle.

See ``fig:REQ-hybrid-oracle-sim-workreg`` and ``fig:REQ-hybrid-oracle-sim``. docs/findings.md says
how the lab reads the slips in those figures.
"""

from collections.abc import Callable
from enum import IntEnum
from itertools import count
from typing import Any

from qlp_lab.circuits import (
    Register,
    XorFunction,
    bits_for,
    flip,
    hadamard,
    join,
    pack,
    subroutine,
    temporarily,
    unpack,
    when,
)
from qlp_lab.circuits.noise import discarded
from qlp_lab.circuits.registers import Undefined
from qlp_lab.oracles.base import Described, Oracle, Query
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.paper.constructions.qlp.subprogram import Certifier
from qlp_lab.paper.constructions.qlp.wiring import FIRST_SERIAL, Wiring


class Route(IntEnum):
    """Where steps 1 to 3 send a query."""

    SKIP, REFUSE, EARLY, EVALUATE = range(4)


class Sim1(Oracle):
    """The main simulator. It has keys of its own, encrypts 0, and reaches P only by ``hybrid``.

    An *index* is the number of a program step, and the first serial number s_1 has the index 1.
    Each cache has a cell for each index, and toggles an entry by XOR.
    """

    def __init__(
        self, hybrid: Query, certifier: Certifier, wiring: Wiring, depth: int, nonces: Nonces
    ):
        self.hybrid, self.certifier, self.wiring, self.depth = hybrid, certifier, wiring, depth
        self._input_widths = [1, wiring.serial_bits, sum(wiring.request)]
        self.serials = [Register(f"serial {i + 2}", 1 + wiring.serial_bits) for i in range(depth)]
        self.inputs = [Register(f"input {i + 1}", sum(self._input_widths)) for i in range(depth)]
        self.outputs = [Register(f"output {i + 1}", sum(wiring.reply)) for i in range(depth - 1)]
        self.i, self.route = Register("index", bits_for(depth + 2)), Register("route", 2)
        self.t, self.x = Register("Q' t", len(self.i)), Register("Q' x", wiring.input_bits)
        self.u = Register("Q' u", wiring.output_bits + wiring.nonce_bits)
        self.b1, self.b2 = Register("b_1"), Register("b_2")
        self.ancillas = (self.i, self.route, self.t, self.x, self.u, self.b1, self.b2)
        self.memory = (Described(join(*self.serials), self._show),)
        self._uses = count()
        nonces.carried_by(self.u)
        nonces.carried_by(join(*self.inputs), [1, wiring.serial_bits, *wiring.request] * depth)
        for output in self.outputs:
            nonces.carried_by(output, wiring.reply)

    @subroutine("Sim_1")
    def __call__(self, s: Register, inp: Register, u: Register, b: Register) -> None:
        serials = join(*self.serials)
        with temporarily(
            XorFunction(self._index, [s, serials], self.i),
            XorFunction(self.choose_route, [s, inp, self.i, serials, *self.inputs], self.route),
        ):
            with when(self.route, Route.REFUSE.__eq__, title="Refuse"):  # 2. It is all zeros.
                flip(b)
            with when(self.route, Route.EARLY.__eq__, title="Early query"):  # 3.
                XorFunction(lambda i, *outputs: outputs[i - 1], [self.i, *self.outputs], u)
                flip(b)
            with when(self.route, Route.EVALUATE.__eq__):
                self.cache(s, inp, self.output_cache)  # 4. Cache Clear
                self.evaluation(s, inp, u, b)  # 5.
                self.cache(s, inp, self.output_cache)  # 6. Cache Fill

    @subroutine("Reflect")
    def reflect(self, g: Register) -> None:
        """Flip g if the hybrid oracle answers two inputs at the index: it has no entry there."""
        with temporarily(
            hadamard(self.u),
            self.hybrid(self.i, self.x, self.u, self.b1),
            flip(self.x),
            self.hybrid(self.i, self.x, self.u, self.b2),
        ):
            XorFunction(int.__and__, [self.b1, self.b2], g)

    @subroutine("Cache")
    def cache(self, s: Register, inp: Register, otherwise: Callable[[], object]) -> None:
        # Filling the output cache can disturb the entry that Reflect looks for, so g is not
        # quite uncomputed. The figure discards it; here each use keeps a wire of its own.
        g = discarded("g", self._uses)
        with temporarily(flip(g), self.reflect(g)):  # (a) and (d)
            self.update_caches(g, s, inp, otherwise)

    def update_caches(
        self, g: Register, s: Register, inp: Register, otherwise: Callable[[], object]
    ) -> None:
        with when(g):  # (b)
            self.input_cache(s, inp)
        with when([g, self.i], lambda g, i: g == 0 and i > 1):  # (c)
            otherwise()

    def input_cache(self, s: Register, inp: Register) -> None:
        XorFunction(self._entries, [self.i, s, inp], [*self.serials, *self.inputs])

    def output_cache(self, ask: Callable[[], Any] | None = None) -> None:
        """Toggle the reply of the step before this one. ``ask`` replaces the hybrid oracle."""

        def previous(i: int, *inputs: int) -> tuple[int, int]:
            _, _, inp = unpack(inputs[i - 2], self._input_widths)
            return i - 1, self.wiring.read_request(inp).x

        def replies(i: int, answer: int, *inputs: int) -> list[int]:
            _, s, inp = unpack(inputs[i - 2], self._input_widths)
            return _only(i - 2, self._reply(s, inp, answer), self.depth - 1)

        with temporarily(
            XorFunction(previous, [self.i, *self.inputs], [self.t, self.x]),
            ask() if ask else self.hybrid(self.t, self.x, self.u, self.b1),
        ):
            XorFunction(replies, [self.i, self.u, *self.inputs], self.outputs)

    @subroutine("Evaluation")
    def evaluation(self, s: Register, inp: Register, u: Register, b: Register) -> None:
        x = inp[: self.wiring.input_bits]
        with temporarily(self.hybrid(self.i, x, self.u, self.b1)):  # (a) and (f)
            XorFunction(self._reply, [s, inp, self.u], u)  # (b) to (e)
            flip(b)

    def _reply(self, s: int, inp: int, answer: int) -> int:
        y, nonce = divmod(answer, 2**self.wiring.nonce_bits)
        certificate = self.certifier.next(s, self.wiring.read_request(inp), 0, nonce)
        return self.wiring.write_reply((y, certificate))

    def _serial_index(self, serials: int) -> dict[int, int]:
        """Map each recorded index to its serial number."""
        fields = unpack(serials, [1, self.wiring.serial_bits] * self.depth)
        rows = zip(count(2), fields[::2], fields[1::2])
        return {1: FIRST_SERIAL} | {i: s for i, present, s in rows if present}

    def _index(self, s: int, serials: int) -> int:
        """Return the smallest index of this serial number, or 0 if it has none."""
        return min((i for i, held in self._serial_index(serials).items() if held == s), default=0)

    def choose_route(self, s: int, inp: int, i: int, serials: int, *inputs: int) -> int:
        has_cell = 1 <= i <= self.depth
        if has_cell and inputs[i - 1] not in (0, pack([1, s, inp], self._input_widths)):
            return Route.SKIP  # 1. SEQ check
        if not self.certifier.valid(s, self.wiring.read_request(inp).certificate):
            return Route.REFUSE
        if i > self.depth:  # To skip it would tell the worlds apart, through no fault of Sim_1.
            raise Undefined(
                f"the simulator Sim_1 is asked for step {i} of the program, and has room for "
                f"{self.depth}. Raise construction.depth."
            )
        if not has_cell:  # An unknown serial number.
            return Route.SKIP
        return Route.EARLY if i < max(self._serial_index(serials)) - 1 else Route.EVALUATE

    def _entries(self, i: int, s: int, inp: int) -> list[int]:
        serial = 1 << self.wiring.serial_bits | self.wiring.read_request(inp).next_serial
        entry = pack([1, s, inp], self._input_widths)
        return _only(i - 1, serial, self.depth) + _only(i - 1, entry, self.depth)

    def _show(self, serials: int) -> str:
        pairs = ", ".join(f"{s}: {i}" for i, s in self._serial_index(serials).items())
        return f"SerialIndex = {{{pairs}}}"


class NoOutputCache(Sim1):
    """Sim_1, broken on purpose: its output cache stays empty, so old queries get wrong answers."""

    def output_cache(self, ask: Callable[[], Any] | None = None) -> None:
        pass


def _only(position: int, value: int, length: int) -> list[int]:
    return [value if i == position else 0 for i in range(length)]
