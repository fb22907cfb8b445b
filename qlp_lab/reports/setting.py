"""What a stored config says about its game. Nothing here runs a folder's own code."""

import ast
import textwrap
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qlp_lab.config.values import one_line
from qlp_lab.paper.constructions.shared.interface import Construction, GameSection
from qlp_lab.paper.constructions.table import SECTIONS
from qlp_lab.usercode.sources import SOURCE_FILE

_MOST_CHARACTERS = 300


class Setting(NamedTuple):
    """The sections ``construction`` and ``game`` of a stored config."""

    construction: Construction
    game: GameSection
    source: Path | None
    """Where the folder keeps its copy of the user's Python file."""

    def about(self) -> str:
        """Say what the construction is. A user's game is described by its file's docstring."""
        if self.construction.about:
            return self.construction.about
        origin = "This game is defined by Python code."
        words = _first_paragraph(self.source) if self.source else ""
        return f"{origin} Its file says: \u201c{words}\u201d" if words else origin

    def details(self) -> list[str]:
        """List the sizes of a built-in game, or the options of a user's."""
        options = getattr(self.construction, "options", {})
        return [
            *self.construction.sizes(self.game),
            *["oracles that verify signatures"] * self.game.verification,
            *(f"the option {key}={_shortened(one_line(value))}" for key, value in options.items()),
        ]

    def world(self, name: str) -> str:
        """Name a world, and say what it is if the lab knows."""
        section = self.construction
        if name in section.control_worlds:
            return f"{name} (a control)"
        if section.about and name not in section.world_words and name.startswith("hybrid"):
            return f"{name} (a hybrid of the paper's proof)"
        return f"{name} ({section.world_words[name]})" if name in section.world_words else name


def stored(config: Any, run: Path | None = None) -> Setting | None:
    """Read the setting from a config as a folder stores it. Return None if it is not valid."""
    with suppress(KeyError, TypeError, ValueError):
        section = SECTIONS[config["construction"]["name"]].model_validate(config["construction"])
        return Setting(
            section, GameSection.model_validate(config["game"]), run and run / SOURCE_FILE
        )
    return None


def _first_paragraph(source: Path) -> str:
    with suppress(OSError, SyntaxError, ValueError, RecursionError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        docstring = ast.get_docstring(ast.parse(source.read_bytes())) or ""
        text = docstring.split("\n\n")[0].replace("``", "")
        return _shortened(text.encode(errors="replace").decode())
    return ""


def _shortened(text: str) -> str:
    return textwrap.wrap(text, _MOST_CHARACTERS, max_lines=1, placeholder=" ...")[0] if text else ""
