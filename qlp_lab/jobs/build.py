"""The game that a config describes."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qlp_lab.constructions import mode_simulators
from qlp_lab.constructions.qlp.compiler import DEPTH, QLP
from qlp_lab.errors import InputError, suggest
from qlp_lab.games import applications, leq, otp, qlp
from qlp_lab.games.game import Game
from qlp_lab.primitives.keys import KeySpace, seeded
from qlp_lab.primitives.subspace import subspace_keys
from qlp_lab.primitives.tokens import TokenKey
from qlp_lab.primitives.toy import KEY_BITS
from qlp_lab.programs.finite import FiniteProgram, tabulate
from qlp_lab.programs.functions import Function
from qlp_lab.programs.policies import pricing
from qlp_lab.programs.ram import RAMProgram
from qlp_lab.runs import subjects
from qlp_lab.runs.config import constructions as section
from qlp_lab.runs.config.loader import Job
from qlp_lab.runs.config.relevance import ignored
from qlp_lab.runs.user_code import imported

_SIMULATION_KEYS = range(4)
"""Pay-per-use against its simulator: both sides share the toy keys, so a few stand for all."""


def build_game(job: Job) -> Game:
    construction = job.config.construction
    if construction.name not in _BUILDERS:
        raise InputError(
            f"construction.name is '{construction.name}', which has no game. Use evaluate."
        )
    return _BUILDERS[construction.name](job, construction, job.config.game)


def tokens_for(job: Job, c: section.OTP | section.OSP) -> tuple[Function, KeySpace[TokenKey]]:
    f = subjects.function(job, c.function)
    if isinstance(c, section.OTP):
        return f, subspace_keys(c.token.n, f.input_bits)
    tokens = subjects.one_shot_tokens(c.token, tag_bits=1)
    assert tokens is not None
    keys = seeded(partial(tokens, f.input_bits))
    return replace(f, serial_bits=keys.key(0).serial_bits), keys


def _token_program(job: Job, c: section.OTP | section.OSP, game: Any) -> Game:
    f, keys = tokens_for(job, c)
    if game.name == "forge":
        return otp.forge(f, keys, game.worlds[0], game.queries, game.verification)
    return otp.distinguish(f, keys, game.worlds, game.queries, game.verification)


def _finite(job: Job, c: section.WithProgram, depth: int) -> FiniteProgram:
    program = subjects.program(job, c)
    with subjects.under("construction.program"):
        return tabulate(program, depth)


def _leq(job: Job, c: section.LEQ, game: Any) -> Game:
    P = _finite(job, c, c.depth)
    if game.name == "distinguish":
        repaired = c.reading == "repaired"
        return leq.distinguish(P, c.depth, c.nonce_bits, repaired, game.worlds, game.queries)
    return {"rewind": leq.rewind, "fork": leq.fork}[game.name](P, c.depth, game.step, game.queries)


def _qlp(job: Job, c: section.QLP, game: Any) -> Game:
    tokens = subjects.one_shot_tokens(c.token)
    compiled = QLP(_finite(job, c, DEPTH), c.nonce_bits, c.reading == "repaired", tokens, c.control)
    if compiled.wiring.serial_bits < 2:
        raise InputError("construction.token.serial_bits is 1. These games need 4 serials: use 2.")
    if game.name == "distinguish":
        return qlp.distinguish(compiled, game.worlds, game.queries)
    return {"fork": qlp.fork, "dc_unforg": qlp.dc_unforg}[game.name](compiled, game.queries)


def _pay_per_use(job: Job, c: section.PayPerUse, game: Any) -> Game:
    P = _finite(job, c, c.depth)
    with subjects.under("construction.cost"):
        price = pricing(RAMProgram(P, inputs=2**P.input_bits), c.cost)
        costs = [price(x) for x in range(2**P.input_bits)]
        if any(cost.denominator != 1 for cost in costs):
            raise InputError(f"it is {c.cost}. A game needs whole numbers: use a smaller unit.")
    keyed = partial(mode_simulators.PayPerUse, P, [int(cost) for cost in costs], c.depth)
    if game.name == "soundness":
        return applications.soundness(partial(keyed, KEY_BITS), game.queries)
    return applications.simulation(
        lambda seed: keyed(1, seed).two_mode, _SIMULATION_KEYS, game.worlds, game.queries
    )


def _transfer(job: Job, c: section.Transfer, game: Any) -> Game:
    two_mode = mode_simulators.transfer(_finite(job, c, c.depth), c.depth, c.reading == "repaired")
    return applications.simulation(lambda _: two_mode, (0,), game.worlds, game.queries)


def _oss(job: Job, c: section.OSS, game: Any) -> Game:
    return applications.forgery(c.random_bits, subjects.one_shot_tokens(c.token), game.queries)


def _custom(job: Job, c: section.Custom, chosen: Any) -> Game:
    game = imported(job, c.import_)
    if callable(game):
        try:
            inspect.signature(game).bind(**c.options)
        except TypeError as error:
            raise InputError(
                f"construction.options is {c.options}: {error}. '{c.import_}' takes "
                f"({', '.join(inspect.signature(game).parameters)})."
            ) from None
        game = game(**c.options)
    elif c.options:
        ignored(f"construction.options has no effect: '{c.import_}' is not a function.")
    if not isinstance(game, Game):
        raise InputError(
            f"construction.import is '{c.import_}', which gives a {type(game).__name__}. Name a "
            "qlp_lab.Game, or a function that returns one."
        )
    kind = "win" if game.win else "distinguish"
    if chosen.name not in (None, kind):
        raise InputError(
            f"game.name is '{chosen.name}', and your game is '{kind}'. Remove the key."
        )
    names = chosen.worlds or list(game.worlds)[: 1 if game.win else 2]
    for name in names:
        if name not in game.worlds:
            raise InputError(f"game.worlds has '{name}'. {suggest(name, game.worlds)}")
    queries = game.queries if chosen.queries is None else chosen.queries
    return replace(game, worlds={name: game.worlds[name] for name in names}, queries=queries)


_BUILDERS: dict[str, Callable[[Job, Any, Any], Game]] = {
    "otp": _token_program,
    "osp": _token_program,
    "leq": _leq,
    "qlp": _qlp,
    "pay_per_use": _pay_per_use,
    "transfer": _transfer,
    "oss": _oss,
    "custom": _custom,
}
