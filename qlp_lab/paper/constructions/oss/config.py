"""The config section ``oss``."""

from typing import Literal

from pydantic import Field

from qlp_lab.paper.constructions.shared.fields import Whole
from qlp_lab.paper.constructions.shared.interface import (
    MOVES,
    Construction,
    GameInfo,
    GameSection,
    amount,
)
from qlp_lab.paper.constructions.shared.sections import NoToken, OptionalToken, token_size

_PLAYERS = ("fork", "honest", *MOVES)
_HYBRIDS = tuple(f"hybrid{number}" for number in range(1, 11))


class OSS(Construction):
    summary = "one-shot signatures from a blind-unforgeable scheme"
    aim = "no one can sign two messages under one serial number"
    about = (
        "In a one-shot signature scheme, a quantum key with a public serial number can sign only "
        "one message."
    )
    world_words = {"real": "the signature scheme"}
    games = {
        "forge": GameInfo(
            "sign two messages under one serial number", 1, ("real", *_HYBRIDS), 3, _PLAYERS
        ),
        "signing": GameInfo("tell two hybrids' signing oracles apart", 2, _HYBRIDS[1:], 3),
    }

    name: Literal["oss"] = "oss"
    token: OptionalToken = NoToken()
    random_bits: Whole = Field(2, ge=0, le=12)
    """The width of the random coins r that a signature has in the forgery game."""

    def sizes(self, game: GameSection) -> list[str]:
        coins = f"signing coins of {amount(self.random_bits, 'bit')}"
        return [coins, *token_size(self.token)] * (game.name == "forge")


SECTION = OSS
