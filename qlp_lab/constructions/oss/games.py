"""The forgery game on one-shot signatures."""

from functools import partial
from typing import Any

from qlp_lab.circuits import Register, flip, join, pack, unpack, xor
from qlp_lab.constructions.osp.circuits import real_one_shot
from qlp_lab.constructions.oss.config import OSS
from qlp_lab.constructions.shared import subjects
from qlp_lab.constructions.shared.interface import Load
from qlp_lab.constructions.shared.subjects import Tokens
from qlp_lab.games.game import Game, Playbook
from qlp_lab.games.win import Win
from qlp_lab.games.world import World
from qlp_lab.primitives.keys import seeded
from qlp_lab.primitives.toy import KEY_BITS, toy_suite
from qlp_lab.programs.functions import Function


def build(c: OSS, game: Any, load: Load) -> Game:
    return forgery(c.random_bits, subjects.one_shot_tokens(c.token), game.queries)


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
