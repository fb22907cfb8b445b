"""The transferable program's LEQ oracle against its simulator."""

from typing import Any

from qlp_lab.constructions.leq.games import simulation
from qlp_lab.constructions.shared import subjects
from qlp_lab.constructions.shared.interface import Load
from qlp_lab.constructions.transfer.config import Transfer
from qlp_lab.constructions.transfer.simulator import transfer
from qlp_lab.games.game import Game


def build(c: Transfer, game: Any, load: Load) -> Game:
    two_mode = transfer(subjects.finite(load, c, c.depth), c.depth, c.reading == "repaired")
    return simulation(lambda _: two_mode, (0,), game.worlds, game.queries)
