"""The one-time program's games, over one-shot tokens."""

from dataclasses import replace
from functools import partial

from qlp_lab.games.game import Game
from qlp_lab.games.keyspace import seeded
from qlp_lab.paper.constructions.osp.config import OSP
from qlp_lab.paper.constructions.otp.games import chosen
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.interface import GameSection, Load


def build(c: OSP, game: GameSection, load: Load) -> Game:
    f, tokens = subjects.function(load, c.function), subjects.one_shot_tokens(c.token, tag_bits=1)
    assert tokens is not None
    keys = seeded(partial(tokens, f.input_bits))
    return chosen(game, replace(f, serial_bits=keys.key(0).serial_bits), keys)
