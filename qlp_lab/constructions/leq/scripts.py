"""The registers and named moves of the games on oracles that take a tag."""

from functools import partial

from qlp_lab.circuits import Register, flip, hadamard, join, temporarily, xor
from qlp_lab.games.game import Circuit, Playbook, Script, World
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.leq import tag_bits


class TaggedPort:
    """The query register (t, x, u, b), and an (x, u, b) for each tag that scripts keep apart.

    Those of the tag ``main`` are the query register's own.
    """

    def __init__(self, depth: int, input_bits: int, output_bits: int, main: int = 1):
        self.t, self.tags = Register("t", tag_bits(depth)), range(1, depth + 1)

        def registers(name: str, width: int) -> dict[int, Register]:
            return {t: Register(name if t == main else f"{name}{t}", width) for t in self.tags}

        self.x, self.u = registers("x", input_bits), registers("u", output_bits)
        self.b, self.copies = registers("b", 1), registers("copy", output_bits)
        self.address, self.answer = (self.t, self.x[main]), (self.u[main], self.b[main])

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
