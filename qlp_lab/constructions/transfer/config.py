"""The config section ``transfer``."""

from typing import Literal

from pydantic import Field

from qlp_lab.constructions.leq.config import SIMULATION
from qlp_lab.constructions.shared.fields import Whole
from qlp_lab.constructions.shared.interface import GameSection
from qlp_lab.constructions.shared.sections import Reading, WithProgram


class Transfer(WithProgram):
    summary = "program that moves by classical messages"
    games = {"distinguish": SIMULATION}

    name: Literal["transfer"] = "transfer"
    depth: Whole = Field(2, ge=1, le=6)
    """In games, the tags are 1 ... depth."""
    reading: Reading = "repaired"
    """Whether the simulator counts evaluations for its tag (repaired) or keeps t (printed)."""

    def too_small(self, game: GameSection) -> str | None:
        if self.depth < 2:
            return "the printed simulator passes at depth 1. Raise construction.depth to 2."
        return None


SECTION = Transfer
