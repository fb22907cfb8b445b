"""A hybrid argument as data: a game with several worlds, and claims about pairs of them."""

import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from qlp_lab import origin
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.game import Game


@dataclass(frozen=True)
class Claim:
    """One step of a hybrid argument, which says that two worlds are identical or close.

    :doc:`/commands` says what contradicts a claim, and what confirms it.

    Args:
        first: the name of one world.
        second: the name of the other world.
        at_most: a bound on the advantage of every adversary that makes ``game.queries`` queries, as
            a number or as a function of the number of queries. In a game with a win, it bounds how
            much an adversary's chance to win differs between the worlds. Without it, the claim is
            that the worlds are identical for any number of queries.

    Raises:
        InputError: if the two names are the same, or if the bound is negative or not finite.

    Example:
        >>> import qlp_lab as lab
        >>> lab.Claim("real", "ideal", at_most=lambda queries: queries / 8).bound(2)
        0.25
        >>> lab.Claim("real", "ideal").bound(2) is None
        True
    """

    first: str
    second: str
    at_most: float | Callable[[int], float] | None = None

    @origin.located
    def __post_init__(self) -> None:
        for name in (self.first, self.second):
            if not isinstance(name, str):
                raise InputError(f"a Claim has the world {shown(name)}. Give a world's name.")
        if self.first == self.second:
            raise InputError(f"a Claim has {shown(self.first)} twice. Name two different worlds.")
        if not callable(self.at_most):
            self.bound(0)

    def bound(self, queries: int) -> float | None:
        """Evaluate the claimed bound.

        Args:
            queries: the number of queries.

        Returns:
            The bound, or ``None`` if the claim is that the worlds are identical.
        """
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

    The other functions that take a proof, such as :func:`~qlp_lab.run`, use only its game.

    Args:
        game: a :class:`~qlp_lab.Game` with one world for each hybrid.
        claims: a :class:`~qlp_lab.Claim` for each proof step, in order. If each claim starts at the
            world where the one before it ends, the first and the last world are also checked
            against the sum of the claims.

    Raises:
        InputError: if there is no claim, or if a claim names a world that the game lacks.

    Example:
        >>> import qlp_lab as lab
        >>> x, log = lab.Register("x"), lab.Register("log")
        >>> worlds = {
        ...     "idle": lab.World(lambda: None),
        ...     "ticking": lab.World(lambda: lab.flip(log)),
        ...     "logging": lab.World(lambda: lab.XorFunction(int, x, log)),
        ... }
        >>> claims = [lab.Claim("idle", "ticking"), lab.Claim("ticking", "logging", at_most=0.6)]
        >>> proof = lab.Proof(lab.Game([x], worlds=worlds), claims)
        >>> proof.total()
        Claim(first='idle', second='logging', at_most=0.6)
    """

    game: Game
    claims: Sequence[Claim]

    @origin.located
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
        """Add the claims up to one claim about the first world and the last.

        Returns:
            That claim. It is ``None`` if the claims do not form a chain, or if the chain ends at
            the world where it began.
        """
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
