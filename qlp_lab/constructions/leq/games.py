"""Games on RAM programs in the ideal world."""

from collections.abc import Callable, Sequence
from functools import partial

from qlp_lab.circuits import (
    Involution,
    Register,
    XorFunction,
    flip,
    hadamard,
    join,
    subroutine,
    temporarily,
    when,
    xor,
)
from qlp_lab.constructions.hybrid_simulator import simulated_hybrid
from qlp_lab.games.game import Circuit, Game, Playbook, Script, Win, World
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.hybrid import HybridOracle
from qlp_lab.oracles.leq import LEQOracle, tag_bits
from qlp_lab.programs.finite import FiniteProgram

CLOCK_BITS = 4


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


def distinguish(
    P: FiniteProgram,
    depth: int = 2,
    nonce_bits: int = 1,
    repaired: bool = True,
    worlds: Sequence[str] = ("hybrid", "simulated"),
    queries: int = 3,
) -> Game:
    """Tell the hybrid oracle from its simulator (``prop:REQ-hyb-to-REQ``)."""
    port = TaggedPort(depth, P.input_bits, P.output_bits + nonce_bits)
    oracles = {
        "hybrid": lambda _: port.world(HybridOracle(P, depth, nonce_bits, repaired)),
        "simulated": lambda _: port.world(simulated_hybrid(P, depth, nonce_bits)),
    }
    chosen = {name: oracles[name] for name in worlds}
    return Game(port.address, port.answer, chosen, queries=queries, playbook=port.playbook())


class Refereed(Oracle):
    """The LEQ oracle, and a referee who measures step t's input and output after query t.

    The adversary has to name that output at the end, in ``claim``. So it has really learnt it,
    even though a rewind erases the oracle's own record.
    """

    def __init__(self, P: FiniteProgram, depth: int, step: int):
        self.step, self.leq = step, LEQOracle(P, depth)
        self.port = TaggedPort(depth, P.input_bits, P.output_bits, main=step)
        self.claim = self.port.copies[step]
        self.clock = Register("clock", CLOCK_BITS)
        self.seen = Register("referee", 1 + P.input_bits + P.output_bits).split(
            1, P.input_bits, P.output_bits
        )
        self.approach = tuple(f"ask {t}" for t in range(1, step + 1))
        self.memory, self.ancillas = self.leq.memory, self.leq.ancillas

    @subroutine("Refereed LEQ")
    def __call__(self, *registers: Register) -> None:
        self.leq(*registers)
        for offset in (0, 1):  # Two reflections add one.
            Involution(lambda n, k=offset: (k - n) % 2**CLOCK_BITS, (), self.clock)
        with when(self.clock, self.step.__eq__):
            XorFunction(self._observe, self.leq.A, self.seen)

    def game(self, queries: int, holds: Callable[..., bool], name: str, script: Script) -> Game:
        """``holds`` gets the input that the referee saw, the step as it is now, and u."""

        def wins(_: None, taken: int, x: int, y: int, claim: int, a: int, u: int) -> bool:
            return bool(taken) and claim == y and holds(x, self.leq.step_taken(a, self.step), u)

        t = self.step
        ask, copy, other = f"ask {t}", f"copy {t}", f"flip x {t}"
        turn = [(), (ask,), (copy, ask), (other, ask)]
        menu = [[self.approach, (other, *self.approach)], *[turn] * max(queries - t, 0)]
        return Game(
            self.port.address,
            self.port.answer,
            {"ideal": lambda _: self.port.world(self)},
            held=[self.claim],
            queries=queries,
            win=Win([*self.seen, self.claim, self.leq.A, self.port.u[t]], wins),
            playbook=Playbook({name: (*self.approach, copy, ask, *script)}, menu),
        )

    def _observe(self, a: int) -> tuple[int, int, int]:
        taken = self.leq.step_taken(a, self.step)
        return (1, *taken) if taken else (0, 0, 0)


def rewind(P: FiniteProgram, depth: int = 1, step: int = 1, queries: int | None = None) -> Game:
    """Learn the output of a step, and leave that step undone."""
    queries = step + 1 if queries is None else queries
    return Refereed(P, depth, step).game(queries, lambda x, now, u: now is None, "rewind", ())


def fork(P: FiniteProgram, depth: int = 1, step: int = 1, queries: int | None = None) -> Game:
    """Learn the output of a step, then take that step with another input and learn that too."""

    def forked(x: int, now: tuple[int, int] | None, u: int) -> bool:
        return now is not None and now[0] != x and now[1] == u

    queries = step + 2 if queries is None else queries
    script = f"flip x {step}", f"ask {step}"
    return Refereed(P, depth, step).game(queries, forked, "fork", script)
