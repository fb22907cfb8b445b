"""Games on RAM programs in the ideal world."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from qlp_lab.circuits import Involution, Register, XorFunction, subroutine, when
from qlp_lab.games.game import Game
from qlp_lab.games.playbook import Playbook, Script
from qlp_lab.games.win import Win
from qlp_lab.games.world import World
from qlp_lab.oracles.base import Oracle
from qlp_lab.paper.constructions.leq.config import LEQ
from qlp_lab.paper.constructions.leq.hybrids import LEQHybrid
from qlp_lab.paper.constructions.leq.scripts import NamedPort, TaggedPort
from qlp_lab.paper.constructions.leq.simulator import simulated_hybrid
from qlp_lab.paper.constructions.leq.two_mode import TwoMode
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.shared.sections import OPAQUE
from qlp_lab.paper.oracles.hybrid import HybridOracle
from qlp_lab.paper.oracles.leq import LEQOracle
from qlp_lab.paper.oracles.limit import nonces_of
from qlp_lab.paper.programs.finite import FiniteProgram

CLOCK_BITS = 4


def build(c: LEQ, game: Any, load: Load) -> Game:
    P = subjects.finite(load, c, c.depth)
    if game.name == "distinguish":
        repaired = c.reading == "repaired"
        return distinguish(P, c.depth, c.nonce_bits, repaired, game.worlds, game.queries)
    return {"rewind": rewind, "fork": fork}[game.name](P, c.depth, game.step, game.queries)


def distinguish(
    P: FiniteProgram,
    depth: int = 2,
    nonce_bits: int | str = 1,
    repaired: bool = True,
    worlds: Sequence[str] = ("hybrid", "simulated"),
    queries: int = 3,
) -> Game:
    """Build the game of the hybrid oracle against its simulator (``prop:REQ-hyb-to-REQ``)."""
    sizes, bits = (depth, P.input_bits), nonces_of(nonce_bits, depth).bits
    named = nonce_bits == "limit"
    y = Register("y", P.output_bits, about="the program's output")
    fields = [y, Register("nonce", bits, about="fresh randomness that records the step")]
    port = NamedPort(*sizes, P.output_bits, bits) if named else TaggedPort(*sizes, fields)

    def world(name: str, key: None) -> World:
        nonces = nonces_of(nonce_bits, depth)
        for register in port.carriers:
            nonces.carried_by(register)
        if name == "hybrid":
            return port.world(HybridOracle(P, depth, nonces, repaired))
        if name == "simulated":
            return port.world(simulated_hybrid(P, depth, nonces))
        return port.world(LEQHybrid(name, P, depth, nonces, repaired))

    return Game(
        port.address,
        port.answer,
        {name: partial(world, name) for name in worlds},
        queries=queries,
        playbook=port.playbook(),
        covers=OPAQUE if named else None,
        words=port.words,
    )


def simulation(
    two_mode: Callable[[int], TwoMode],
    keys: Sequence[int] = (0,),
    worlds: Sequence[str] = ("ideal", "simulated"),
    queries: int = 2,
) -> Game:
    """Build the game of a two-mode program's LEQ oracle against its simulator. Keys are seeds."""
    first = two_mode(keys[0])
    port = TaggedPort(first.depth, first.input_fields, first.outer.output_bits)

    def world(name: str, seed: int) -> World:
        return port.world(two_mode(seed).oracle(name))

    chosen = {name: partial(world, name) for name in worlds}
    return Game(port.address, port.answer, chosen, keys, queries=queries, words=port.words)


class Refereed(Oracle):
    """The LEQ oracle, with a referee who measures step t's input and output after query t.

    At the end, the adversary has to name that output in ``claim``. This shows that it has learnt
    the output, even though a rewind erases the oracle's own record.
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
        """Build the game that is won by naming the output, if ``holds`` is also true.

        ``holds`` gets the input that the referee saw, the step's (x, y) now or None, and u.
        """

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
            playbook=Playbook(
                {name: (*self.approach, copy, ask, *script), "honest": (*self.approach, copy)}, menu
            ),
            words=self.port.words,
        )

    def _observe(self, a: int) -> tuple[int, int, int]:
        taken = self.leq.step_taken(a, self.step)
        return (1, *taken) if taken else (0, 0, 0)


def rewind(P: FiniteProgram, depth: int = 1, step: int = 1, queries: int | None = None) -> Game:
    """Build the game that is won by learning a step's output and leaving that step undone."""
    queries = step + 1 if queries is None else queries
    return Refereed(P, depth, step).game(queries, lambda x, now, u: now is None, "rewind", ())


def fork(P: FiniteProgram, depth: int = 1, step: int = 1, queries: int | None = None) -> Game:
    """Build the game that is won by learning a step's outputs on two different inputs."""

    def forked(x: int, now: tuple[int, int] | None, u: int) -> bool:
        return now is not None and now[0] != x and now[1] == u

    queries = step + 2 if queries is None else queries
    script = f"flip x {step}", f"ask {step}"
    return Refereed(P, depth, step).game(queries, forked, "fork", script)
