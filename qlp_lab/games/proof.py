"""A hybrid argument as data: a game with several worlds, and claims about pairs of them."""

import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.game import Game


@dataclass(frozen=True)
class Claim:
    """One step of a proof: two worlds are identical, or close.

    Attributes:
        first, second: the names of the two worlds.
        at_most: a bound on the advantage of every adversary that makes ``game.queries`` queries,
            or a function from that number to the bound. In a game with a win, it bounds how much
            an adversary's chance to win changes. Without it, the claim is that the worlds are
            identical for any number of queries.

    >>> Claim("real", "ideal", at_most=lambda q: q / 8).bound(2)
    0.25
    """

    first: str
    second: str
    at_most: float | Callable[[int], float] | None = None

    def __post_init__(self) -> None:
        for name in (self.first, self.second):
            if not isinstance(name, str):
                raise InputError(f"a Claim has the world {shown(name)}. Give a world's name.")
        if self.first == self.second:
            raise InputError(f"a Claim has {shown(self.first)} twice. Name two different worlds.")
        if not callable(self.at_most):
            self.bound(0)

    def bound(self, queries: int) -> float | None:
        """The claimed bound at this number of queries, or None if the claim is "identical"."""
        if self.at_most is None:
            return None
        subject = f"the claim from {shown(self.first)} to {shown(self.second)}: at_most"
        value: object = self.at_most
        if callable(self.at_most):
            subject += f"({queries})"
            try:
                value = self.at_most(queries)
            except Exception as error:
                raise InputError(
                    f"{subject} fails ({type(error).__name__}: {error}). Give a function of the "
                    "number of queries."
                ) from error
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not 0 <= (number := float(value)) < float("inf"):  # type: ignore[arg-type]
            raise InputError(f"{subject} is {shown(value)}. Give a finite number from 0.")
        return number


@dataclass(frozen=True)
class Proof:
    """A hybrid argument, for :func:`~qlp_lab.ladder` to check.

    Attributes:
        game: has every world that the claims name.
        claims: the steps, in order. If each goes on from where the one before ends, the two ends
            are also compared with the sum of the claims.
    """

    game: Game
    claims: Sequence[Claim]

    def __post_init__(self) -> None:
        if not isinstance(self.game, Game):
            raise InputError(f"a Proof's game is {shown(self.game)}. Give a Game.")
        claims = tuple(self.claims) if isinstance(self.claims, Iterable) else ()
        if not claims or not all(isinstance(claim, Claim) for claim in claims):
            raise InputError(
                f"a Proof's claims are {shown(self.claims)}. Give a list of one or more, such as "
                "[Claim('real', 'ideal')]."
            )
        object.__setattr__(self, "claims", claims)
        for number, claim in enumerate(claims, start=1):
            for name in (claim.first, claim.second):
                if name not in self.game.worlds:
                    raise InputError(
                        f"claim {number} names {shown(name)}, which is no world of the game. "
                        f"{suggest(name, self.game.worlds)}"
                    )

    def total(self) -> Claim | None:
        """What the claims add up to for the two ends. None unless they are a chain with ends."""
        path = [self.claims[0].first, self.claims[0].second]
        for before, claim in pairwise(self.claims):
            pair = {claim.first, claim.second}
            if len(path) == 2 and before.second not in pair:
                path.reverse()
            if path[-1] not in pair:
                return None
            path += pair - {path[-1]}
        if path[0] == path[-1]:
            return None
        bounds = [claim.bound(self.game.queries) for claim in self.claims]
        given = [bound for bound in bounds if bound is not None]
        return Claim(path[0], path[-1], sum(given) if given else None)
