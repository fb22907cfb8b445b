"""The config section ``pay_per_use``."""

from typing import Literal

from pydantic import Field

from qlp_lab.constructions.leq.config import SIMULATION
from qlp_lab.constructions.shared.fields import Amount, Whole
from qlp_lab.constructions.shared.interface import MOVES, GameInfo
from qlp_lab.constructions.shared.sections import WithProgram

_PLAYERS = ("prove_rewind", "honest", *MOVES)


class PayPerUse(WithProgram):
    summary = "program that proves what its use has cost"
    games = {
        "distinguish": SIMULATION,
        "soundness": GameInfo("hold a receipt for the wrong cost", 1, ("simulated",), 3, _PLAYERS),
    }
    scripts = {"prove_rewind": "gets a receipt, undoes the proof, and goes on evaluating"}
    writes_files = True

    name: Literal["pay_per_use"] = "pay_per_use"
    cost: Amount | list[Amount] = 1
    """The price of every query, or of each input. Games need whole numbers."""
    depth: Whole = Field(2, ge=1, le=6)
    """In games, the tags are 1 ... depth."""


SECTION = PayPerUse
