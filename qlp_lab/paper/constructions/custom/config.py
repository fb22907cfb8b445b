"""The config section ``custom``."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from qlp_lab.errors import suggest
from qlp_lab.paper.constructions.shared.fields import ImportPath, KeyValueError
from qlp_lab.paper.constructions.shared.interface import Construction, GameSection

_CONTROLS = (
    ("scheme", "broken", "an insecure scheme"),
    ("slip", True, "a proof with a mistake"),
    ("simulator", "no_look_up", "a simulator that does not look into its database"),
    ("simulator", "logging", "a simulator that keeps a log of its inputs"),
)
"""The options with which the shipped games put in a flaw. The lab cannot know of any others."""


class Custom(Construction):
    summary = "a game or a proof from your own Python file"
    trusted = False
    game_options = ("slots",)

    name: Literal["custom"] = "custom"
    import_: ImportPath = Field(alias="import")
    """'file.py:name' of a Game or a Proof, or of a function that returns one."""
    options: dict[str, Any] = {}
    """Keyword arguments for that function."""

    def resolve(self, game: GameSection, moves: Sequence[str]) -> None:
        if game.name not in (None, "distinguish", "win"):
            raise KeyValueError("game.name", game.name, suggest(game.name, ["distinguish", "win"]))

    def controls(self, worlds: Sequence[str]) -> list[str]:
        return [
            f"in the shipped games, the option {key}={str(value).lower()} selects {what}"
            for key, value, what in _CONTROLS
            if self.options.get(key) == value
        ]


SECTION = Custom
