"""Games on the query-limited RAM program, played by moves."""

from collections.abc import Sequence
from typing import Any

from qlp_lab.circuits import pack, unpack
from qlp_lab.constructions.qlp.circuits import DEPTH, Compiler
from qlp_lab.constructions.qlp.config import QLP
from qlp_lab.constructions.qlp.scripts import Player
from qlp_lab.constructions.qlp.subprogram import Certificate
from qlp_lab.constructions.qlp.wiring import FIRST_SERIAL
from qlp_lab.constructions.shared import subjects
from qlp_lab.constructions.shared.interface import Load
from qlp_lab.errors import InputError
from qlp_lab.games.game import Game, Win
from qlp_lab.oracles.seq import SEQOracle


def build(c: QLP, game: Any, load: Load) -> Game:
    P, tokens = subjects.finite(load, c, DEPTH), subjects.one_shot_tokens(c.token)
    qlp = Compiler(P, c.nonce_bits, c.reading == "repaired", tokens, c.control)
    if qlp.wiring.serial_bits < 2:
        raise InputError("construction.token.serial_bits is 1. These games need 4 serials: use 2.")
    if game.name == "distinguish":
        return distinguish(qlp, game.worlds, game.queries)
    return {"fork": fork, "dc_unforg": dc_unforg}[game.name](qlp, game.queries)


def distinguish(
    qlp: Compiler, worlds: Sequence[str] = ("real", "simulated"), queries: int = 3
) -> Game:
    """Tell the compiled program from its simulator (``thm:QLP_main_them``)."""
    return Player(qlp).game(worlds, queries)


def fork(qlp: Compiler, queries: int = 3) -> Game:
    """Show two replies of the real program that continue its first state with different inputs."""
    player, wiring = Player(qlp), qlp.wiring

    def forked(seed: int, copied: int, copy: int, s: int, x: int, next_s: int, reply: int) -> bool:
        f, given = qlp.sub_program(seed), qlp.first_certificate(seed)

        def genuine(s: int, x: int, next_s: int, reply: int) -> bool:
            inp = pack([x, *given, next_s], wiring.request)
            return reply != 0 and any(f(s, inp, r) == reply for r in range(2**f.random_bits))

        old = unpack(copied, [wiring.serial_bits, wiring.input_bits, wiring.serial_bits])
        return (
            old[1] != x and genuine(old[0], old[1], old[2], copy) and genuine(s, x, next_s, reply)
        )

    shown = [player.copied, player.copy, player.s, player.x, player.next, player.u1]
    return player.game(["real"], queries, Win(shown, forked))


def dc_unforg(qlp: Compiler, queries: int = 3) -> Game:
    """``DC-Unforg``: hold a valid certificate that no entry of the measured database explains.

    The second stage, A_2, outputs the certificate in the notebook and ignores the database.
    """
    if qlp.tokens:
        raise InputError("DC-Unforg is played against the SEQ oracle. Use token: none.")
    player, wiring = Player(qlp), qlp.wiring
    database = SEQOracle(qlp.sub_program(0)).D

    def unexplained(seed: int, copied: int, copy: int, measured: int) -> bool:
        certifier = qlp.certifier(seed)
        s, certificate = (
            copied % 2**wiring.serial_bits,
            Certificate(*unpack(copy, wiring.certificate)),
        )
        decrypt = certifier.suite.encryption.decrypt
        state = decrypt(certificate.ciphertext)
        if not certifier.valid(s, certificate) or (s, state) == (FIRST_SERIAL, 0):
            return False
        for (_, inp), r in database.decode(measured).items():
            request, (r_x, nonce) = wiring.read_request(inp), divmod(r, 2**qlp.nonce_bits)
            after, _ = qlp.P(decrypt(request.certificate.ciphertext), request.x, r_x)
            if (request.next_serial, after, nonce) == (s, state, certificate.nonce):
                return False
        return True

    win = Win([player.copied, player.copy, database.register], unexplained)
    return player.game(["real"], queries, win)
