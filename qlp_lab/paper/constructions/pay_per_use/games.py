"""Games on pay-per-use programs."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from qlp_lab.circuits import flip, temporarily, unpack, xor
from qlp_lab.errors import InputError
from qlp_lab.games.game import Game
from qlp_lab.games.keyspace import seeded
from qlp_lab.games.playbook import Playbook, Script
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, World
from qlp_lab.oracles.base import Oracle
from qlp_lab.paper.constructions.leq.games import simulation
from qlp_lab.paper.constructions.leq.scripts import TaggedPort
from qlp_lab.paper.constructions.leq.two_mode import TwoMode
from qlp_lab.paper.constructions.pay_per_use.config import COIN_BITS, PayPerUse
from qlp_lab.paper.constructions.pay_per_use.hybrids import ProvingOracle, hybrid
from qlp_lab.paper.constructions.pay_per_use.simulator import KeyedPayPerUse
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.attestation import TOY_KEYS, Attestation, comparison
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.oracles.leq import LEQOracle
from qlp_lab.paper.primitives.toy import KEY_BITS, toy_suite
from qlp_lab.paper.programs.policies import pricing
from qlp_lab.paper.programs.ram import RAMProgram


def build(c: PayPerUse, game: Any, load: Load) -> Game:
    P = subjects.finite(load, c, c.depth)
    with subjects.under("construction.cost"):
        price = pricing(RAMProgram(P, inputs=2**P.input_bits), c.cost)
        costs = [price(x) for x in range(2**P.input_bits)]
        if any(cost.denominator != 1 for cost in costs):
            raise InputError(f"it is {c.cost}. A game needs whole numbers: use a smaller unit.")
    coin_bits = (c.nonce_bits or COIN_BITS) if (repaired := c.reading == "repaired") else None
    keyed = partial(KeyedPayPerUse, P, [int(cost) for cost in costs], c.depth, coin_bits)
    if game.name == "signing":
        hybrids = {name: partial(hybrid, name, repaired) for name in game.worlds}
        return comparison(hybrids, game.queries, repaired or max(game.worlds) < "hybrid2")
    if game.name == "soundness":
        (name,) = game.worlds
        made = _simulated if name == "simulated" else partial(_hybrid, name, repaired)
        return soundness(name, cache(partial(made, keyed)), game.queries)

    def two_mode(seed: int) -> TwoMode:
        return keyed([1, 1], toy_suite(seed, bits=1).attest).two_mode

    return simulation(two_mode, TOY_KEYS, game.worlds, game.queries)


class Challenger(NamedTuple):
    """The oracle under one key, the LEQ oracle that has the true cost, and the verifier."""

    keyed: KeyedPayPerUse
    oracle: Oracle
    ledger: LEQOracle
    verify: Callable[[int, int, int, int], bool]


def _simulated(keyed: Callable[..., KeyedPayPerUse], seed: int) -> Challenger:
    """Build the challenger on the two-mode simulator, as the definition of soundness has it."""
    suite = toy_suite(seed)
    made = keyed([KEY_BITS] * 2, suite.attest)
    return Challenger(
        made,
        made.two_mode.oracle("simulated"),
        LEQOracle(made.two_mode.inner, made.two_mode.depth),
        lambda c, r, r_1, signature: suite.signatures.verify((str(c), r, r_1), signature),
    )


def _hybrid(
    name: str, repaired: bool, keyed: Callable[..., KeyedPayPerUse], seed: int
) -> Challenger:
    made = keyed(Attestation(seed, (), KEY_BITS).widths, lambda cost, r: (0, 0))
    a = Attestation(seed, [made.cost_bits, made.receipt_widths[0]], KEY_BITS)
    oracle = ProvingOracle(made, hybrid(name, repaired, a))
    return Challenger(made, oracle, oracle, lambda *m: a.signatures.verify(m[:3], m[3]))


def soundness(name: str, challenger: Callable[[int], Challenger], queries: int = 3) -> Game:
    """Build the game that is won by a valid receipt for a cost other than the recorded one."""
    two_mode, ledger = challenger(0).keyed.two_mode, challenger(0).ledger
    port = TaggedPort(two_mode.depth, two_mode.input_fields, two_mode.outer.output_bits)
    receipt = challenger(0).keyed.receipt_register("receipt")

    def world(seed: int) -> World:
        plain = port.world(challenger(seed).oracle)

        def prove(t: int) -> None:
            with temporarily(flip(port.x[t][0])):
                plain.moves[f"ask {t}"]()

        moves: dict[str, Circuit] = {}
        for t in port.tags:
            moves[f"evaluate {t}"], moves[f"prove {t}"] = plain.moves[f"ask {t}"], partial(prove, t)
            moves[f"keep {t}"] = partial(xor, port.u[t], receipt)
            moves[f"flip x {t}"] = plain.moves[f"flip x {t}"]
        return replace(plain, moves=moves)

    def cheats(seed: int, shown: int, stack: int) -> bool:
        keyed, _, _, verify = challenger(seed)
        r, r_1, signature, claimed = unpack(shown, keyed.receipt_widths)
        steps = [step for t in port.tags if (step := ledger.step_taken(stack, t))]
        true_cost = max((y % 2**keyed.cost_bits for _, y in steps), default=0)
        return verify(claimed, r, r_1, signature) and claimed != true_cost

    scripts = {"prove_rewind": ("prove 1", "keep 1", "prove 1", "evaluate 1")}
    turn: list[Script] = [(), ("flip x 1", "evaluate 1")]
    for t in port.tags[:2]:
        turn += [(f"evaluate {t}",), (f"prove {t}",), (f"prove {t}", f"keep {t}")]
    honest = ("evaluate 1", "prove 2", "keep 2") if two_mode.depth > 1 else ("prove 1", "keep 1")
    return Game(
        port.address,
        port.answer,
        {name: world},
        seeded(int),
        held=[receipt],
        queries=queries,
        win=Win([receipt, ledger.A], cheats),
        playbook=Playbook({"honest": honest, **scripts}, [turn] * queries),
    )
