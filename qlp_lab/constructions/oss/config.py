"""The config section ``oss``."""

from typing import Literal

from pydantic import Field

from qlp_lab.constructions.shared.fields import Whole
from qlp_lab.constructions.shared.interface import MOVES, Construction, GameInfo
from qlp_lab.constructions.shared.sections import NoToken, OptionalToken

_PLAYERS = ("fork", "honest", *MOVES)
_HYBRIDS = tuple(f"hybrid{number}" for number in range(1, 11))


class OSS(Construction):
    summary = "one-shot signatures from a blind-unforgeable scheme"
    games = {
        "forge": GameInfo(
            "sign two messages under one serial", 1, ("real", *_HYBRIDS), 3, _PLAYERS
        ),
        "signing": GameInfo("tell two hybrids' signers apart", 2, _HYBRIDS[1:], 3),
    }

    name: Literal["oss"] = "oss"
    token: OptionalToken = NoToken()
    random_bits: Whole = Field(2, ge=0, le=12)
    """The width of r in the forgery game."""


SECTION = OSS
