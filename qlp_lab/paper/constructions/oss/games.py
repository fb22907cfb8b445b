"""The forgery game on one-shot signatures."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from qlp_lab.circuits import Register, XorFunction, flip, join, pack, temporarily, unpack, xor
from qlp_lab.games.game import Game
from qlp_lab.games.keyspace import seeded
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.win import Win
from qlp_lab.games.world import World
from qlp_lab.oracles.base import Oracle
from qlp_lab.paper.constructions.osp.circuits import real_one_shot
from qlp_lab.paper.constructions.oss.config import OSS
from qlp_lab.paper.constructions.oss.hybrids import SigningOracle, hybrid
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.attestation import Attestation, MessageQuery, comparison
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.shared.sections import IdealToken
from qlp_lab.paper.constructions.shared.subjects import Tokens
from qlp_lab.paper.primitives.suite import Signatures
from qlp_lab.paper.primitives.toy import KEY_BITS, toy_suite
from qlp_lab.paper.programs.functions import Function

_TOKEN_BITS = 1


def build(c: OSS, game: Any, load: Load) -> Game:
    if game.name == "signing":
        return comparison({name: partial(_attest, name) for name in game.worlds}, game.queries)
    (name,), tokens = game.worlds, subjects.one_shot_tokens(c.token)
    if name == "real":
        return forgery(c.random_bits, tokens, game.queries)
    # The first step of the proof is about tokens, so the SEQ oracle cannot stand in for them.
    tokens = tokens or subjects.one_shot_tokens(IdealToken(random_bits=_TOKEN_BITS))
    assert tokens is not None
    return forgery_in_hybrid(name, c.random_bits, tokens, game.queries)


def signature_register(name: str, widths: list[int]) -> Register:
    holds = {"r": "the signer's randomness", "r_1": "a PRF of s, m and r"}
    holds["signature"] = "the inner scheme's signature of s, m, r and r_1"
    parts = zip(holds.items(), widths, strict=True)
    fields = [Register(part, width, about=text) for (part, text), width in parts]
    return Register(name, fields=fields, about="a one-shot signature of m")


def signer(seed: int, message_bits: int, random_bits: int, serial_bits: int) -> Function:
    """Make the function inside the one-shot program, which maps (s, m; r) to a signature."""
    widths = [random_bits, KEY_BITS, KEY_BITS]

    def f(s: int, m: int, r: int) -> int:
        return pack([r, *toy_suite(seed).attest(s, m, r)], widths)

    return Function(f, message_bits, random_bits, sum(widths), serial_bits)


class Forger:
    """The adversary's registers and moves. A signature is (r, r_1, the inner signature)."""

    def __init__(self, serial_bits: int, widths: list[int]):
        self.s = Register("s", serial_bits, about="the serial number")
        self.m = Register("m", about="the message")
        self.b = Register("b", about="flipped if the SEQ oracle answers")
        self.u, self.copy = signature_register("u", widths), Register("copy", 1 + sum(widths))
        self.widths, self.signed = [1, *widths], [self.copy, join(self.m, self.u)]

    def world(self, program: Oracle) -> World:
        sign = partial(program, self.s, self.m, self.u, self.b)
        keep = partial(xor, self.signed[1], self.copy)
        moves = {"sign": sign, "copy": keep, "flip m": partial(flip, self.m)}
        return World(sign, ancillas=program.ancillas, memory=program.memory, moves=moves)

    def forged(self, signatures: Signatures, s: int, *signed: int) -> bool:
        pairs = [unpack(each, self.widths) for each in signed]
        return pairs[0][0] != pairs[1][0] and all(
            signatures.verify((s, *pair[:3]), pair[3]) for pair in pairs
        )

    def game(self, name: str, world: Callable[[int], World], win: Win, queries: int) -> Game:
        scripts = {"honest": ("sign", "copy"), "fork": ("sign", "copy", "sign", "flip m", "sign")}
        turn = [(), ("sign",), ("copy", "sign"), ("flip m", "sign")]
        return Game(
            [self.s, self.m],
            [self.u, self.b],
            {name: world},
            seeded(int),
            queries=queries,
            win=win,
            playbook=Playbook(scripts, [turn] * queries),
        )


def forgery(random_bits: int, tokens: Tokens | None = None, queries: int = 3) -> Game:
    """Build the game that is won by signing two messages under one serial number."""
    widths = [random_bits, KEY_BITS, KEY_BITS]
    forger = Forger(tokens(1, 0).serial_bits if tokens else 1, widths)

    def world(seed: int) -> World:
        f = signer(seed, 1, random_bits, len(forger.s))
        return forger.world(real_one_shot(f, tokens and tokens(1, seed), max(queries, 3)))

    def forged(seed: int, s: int, first: int, second: int) -> bool:
        return forger.forged(toy_suite(seed).signatures, s, first, second)

    return forger.game("real", world, Win([forger.s, *forger.signed], forged), queries)


def forgery_in_hybrid(name: str, random_bits: int, tokens: Tokens, queries: int = 3) -> Game:
    """Build the forgery game in one hybrid. Each extra check by the challenger sets a fail flag."""
    serial_bits = tokens(1, 0).serial_bits

    @cache
    def oracles(seed: int) -> tuple[Attestation, SigningOracle]:
        a = Attestation(seed, [serial_bits, 1, random_bits], KEY_BITS)
        return a, SigningOracle(a, hybrid(name, a), random_bits, serial_bits)

    forger, failed = Forger(serial_bits, [random_bits, *oracles(0)[0].widths]), Register("fail", 3)

    def world(seed: int) -> World:
        return forger.world(oracles(seed)[1].program(tokens(1, seed), max(queries, 3)))

    def check(seed: int) -> None:
        a, seq = oracles(seed)
        if seq.h.chained:
            D_1 = a.compressed_H_1.D

            def unchained(d_1: int, d: int) -> bool:
                return any(seq.D.decode(d).get((s, m)) != r for s, m, r in D_1.decode(d_1))

            XorFunction(unchained, [D_1.register, seq.D.register], failed[2])
        for i, signed in enumerate(forger.signed if seq.h.O_1 else ()):
            assert seq.h.O_1 is not None
            m, r, r_1, _ = signed.split(*forger.widths)
            with temporarily(seq.h.O_1([forger.s, m, r], a.expected)):
                XorFunction(int.__ne__, [r_1, a.expected], failed[i])

    def forged(seed: int, failures: int, s: int, first: int, second: int) -> bool:
        return not failures and forger.forged(oracles(seed)[0].signatures, s, first, second)

    return forger.game(name, world, Win([failed, forger.s, *forger.signed], forged, check), queries)


def _attest(name: str, a: Attestation) -> MessageQuery:
    return hybrid(name, a).attest
