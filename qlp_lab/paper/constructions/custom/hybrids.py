"""The claims of the user's proof."""

from collections.abc import Sequence

from qlp_lab.errors import InputError
from qlp_lab.games.proof import Claim, Proof
from qlp_lab.paper.constructions.custom.config import Custom
from qlp_lab.paper.constructions.custom.games import imported
from qlp_lab.paper.constructions.shared.interface import GameSection, Load


def steps(c: Custom, game: GameSection, load: Load) -> Sequence[Claim]:
    if not isinstance(proof := imported(c, load), Proof):
        raise InputError(
            f"construction.import is '{c.import_}', which gives a Game, and a ladder needs claims. "
            "Give a Proof(game, [Claim('real', 'hybrid1'), ...]), or a function that returns one."
        )
    return proof.claims
