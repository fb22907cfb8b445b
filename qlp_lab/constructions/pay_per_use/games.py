"""Games on pay-per-use programs."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from qlp_lab.circuits import Register, flip, temporarily, unpack, xor
from qlp_lab.constructions.leq.games import simulation
from qlp_lab.constructions.leq.scripts import TaggedPort
from qlp_lab.constructions.pay_per_use.config import PayPerUse
from qlp_lab.constructions.pay_per_use.simulator import KeyedPayPerUse
from qlp_lab.constructions.shared import subjects
from qlp_lab.constructions.shared.interface import Load
from qlp_lab.errors import InputError
from qlp_lab.games.game import Game, Playbook, Script
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, World
from qlp_lab.oracles.leq import LEQOracle
from qlp_lab.primitives.keys import seeded
from qlp_lab.primitives.toy import KEY_BITS
from qlp_lab.programs.policies import pricing
from qlp_lab.programs.ram import RAMProgram

_SIMULATION_KEYS = range(4)
"""Both sides share the toy keys, so a few stand for all."""


def build(c: PayPerUse, game: Any, load: Load) -> Game:
    P = subjects.finite(load, c, c.depth)
    with subjects.under("construction.cost"):
        price = pricing(RAMProgram(P, inputs=2**P.input_bits), c.cost)
        costs = [price(x) for x in range(2**P.input_bits)]
        if any(cost.denominator != 1 for cost in costs):
            raise InputError(f"it is {c.cost}. A game needs whole numbers: use a smaller unit.")
    keyed = partial(KeyedPayPerUse, P, [int(cost) for cost in costs], c.depth)
    if game.name == "soundness":
        return soundness(partial(keyed, KEY_BITS), game.queries)
    return simulation(
        lambda seed: keyed(1, seed).two_mode, _SIMULATION_KEYS, game.worlds, game.queries
    )


def soundness(pay_per_use: Callable[[int], KeyedPayPerUse], queries: int = 3) -> Game:
    """Hold a valid receipt for a cost other than the one that the inner LEQ oracle records.

    The adversary faces the simulator for the two-mode LEQ oracle, as in the soundness proof.
    """
    keyed = cache(pay_per_use)
    two_mode = keyed(0).two_mode
    port = TaggedPort(two_mode.depth, two_mode.outer.input_bits, two_mode.outer.output_bits)
    receipt = Register("receipt", two_mode.outer.output_bits)
    ledger = LEQOracle(two_mode.inner, two_mode.depth)

    def world(seed: int) -> World:
        plain = port.world(keyed(seed).two_mode.oracle("simulated"))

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
        keys = keyed(seed)
        r, r_1, signature, claimed = unpack(shown, keys.receipt_widths)
        steps = [step for t in port.tags if (step := ledger.step_taken(stack, t))]
        true_cost = steps[-1][1] % 2**keys.cost_bits if steps else 0
        accepted = keys.suite.signatures.verify((str(claimed), r, r_1), signature)
        return accepted and claimed != true_cost

    scripts = {"prove_rewind": ("prove 1", "keep 1", "prove 1", "evaluate 1")}
    turn: list[Script] = [(), ("flip x 1", "evaluate 1")]
    for t in port.tags[:2]:
        turn += [(f"evaluate {t}",), (f"prove {t}",), (f"prove {t}", f"keep {t}")]
    honest = ("evaluate 1", "prove 2", "keep 2") if two_mode.depth > 1 else ("prove 1", "keep 1")
    return Game(
        port.address,
        port.answer,
        {"simulated": world},
        seeded(int),
        held=[receipt],
        queries=queries,
        win=Win([receipt, ledger.A], cheats),
        playbook=Playbook({"honest": honest, **scripts}, [turn] * queries),
    )
