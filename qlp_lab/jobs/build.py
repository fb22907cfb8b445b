"""The game that a config describes."""

from functools import partial

from qlp_lab.config.job import Job
from qlp_lab.config.user_code import imported
from qlp_lab.constructions.table import part
from qlp_lab.games.game import Game


def build_game(job: Job) -> Game:
    construction = job.config.construction
    games = part(construction, "games", "no game, and is only for evaluate")
    return games.build(construction, job.config.game, partial(imported, job))
