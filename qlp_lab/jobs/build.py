"""The game that a config describes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from qlp_lab.config.job import Job
from qlp_lab.config.user_code import imported, with_ansatz
from qlp_lab.games.game import Game
from qlp_lab.games.symmetries import IfTheyHold
from qlp_lab.paper.constructions.table import part
from qlp_lab.rules.branches import trust
from qlp_lab.shipped import shipped_folder
from qlp_lab.usercode import outside
from qlp_lab.usercode.draws import draws
from qlp_lab.usercode.sources import Code


def build_game(job: Job) -> Game:
    """Build a job's game. A built-in construction's game is trusted; a user's is checked."""
    construction = job.config.construction
    games = part(construction, "games", "no game, and is only for evaluate")
    game = games.build(construction, job.config.game, partial(imported, job))
    if game.symmetries and job.code and job.code.main.path.parent == shipped_folder("configs"):
        game = replace(game, symmetries=IfTheyHold(game.symmetries))
    return trust(game) if construction.trusted else game


def build_watched(job: Job, unhashed: list[str]) -> tuple[Job, Game]:
    """Import the ansatz and build the game. Add outside data and randomness to ``unhashed``."""
    with _watched(job.ansatz_code, unhashed):
        job = with_ansatz(job)
    with _watched(job.code, unhashed):
        return job, build_game(job)


@contextmanager
def _watched(code: Code | None, unhashed: list[str]) -> Iterator[None]:
    if code is None:
        yield
        return
    with outside.watched([code], unhashed), draws(reseed=False) as drawn:
        yield
    unhashed += [f"{code.main.path.name} {what}" for what in drawn]
