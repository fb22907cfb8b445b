"""Attest a message: derive a tag r_1 from it, and sign the message together with r_1.

The hybrids of pay-per-use and of one-shot signatures differ in how they do these two steps.
Random oracles are averaged exactly, so r_1 and the signing coins r_2 are narrow.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import count, product
from typing import Any

from qlp_lab.circuits import Register, XorFunction, hadamard_if, join, pack, temporarily, when, xor
from qlp_lab.circuits.noise import discarded
from qlp_lab.errors import TooLargeError
from qlp_lab.games.game import Game
from qlp_lab.games.world import World
from qlp_lab.oracles.compressed import CompressedOracle, PurifiedOracle
from qlp_lab.oracles.stores import Table
from qlp_lab.paper.primitives.toy import ToySignatures, keyed_hash

Message = Sequence[Register]
MessageQuery = Callable[[Message, Register], Any]
"""XORs a function of the message onto a register."""
R1_BITS, _COIN_BITS, _MOST_CELLS = 1, 1, 4096
TOY_KEYS = range(4)
"""Both worlds of a comparison get the same toy key, so a game uses only these few seeds."""


class Attestation:
    """The oracles of all hybrids under one key, for messages with fields of these widths."""

    def __init__(self, seed: int, message_bits: Sequence[int], tag_bits: int):
        self.seed, self.signatures = seed, ToySignatures(seed, _COIN_BITS, tag_bits)
        self.widths = [R1_BITS, _COIN_BITS + tag_bits]
        self.r_1, self.r_2 = Register("r_1", R1_BITS), Register("r_2", _COIN_BITS)
        self.expected = Register("expected r_1", R1_BITS)
        self.ancillas = (self.r_1, self.r_2, self.expected)
        self._sizes, self._uses = [2**bits for bits in message_bits], count()

    def values(self, *message: int) -> tuple[int, int]:
        """Compute (r_1, signature) classically, with r_1 and the signing coins from PRFs."""
        r_1 = self._prf_1(*message)
        return r_1, self.signatures.sign((*message, r_1), self._prf_2(*message, r_1))

    def in_one_step(self, message: Message, out: Register) -> None:
        XorFunction(lambda *m: pack(self.values(*m), self.widths), message, out)

    def prf_1(self, message: Message, out: Register) -> XorFunction:
        return XorFunction(self._prf_1, message, out)

    def prf_2(self, signed: Message, out: Register) -> XorFunction:
        return XorFunction(self._prf_2, signed, out)

    @cached_property
    def H_1(self) -> PurifiedOracle:
        return PurifiedOracle("H_1", self._cells(), R1_BITS)

    @cached_property
    def H_2(self) -> PurifiedOracle:
        return PurifiedOracle("H_2", self._cells(2**R1_BITS), _COIN_BITS)

    @cached_property
    def compressed_H_1(self) -> CompressedOracle:
        return CompressedOracle(Table("D_1", self._cells(), R1_BITS))

    @cached_property
    def memo(self) -> Table:
        return Table("memo", self._cells(2**R1_BITS), _COIN_BITS)

    def through(self, first: MessageQuery, sign: MessageQuery) -> MessageQuery:
        """Attest by two queries: ``first`` gives r_1, and ``sign`` signs the message and r_1."""

        def attest(message: Message, out: Register) -> None:
            r_1, signature = out.split(*self.widths)
            with temporarily(first(message, self.r_1)):
                xor(self.r_1, r_1)
                sign([*message, self.r_1], signature)

        return attest

    def signing(self, coins: MessageQuery) -> MessageQuery:
        def sign(signed: Message, out: Register) -> None:
            with temporarily(coins(signed, self.r_2)):
                XorFunction(self._sign, [self.r_2, *signed], out)

        return sign

    def signing_once(self, signed: Message, out: Register) -> None:
        """Sign with the coins in the memo. For a new message, draw coins and store them for good.

        No unitary does that without remembering that it was new, so each use takes a fresh wire.
        """
        new = discarded("new", self._uses)
        with self.memo.at(*signed) as cell:
            XorFunction((0).__eq__, cell.flag, new)
            xor(new, cell.flag)
            hadamard_if(new, cell.value)
            XorFunction(self._sign, [cell.value, *signed], out)

    def blinded(self, first: MessageQuery, sign: MessageQuery) -> MessageQuery:
        """Make a signer that signs only if r_1 is what ``first`` gives, and else answers 0."""

        def unless_blinded(signed: Message, out: Register) -> None:
            with temporarily(first(signed[:-1], self.expected)):
                with when([signed[-1], self.expected], int.__eq__):
                    sign(signed, out)

        return unless_blinded

    def _prf_1(self, *message: int) -> int:
        return keyed_hash(self.seed, R1_BITS, "k_1", *message)

    def _prf_2(self, *signed: int) -> int:
        return keyed_hash(self.seed, _COIN_BITS, "k_2", *signed)

    def _sign(self, coins: int, *signed: int) -> int:
        return self.signatures.sign(signed, coins)

    def _cells(self, *more: int) -> list[tuple[int, ...]]:
        if (cells := math.prod([*self._sizes, *more])) > _MOST_CELLS:
            raise TooLargeError(
                f"this hybrid's random oracle has {cells:,} cells, and the limit is "
                f"{_MOST_CELLS:,}. Use fewer random bits in the config's construction."
            )
        return list(product(*map(range, [*self._sizes, *more])))


def comparison(
    hybrids: Mapping[str, Callable[[Attestation], MessageQuery]], queries: int, lasting: bool = True
) -> Game:
    """Build the game of one hybrid's signer against another's, with queries on two messages.

    A program's user cannot query the signer directly, so this adversary is stronger. If
    ``lasting`` is False, each query is recorded on its own, so that it can take fresh wires.
    """
    message, (r_1, signature) = Register("m"), Attestation(0, [1], 1).widths
    answer = [Register("u: r_1", r_1), Register("u: signature", signature)]

    def world(name: str, seed: int) -> World:
        oracles = Attestation(seed, [1], 1)
        query = partial(hybrids[name](oracles), [message], join(*answer))
        return World(query if lasting else [query] * max(queries, 1), ancillas=oracles.ancillas)

    worlds = {name: partial(world, name) for name in hybrids}
    return Game([message], answer, worlds, TOY_KEYS, queries=queries)
