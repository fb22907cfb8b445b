"""The config section ``qlp``."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from qlp_lab.constructions.shared.fields import KeyValueError, Whole, folded
from qlp_lab.constructions.shared.interface import CIRCUITS, MOVES, GameInfo, GameSection
from qlp_lab.constructions.shared.sections import (
    Limit,
    NoToken,
    OptionalToken,
    Reading,
    WithProgram,
)

_SCRIPTS = {
    "replay_old": "takes two steps, then repeats the first",
    "reuse_serial": "names its own serial number as the next one",
    "ciphertext_probe": "keeps a ciphertext, undoes its step, and sees whether that worked",
    "other_serial": "presents the first certificate under a second serial number",
}
_NOTEBOOK = (*CIRCUITS, "script", "honest"), ("slots", "serials")
_PLAYERS, _WORLDS = ("honest", "undo", *_SCRIPTS, *MOVES), ("real", "simulated", "hybrid")
HYBRIDS = (
    *(f"hybrid{number}" for number in range(15)),
    *("hybrid10_literal", "hybrid11_literal", "hybrid14_no_early", "hybrid14_no_flip"),
)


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
        "notebook": GameInfo(
            "tell them apart with every move in superposition",
            2,
            (*_WORLDS, *HYBRIDS),
            4,
            *_NOTEBOOK,
        ),
        "notebook_fork": GameInfo(
            "hold two continuations of one state, by those moves", 1, ("real",), 3, *_NOTEBOOK
        ),
    }
    scripts = _SCRIPTS

    name: Literal["qlp"] = "qlp"
    token: OptionalToken = NoToken()
    nonce_bits: Annotated[Whole, Field(ge=1, le=16)] | Limit = 2
    """The width of the fresh nonce in games; or limit, for infinite width."""
    depth: Whole | None = Field(None, ge=1, le=15)
    """The most steps that a game offers, in every world. Default: all that it can reach."""
    reading: Reading = "repaired"
    """Whether the encryption coins depend on the nonce (repaired) or not (printed)."""
    control: Annotated[
        Literal["none", "no_serial", "no_encryption", "no_output_cache"], BeforeValidator(folded)
    ] = "none"
    """A flaw put in on purpose."""

    def resolve(self, game: GameSection, moves: Sequence[str]) -> None:
        super().resolve(game, moves)
        notebook = str(game.name).startswith("notebook")
        if self.token.name != "none" and (notebook or self.nonce_bits == "limit"):
            fix = "With the notebook game or nonce_bits: limit, the SEQ oracle stands in. Use none"
            raise KeyValueError("construction.token.name", self.token.name, fix)
        if notebook:
            game.slots, game.serials = game.slots or 2, game.serials or 2
            if game.name == "notebook_fork" and game.slots < 2:
                raise KeyValueError("game.slots", game.slots, "A fork takes two. Use 2 or more")
            if not 0 <= (game.queries or 0) <= 15:
                raise KeyValueError("game.queries", game.queries, "Use at most 15 moves")
        elif self.depth == 1:
            raise KeyValueError("construction.depth", 1, "These scripts take two steps. Use 2")
        elif self.depth is None and "ask 3" in moves:
            self.depth = 3

    def too_small(self, game: GameSection) -> str | None:
        if game.name in ("distinguish", "notebook") and self.nonce_bits != "limit":
            return (
                "at this nonce width even a sound simulator is off, by a few times "
                f"2^-{self.nonce_bits}. For a verdict, use qlp_notebook with nonce_bits: limit."
            )
        sizes = {"game.queries": (game.queries, 4), "game.slots": (game.slots, 2)}
        sizes |= {"game.serials": (game.serials, 2), "construction.depth": (self.depth or 2, 2)}
        short = [f"{key} to {least}" for key, (size, least) in sizes.items() if (size or 0) < least]
        if game.name != "notebook" or not short:
            return None
        return f"some known flaws pass at this size. Raise {' and '.join(short)}."

    def amplitude_bits(self, moves: Sequence[str]) -> int:
        """Each step keeps a nonce and a copy of it, and asking step 2 again keeps four more."""
        if self.nonce_bits == "limit":
            return 0
        return self.nonce_bits * (2, 4, 8)[min(moves.count("ask 2"), 2)]


SECTION = QLP
