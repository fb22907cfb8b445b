"""The registers and named moves of the games on oracles that take a tag."""

from functools import partial

from qlp_lab.circuits import Register, XorFunction, flip, hadamard, join, temporarily, when, xor
from qlp_lab.games.playbook import Playbook, Script
from qlp_lab.games.world import Circuit, World
from qlp_lab.oracles.base import Oracle
from qlp_lab.paper.oracles.leq import tag_bits

_KEEP = "0 discards the nonce, 1 keeps it unread, and 2 tests whether the kept nonce is 0"
Layout = int | list[Register]
"""A register's width, or its fields."""


class TaggedPort:
    """The query registers (t, x, u, b), and a separate (x, u, b) for each tag, for scripts.

    The tag ``main`` uses the query registers themselves.
    """

    carriers: tuple[Register, ...] = ()

    def __init__(self, depth: int, input_bits: Layout, output_bits: Layout, main: int = 1):
        self.t = Register("t", tag_bits(depth), about="the tag: the number of the step, from 1")
        self.tags = range(1, depth + 1)

        def registers(name: str, layout: Layout, about: str) -> dict[int, Register]:
            names = {t: name if t == main else f"{name}{t}" for t in self.tags}
            if isinstance(layout, int):
                return {t: Register(n, layout, about=about) for t, n in names.items()}
            return {t: Register(n, fields=layout, about=about) for t, n in names.items()}

        self.x = registers("x", input_bits, "the input")
        self.u = registers("u", output_bits, "the output")
        self.b = registers("b", 1, "flipped if the oracle takes or undoes the step")
        self.copies = registers("copy", output_bits, "a copy of an output")
        self.address: tuple[Register, ...] = self.t, self.x[main]
        self.answer = self.u[main], self.b[main]

    def world(self, oracle: Oracle) -> World:
        def ask(t: int) -> None:
            with temporarily(flip(self.t, t)):
                oracle(self.t, self.x[t], self.u[t], self.b[t])

        def kick(t: int) -> None:
            """Ask with the answer's first wire in |-> and the rest in |+>."""
            with temporarily(flip(self.u[t][0]), hadamard(join(self.u[t], self.b[t]))):
                ask(t)

        moves: dict[str, Circuit] = {}
        for t in self.tags:
            moves[f"ask {t}"], moves[f"kick {t}"] = partial(ask, t), partial(kick, t)
            moves[f"copy {t}"] = partial(xor, self.u[t], self.copies[t])
            moves[f"flip x {t}"] = partial(flip, self.x[t])
        query = partial(oracle, *self.address, *self.answer)
        return World(query, ancillas=oracle.ancillas, memory=oracle.memory, moves=moves)

    def words(self, key: object, t: int, x: int, keep: int = 1) -> tuple[str, str | None]:
        if keep > 1:
            return ("test the nonce", "tests a nonce") if keep == 2 else ("wait", None)
        if t not in self.tags:
            return "a tag that does nothing", None
        dropped = None if keep else "discards the nonce without reading it"
        return f"t={t}, x={x}{', nonce dropped' * (not keep)}", dropped

    def look(self) -> list[Register]:
        return [*self.u.values(), *self.b.values(), *self.copies.values()]

    def playbook(self) -> Playbook:
        asks = tuple(f"ask {t}" for t in self.tags)
        scripts = {
            "honest": asks,
            "undo": (*asks, f"copy {self.tags[-1]}", *reversed(asks)),
            "fork": ("ask 1", "copy 1", "ask 1", "flip x 1", "ask 1"),
            "blank_cell": (*(f"kick {t}" for t in self.tags[:2]), "ask 1"),
        }
        return Playbook(scripts, [self.options()] * 3, self.look)

    def options(self) -> list[Script]:
        first, second = self.tags[0], self.tags[:2][-1]
        return [
            (),
            *((f"{move} {t}",) for t in (first, second) for move in ("ask", "kick")),
            ("copy 1", "ask 1"),
            ("flip x 1", "ask 1"),
            (f"copy {second}", f"ask {second}"),
        ]


class NamedPort(TaggedPort):
    """The query registers for nonces of infinite width, which do not fit into a trainable matrix.

    Here u holds y alone, and the register ``keep`` says what happens to the nonce. With 0 it is
    XORed onto ``|+...+>``, which learns nothing. With 1 it is XORed onto a register that the
    adversary cannot read. With 2 there is no query, and b is flipped if that register is not 0.
    """

    def __init__(self, depth: int, input_bits: int, output_bits: int, nonce_bits: int):
        super().__init__(depth, input_bits, output_bits)
        self.keep, self.sink = Register("keep", 2, about=_KEEP), Register("sink", nonce_bits)
        self.notes = {t: Register(f"nonce{t}", nonce_bits) for t in self.tags}
        self.copied = {t: Register(f"nonce copy{t}", nonce_bits) for t in self.tags}
        self.address += (self.keep,)
        self.carriers = (*self.notes.values(), *self.copied.values())

    def world(self, oracle: Oracle) -> World:
        def call(t: int, nonce: Register) -> None:
            with temporarily(*([hadamard(nonce)] if nonce is self.sink else [])):
                oracle(self.t, self.x[t], join(self.u[t], nonce), self.b[t])

        def query() -> None:
            for value, nonce in enumerate((self.sink, self.notes[1])):
                with when(self.keep, value.__eq__):
                    call(1, nonce)
            XorFunction(
                lambda keep, note: keep == 2 and note != 0, [self.keep, self.notes[1]], self.b[1]
            )

        def ask(t: int, nonce: Register) -> None:
            with temporarily(flip(self.t, t)):
                call(t, nonce)

        def kick(t: int) -> None:
            with temporarily(flip(self.u[t][0]), hadamard(join(self.u[t], self.b[t]))):
                ask(t, self.sink)

        moves = dict(super().world(oracle).moves)
        for t in self.tags:
            moves[f"ask {t}"], moves[f"kick {t}"] = partial(ask, t, self.notes[t]), partial(kick, t)
            answer, copy = join(self.u[t], self.notes[t]), join(self.copies[t], self.copied[t])
            moves[f"copy {t}"] = partial(xor, answer, copy)
        return World(query, ancillas=oracle.ancillas, memory=oracle.memory, moves=moves)
