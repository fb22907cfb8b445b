"""The game that a config describes."""

from functools import partial

from qlp_lab.config import outside
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import imported
from qlp_lab.constructions.table import part
from qlp_lab.games.checking import trust
from qlp_lab.games.game import Game
from qlp_lab.programs.draws import draws


def build_game(job: Job) -> Game:
    """Build a job's game. A built-in construction's game is trusted; a user's is checked."""
    construction = job.config.construction
    games = part(construction, "games", "no game, and is only for evaluate")
    game = games.build(construction, job.config.game, partial(imported, job))
    return trust(game) if construction.trusted else game


def build_watched(job: Job, unhashed: list[str]) -> Game:
    """Build the game, and list in ``unhashed`` the data and randomness that user code takes in."""
    if not job.code:
        return build_game(job)
    with outside.watched(job.code, unhashed), draws(reseed=False) as drawn:
        game = build_game(job)
    unhashed += [f"{job.code.main.path.name} {what}" for what in drawn]
    return game
