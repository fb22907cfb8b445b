"""A hybrid argument as data: a game with several worlds, and claims about pairs of them."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from qlp_lab import origin
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.game import Game, rules_of


@dataclass(frozen=True, repr=False)
class Claim:
    """One step of a hybrid argument, which says that two worlds are identical or close.

    :doc:`/tutorial-proof` writes a proof from such claims. :doc:`/commands` says what contradicts a
    claim, and what confirms it.

    Args:
        first: the name of one world.
        second: the name of the other world.
        at_most: a bound on the advantage of every adversary that makes ``game.queries`` queries, as
            a number or as a function of the number of queries. In a game with a win, it bounds how
            much one adversary's chance to win differs between the worlds. A function whose
            parameters are named for the game's calls gets their budgets. Without it and without
            ``factor``, the claim is that the worlds are identical for any number of queries.
        factor: in a game with a win, claims that the chance to win in the first world is at most
            this times the chance in the second, plus ``at_most``, which is then 0 by default.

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
    at_most: float | Callable[..., float] | None = None
    factor: float | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        factor = "" if self.factor is None else f", factor={self.factor!r}"
        return (
            f"Claim(first={self.first!r}, second={self.second!r}, at_most={self.at_most!r}{factor})"
        )

    @origin.located
    def __post_init__(self) -> None:
        for name in (self.first, self.second):
            if not isinstance(name, str):
                raise InputError(f"a Claim has the world {shown(name)}. Give a world's name.")
        if self.first == self.second:
            raise InputError(f"a Claim has {shown(self.first)} twice. Name two different worlds.")
        if not callable(self.at_most):
            self.bound(0)
        if self.factor is not None and not _amount(self.factor, f"{self._title}: factor"):
            raise InputError(f"{self._title}: factor is 0. Give a number above 0.")

    @property
    def _title(self) -> str:
        return f"the claim from {shown(self.first)} to {shown(self.second)}"

    def bound(self, queries: int | Mapping[str, int]) -> float | None:
        """Evaluate the claimed bound.

        Args:
            queries: the number of queries, or a dict with the budget of each call.

        Returns:
            The bound, or ``None`` if the claim is that the worlds are identical.
        """
        if self.at_most is None:
            return None if self.factor is None else 0.0
        subject = f"{self._title}: at_most"
        value: object = self.at_most
        if callable(self.at_most):
            budgets = dict(queries) if isinstance(queries, Mapping) else {"": queries}
            total = budgets.pop("") if "" in budgets else sum(budgets.values())
            named = {name: budgets[name] for name in _parameters(self.at_most) if name in budgets}
            subject += f"({', '.join(f'{name}={n}' for name, n in named.items()) or total})"
            try:
                value = self.at_most(**named) if named else self.at_most(total)
            except Exception as error:
                calls = (
                    f", or of the budgets of the calls ({', '.join(budgets)})" if budgets else ""
                )
                raise InputError(
                    f"{subject} fails ({type(error).__name__}: {error}). Give a function of the "
                    f"number of queries{calls}."
                ) from error
        return _amount(value, subject)


def _parameters(function: Callable[..., object]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _amount(value: object, subject: str) -> float:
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
            if claim.factor is not None and rules_of(self.game).ending.is_guess:
                raise InputError(
                    f"claim {number} has the factor {claim.factor}, and the game has no win. A "
                    "factor compares two chances to win: give the game a Win, or use at_most alone."
                )

    def total(self) -> Claim | None:
        """Add the claims up to one claim about the first world and the last.

        Returns:
            That claim. It is ``None`` if the claims do not form a chain, if the chain ends at
            the world where it began, or if a claim with a factor points against it.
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
        pairs = zip(path, self.claims, strict=False)
        if not (scaled := [c.first == start for start, c in pairs if c.factor is not None]) or all(
            scaled
        ):
            bounds = [claim.bound(rules_of(self.game).schedule.budgets) for claim in self.claims]
            total, factor = added(self.claims, [bound or 0 for bound in bounds])
            given = scaled or any(bound is not None for bound in bounds)
            return Claim(
                path[0], path[-1], total if given else None, factor=factor if scaled else None
            )
        return None


def added(claims: Sequence[Claim], bounds: Sequence[float]) -> tuple[float, float]:
    """Add up a bound for each claim of a chain. Return the sum, and the product of the factors."""
    total, factor = 0.0, 1.0
    for claim, bound in zip(claims, bounds, strict=True):
        total, factor = total + factor * bound, factor * (claim.factor or 1)
    return total, factor
