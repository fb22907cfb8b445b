"""The config section ``turing``."""

from typing import Literal, Self

from pydantic import Field, model_validator

from qlp_lab.paper.constructions.shared.fields import Whole, check
from qlp_lab.paper.constructions.shared.interface import Construction, GameSection
from qlp_lab.paper.programs.turing import TuringMachine


class Turing(Construction):
    summary = "one-time program for a Turing machine (evaluate only)"

    name: Literal["turing"] = "turing"
    transitions: list[list[str | int]] = [
        ["flip", 0, 1, "R", "flip"],
        ["flip", 1, 0, "R", "flip"],
    ]
    """Rows [state, read, write, direction, next state]. Blank is _. A direction is L, R or S."""
    stride: Whole = Field(1, ge=1)
    """How many steps the machine takes in one evaluation of the program."""
    max_ticks: Whole = Field(10_000, ge=1)
    """Give up after this many evaluations."""

    @model_validator(mode="after")
    def _valid(self) -> Self:
        check("transitions", lambda: TuringMachine(self.transitions))
        return self

    def useless(self, game: GameSection) -> dict[str, str]:
        return dict.fromkeys(
            ("game", "adversary", "optimizer", "torch_device"), "turing has no game"
        )


SECTION = Turing
