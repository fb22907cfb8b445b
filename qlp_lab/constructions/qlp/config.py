"""The config section ``qlp``."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from qlp_lab.constructions.shared.fields import Whole, folded
from qlp_lab.constructions.shared.interface import MOVES, GameInfo
from qlp_lab.constructions.shared.sections import NoToken, OptionalToken, Reading, WithProgram

_SCRIPTS = {
    "replay_old": "takes two steps, then repeats the first",
    "reuse_serial": "names its own serial number as the next one",
    "ciphertext_probe": "keeps a ciphertext, undoes its step, and sees whether that worked",
    "other_serial": "presents the first certificate under a second serial number",
}
_PLAYERS, _WORLDS = ("honest", "undo", *_SCRIPTS, *MOVES), ("real", "simulated", "hybrid")


class QLP(WithProgram):
    summary = "query-limited RAM program"
    games = {
        "distinguish": GameInfo(
            "tell the program from its simulator", 2, _WORLDS, 3, (*_PLAYERS, "fork")
        ),
        "fork": GameInfo("continue one state in two ways", 1, ("real",), 3, ("fork", *_PLAYERS)),
        "dc_unforg": GameInfo(
            "hold a certificate that the database does not explain",
            1,
            ("real",),
            3,
            ("fork", *MOVES),
        ),
    }
    scripts = _SCRIPTS

    name: Literal["qlp"] = "qlp"
    token: OptionalToken = NoToken()
    nonce_bits: Whole = Field(2, ge=1, le=16)
    """The width of the fresh nonce in coherent games."""
    reading: Reading = "repaired"
    """Whether the encryption coins depend on the nonce (repaired) or not (printed)."""
    control: Annotated[
        Literal["none", "no_serial", "no_encryption", "no_output_cache"], BeforeValidator(folded)
    ] = "none"
    """A flaw put in on purpose."""

    def amplitude_bits(self, moves: Sequence[str]) -> int:
        """Each step keeps a nonce and a copy of it, and asking step 2 again keeps four more."""
        return self.nonce_bits * (2, 4, 8)[min(moves.count("ask 2"), 2)]


SECTION = QLP
