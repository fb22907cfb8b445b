"""The config section ``osp``."""

from typing import Literal

from qlp_lab.paper.constructions.otp.config import (
    CONTROL_WORLDS,
    ONE_SIGNATURE,
    WORLD_WORDS,
    token_games,
)
from qlp_lab.paper.constructions.shared.interface import Construction, GameSection
from qlp_lab.paper.constructions.shared.sections import (
    CosetToken,
    FunctionSource,
    OneShotToken,
    token_size,
)


class OSP(Construction):
    summary = "one-shot program from coset or ideal tokens"
    aim = "no adversary can tell the one-shot program from its simulator"
    about = (
        "In a one-shot program, users make their own quantum tokens. Each token has a serial "
        "number, and allows one evaluation of a randomised function."
    )
    games = token_games("two_tokens")
    world_words = WORLD_WORDS | {
        "simulated": "the paper's simulator, which may learn one output for each serial number"
    }
    control_worlds = CONTROL_WORLDS
    scripts = {"two_tokens": "makes a second token and evaluates another input with it"}

    name: Literal["osp"] = "osp"
    token: OneShotToken = CosetToken()
    function: FunctionSource = FunctionSource.model_validate("coin")

    def sizes(self, game: GameSection) -> list[str]:
        return [self.function.in_words("function"), *token_size(self.token)]

    def too_small(self, game: GameSection) -> str | None:
        token = self.token
        key, least = ("dimension", 2) if isinstance(token, CosetToken) else ("random_bits", 1)
        if game.name == "distinguish" and getattr(token, key) < least:
            return f"{ONE_SIGNATURE} Raise construction.token.{key} to {least}."
        return None


SECTION = OSP
