"""The claims of the paper's own proofs, which say how close two hybrids are but give no number."""

from dataclasses import dataclass
from typing import Self

from qlp_lab.games.proof import Claim

Label = int | str


@dataclass(frozen=True, kw_only=True, repr=False)
class PaperClaim(Claim):
    """A claim about two of the paper's hybrids.

    Attributes:
        labels: the hybrids' numbers in the paper.
        closeness: perfect, statistical or computational.
        exact: whether the hybrids have to be identical at this size.
        game: in a proof about a chance to win, the game in which the two worlds are compared.
    """

    labels: tuple[Label, Label]
    closeness: str
    exact: bool
    game: str | None

    @classmethod
    def between(
        cls,
        first: Label,
        second: Label,
        closeness: str = "perfect",
        *,
        exact: bool = False,
        game: str | None = None,
        second_world: str | None = None,
    ) -> Self:
        """Claim that ``hybrid<first>`` is close to ``hybrid<second>``, or to ``second_world``."""
        return cls(
            f"hybrid{first}",
            second_world or f"hybrid{second}",
            labels=(first, second),
            closeness=closeness,
            exact=exact or closeness == "perfect",
            game=game,
        )
