"""The config section ``osp``."""

from typing import Literal

from qlp_lab.constructions.otp.config import token_games
from qlp_lab.constructions.shared.interface import Construction
from qlp_lab.constructions.shared.sections import CosetToken, FunctionSource, OneShotToken


class OSP(Construction):
    summary = "one-shot program from coset or ideal tokens"
    games = token_games("two_tokens")
    scripts = {"two_tokens": "makes a second token and evaluates another input with it"}

    name: Literal["osp"] = "osp"
    token: OneShotToken = CosetToken()
    function: FunctionSource = FunctionSource.model_validate("coin")


SECTION = OSP
