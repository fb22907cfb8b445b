"""The config section ``custom``."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from qlp_lab.constructions.shared.fields import ImportPath, KeyValueError
from qlp_lab.constructions.shared.interface import Construction, GameSection
from qlp_lab.errors import suggest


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


SECTION = Custom
