"""The transferable program's LEQ oracle against its simulator."""

from typing import Any

from qlp_lab.games.game import Game
from qlp_lab.paper.constructions.leq.games import simulation
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.transfer.config import Transfer
from qlp_lab.paper.constructions.transfer.simulator import transfer


def build(c: Transfer, game: Any, load: Load) -> Game:
    two_mode = transfer(subjects.finite(load, c, c.depth), c.depth, c.reading == "repaired")
    return simulation(lambda _: two_mode, (0,), game.worlds, game.queries)
