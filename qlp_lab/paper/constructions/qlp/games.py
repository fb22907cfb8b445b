"""Games on the query-limited RAM program, played by moves."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from qlp_lab.circuits import bits_for, pack, unpack
from qlp_lab.errors import InputError
from qlp_lab.games.game import Game
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.win import Win
from qlp_lab.games.world import World
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.config import QLP
from qlp_lab.paper.constructions.qlp.notebook import Notebook
from qlp_lab.paper.constructions.qlp.scripts import Player
from qlp_lab.paper.constructions.qlp.subprogram import Certificate
from qlp_lab.paper.constructions.qlp.walk import NotebookWalk
from qlp_lab.paper.constructions.qlp.wiring import FIRST_SERIAL
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.shared.sections import OPAQUE
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.rules.slot_moves import Ask, Route


def build(c: QLP, game: Any, load: Load) -> Game:
    options = c.nonce_bits, c.reading == "repaired", subjects.one_shot_tokens(c.token), c.control
    if game.slots:
        steps = min(c.depth or game.serials, game.serials)
        # At a finite width a step is undone by chance, and its serial number serves again.
        depth = steps if c.nonce_bits == "limit" else max(steps, game.queries)
        serial_bits = bits_for(game.serials + 1)
        qlp = Compiler(subjects.finite(load, c, depth), *options, depth, serial_bits)
        notebook = Notebook(qlp, game.slots, game.serials, steps)
        return notebook_game(notebook, game.worlds, game.queries, fork=game.name == "notebook_fork")
    qlp = Compiler(subjects.finite(load, c, c.depth or 2), *options, c.depth or 2)
    if qlp.wiring.serial_bits < 2:
        raise InputError(
            "construction.token.serial_bits is 1, and these games need 4 serial numbers. Use 2."
        )
    if game.name == "distinguish":
        return distinguish(qlp, game.worlds, game.queries)
    return {"fork": fork, "dc_unforg": dc_unforg}[game.name](qlp, game.queries)


def distinguish(
    qlp: Compiler, worlds: Sequence[str] = ("real", "simulated"), queries: int = 3
) -> Game:
    """Build the game of the compiled program against its simulator (``thm:QLP_main_them``)."""
    return Player(qlp).game(worlds, queries)


def fork(qlp: Compiler, queries: int = 3) -> Game:
    """Build the game that is won by two replies to the first program step, on different inputs."""
    player, wiring = Player(qlp), qlp.wiring

    def forked(seed: int, copied: int, copy: int, s: int, x: int, next_s: int, reply: int) -> bool:
        f, given = qlp.sub_program(seed), qlp.first_certificate(seed)

        def genuine(s: int, x: int, next_s: int, reply: int) -> bool:
            inp = pack([x, *given, next_s], wiring.request)
            return reply != 0 and any(f(s, inp, r) == reply for r in qlp.randomness(s))

        old = unpack(copied, [wiring.serial_bits, wiring.input_bits, wiring.serial_bits])
        return (
            old[1] != x and genuine(old[0], old[1], old[2], copy) and genuine(s, x, next_s, reply)
        )

    shown = [player.copied, player.copy, player.s, player.x, player.next, player.u1]
    return player.game(["real"], queries, Win(shown, forked))


def dc_unforg(qlp: Compiler, queries: int = 3) -> Game:
    """Build ``DC-Unforg``, won by a valid state certificate that no database entry explains.

    The database is measured at the end. The adversary's second stage, A_2, outputs the state
    certificate in its register ``copy``, and ignores the database.
    """
    if qlp.tokens:
        raise InputError("DC-Unforg is played against the SEQ oracle. Use token: none.")
    player, wiring = Player(qlp), qlp.wiring
    database = SEQOracle(qlp.sub_program(0)).D

    def unexplained(seed: int, copied: int, copy: int, measured: int) -> bool:
        certifier = qlp.certifier(seed)
        s = copied % 2**wiring.serial_bits
        certificate = Certificate(*unpack(copy, wiring.certificate))
        decrypt = certifier.suite.encryption.decrypt
        state = decrypt(certificate.ciphertext)
        if not certifier.valid(s, certificate) or (s, state) == (FIRST_SERIAL, 0):
            return False
        for (_, inp), r in database.decode(measured).items():
            request, (r_x, nonce) = wiring.read_request(inp), divmod(r, 2**wiring.nonce_bits)
            after, _ = qlp.P(decrypt(request.certificate.ciphertext), request.x, r_x)
            if (request.next_serial, after, nonce) == (s, state, certificate.nonce):
                return False
        return True

    win = Win([player.copied, player.copy, database.register], unexplained)
    return player.game(["real"], queries, win)


def _world(book: Notebook, name: str, key: int) -> World:
    nonces = book.qlp.nonces()
    nonces.carried_by(book.inp, book.qlp.wiring.request)
    for register in (book.answer, *book.slots):
        nonces.carried_by(register, book.layout)
    oracle = book.qlp.oracle(name, key, nonces)
    call = partial(oracle, book.s, book.inp, book.answer[:-1], book.answer[-1])
    world: World = World(
        partial(book.query, [call]),
        ancillas=oracle.ancillas,
        memory=(*oracle.memory, *map(book.described, book.slots)),
        moves=book.scripted([call]),
        walk=cache(lambda: NotebookWalk(book, call, world, nonces)),
    )
    return world


def notebook_game(book: Notebook, worlds: Sequence[str], queries: int, fork: bool = False) -> Game:
    """Build the slot game (``notebook`` in a config).

    With ``fork``, the adversary wins by holding two state certificates that continue the same one.
    Each world is built once, so that what its walk has learnt of the oracle is kept.
    """
    first = Ask(Route(0, (None,), (0,)), (1, 0, book.serials))
    second = Ask(Route(0, (0,), (len(book.slots) - 1 or None,)), (book.serials, 0, 1))
    script = tuple(book.title(move) for move in (first, second) if move in book.moves)
    return Game(
        [book.move],
        [],
        {name: cache(partial(_world, book, name)) for name in worlds},
        keys=(0,),
        queries=queries,
        win=Win(book.slots, book.forked) if fork else None,
        playbook=Playbook({"honest": script}, look=book.look),
        move_names=book.names,
        covers=OPAQUE,
        words=book.words,
    )
