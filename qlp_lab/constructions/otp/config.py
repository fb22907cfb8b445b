"""The config section ``otp``."""

from typing import Literal

from qlp_lab.constructions.shared.interface import CIRCUITS, MOVES, Construction, GameInfo
from qlp_lab.constructions.shared.sections import FunctionSource, OneTimeToken, SubspaceToken

WORLDS = (
    *("real", "simulated", "no_cache", "one_cache", "flag_zero", "no_signature_check"),
    *(f"hybrid{number}" for number in range(1, 12)),
)


def token_games(*scripts: str) -> dict[str, GameInfo]:
    players, public = (*CIRCUITS, "honest", "undo", "fork", *scripts, *MOVES), ("verification",)
    return {
        "distinguish": GameInfo("tell two program oracles apart", 2, WORLDS, 2, players, public),
        "forge": GameInfo("sign 0 and 1 under one serial", 1, WORLDS, 0, CIRCUITS, public),
    }


class OTP(Construction):
    summary = "one-time program from subspace tokens"
    games = token_games()
    scripts = {
        "honest": "uses the program as intended",
        "undo": "takes steps, then undoes them",
        "fork": "keeps an answer, undoes its step, and asks with another input",
    }

    name: Literal["otp"] = "otp"
    token: OneTimeToken = SubspaceToken()
    function: FunctionSource = FunctionSource.model_validate("coin")


SECTION = OTP
