"""The config section ``osp``."""

from typing import Literal

from qlp_lab.constructions.otp.config import ONE_SIGNATURE, token_games
from qlp_lab.constructions.shared.interface import Construction, GameSection
from qlp_lab.constructions.shared.sections import CosetToken, FunctionSource, OneShotToken


class OSP(Construction):
    summary = "one-shot program from coset or ideal tokens"
    games = token_games("two_tokens")
    scripts = {"two_tokens": "makes a second token and evaluates another input with it"}

    name: Literal["osp"] = "osp"
    token: OneShotToken = CosetToken()
    function: FunctionSource = FunctionSource.model_validate("coin")

    def too_small(self, game: GameSection) -> str | None:
        token = self.token
        key, least = ("dimension", 2) if isinstance(token, CosetToken) else ("random_bits", 1)
        if game.name == "distinguish" and getattr(token, key) < least:
            return f"{ONE_SIGNATURE} Raise construction.token.{key} to {least}."
        return None


SECTION = OSP
