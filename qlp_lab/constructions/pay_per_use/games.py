"""Games on pay-per-use programs, transfers and one-shot signatures."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from qlp_lab.circuits import Register, flip, join, pack, temporarily, unpack, xor
from qlp_lab.constructions.mode_simulators import PayPerUse, TwoMode
from qlp_lab.constructions.one_shot import real_one_shot
from qlp_lab.constructions.qlp.compiler import Tokens
from qlp_lab.games.game import Circuit, Game, Playbook, Script, Win, World
from qlp_lab.games.leq import TaggedPort
from qlp_lab.oracles.leq import LEQOracle
from qlp_lab.primitives.keys import seeded
from qlp_lab.primitives.toy import KEY_BITS, toy_suite
from qlp_lab.programs.functions import Function


def simulation(
    two_mode: Callable[[int], TwoMode],
    keys: Sequence[int] = (0,),
    worlds: Sequence[str] = ("ideal", "simulated"),
    queries: int = 2,
) -> Game:
    """Tell the LEQ oracle of a two-mode program from its simulator. Keys are seeds."""
    first = two_mode(keys[0])
    port = TaggedPort(first.depth, first.outer.input_bits, first.outer.output_bits)

    def world(name: str, seed: int) -> World:
        return port.world(two_mode(seed).oracle(name))

    chosen = {name: partial(world, name) for name in worlds}
    return Game(port.address, port.answer, chosen, keys, queries=queries)


def soundness(pay_per_use: Callable[[int], PayPerUse], queries: int = 3) -> Game:
    """Hold a valid receipt for a cost other than the one that the inner LEQ oracle records.

    The adversary faces the simulator for the two-mode LEQ oracle, as in the soundness proof.
    """
    build = cache(pay_per_use)
    two_mode = build(0).two_mode
    port = TaggedPort(two_mode.depth, two_mode.outer.input_bits, two_mode.outer.output_bits)
    receipt = Register("receipt", two_mode.outer.output_bits)
    ledger = LEQOracle(two_mode.inner, two_mode.depth)

    def world(seed: int) -> World:
        plain = port.world(build(seed).two_mode.oracle("simulated"))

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
        keys = build(seed)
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


def forgery(random_bits: int, tokens: Tokens | None = None, queries: int = 3) -> Game:
    """Sign two messages under one serial number, in the scheme of ``fig:OSS-construction``."""
    widths = [random_bits, KEY_BITS, KEY_BITS]
    s = Register("s", tokens(1, 0).serial_bits if tokens else 1)
    m, u, b = Register("m"), Register("u", sum(widths)), Register("b")
    copy = Register("copy", 1 + len(u))

    def world(seed: int) -> World:
        attest = toy_suite(seed).attest
        f = Function(
            lambda s, m, r: pack([r, *attest(s, m, r)], widths), 1, random_bits, len(u), len(s)
        )
        program = real_one_shot(f, tokens(1, seed) if tokens else None, max(queries, 3))
        sign = partial(program, s, m, u, b)
        moves = {"sign": sign, "copy": partial(xor, join(m, u), copy), "flip m": partial(flip, m)}
        return World(sign, ancillas=program.ancillas, memory=program.memory, moves=moves)

    def forged(seed: int, s: int, first: int, second: int) -> bool:
        verify = toy_suite(seed).signatures.verify
        pairs = [unpack(signed, [1, *widths]) for signed in (first, second)]
        return pairs[0][0] != pairs[1][0] and all(verify((s, *p[:3]), p[3]) for p in pairs)

    scripts = {"honest": ("sign", "copy"), "fork": ("sign", "copy", "sign", "flip m", "sign")}
    turn = [(), ("sign",), ("copy", "sign"), ("flip m", "sign")]
    return Game(
        [s, m],
        [u, b],
        {"real": world},
        seeded(int),
        queries=queries,
        win=Win([s, copy, join(m, u)], forged),
        playbook=Playbook(scripts, [turn] * queries),
    )
