"""The user's game, with the worlds and the queries that the config chooses."""

import inspect

from qlp_lab.errors import InputError, OracleError, ignored, suggest
from qlp_lab.games.game import Game, narrowed, rules_of
from qlp_lab.games.proof import Proof
from qlp_lab.paper.constructions.custom.config import Custom
from qlp_lab.paper.constructions.shared.interface import GameSection, Load
from qlp_lab.usercode.draws import draws
from qlp_lab.usercode.variables import variables

_REBUILDS = 20


def imported(c: Custom, load: Load) -> Game | Proof:
    """Load the game or proof that the config names. If it names a function, call that."""
    game = load(c.import_)
    if callable(game):
        try:
            inspect.signature(game).bind(**c.options)
        except TypeError as error:
            raise InputError(
                f"construction.options is {c.options}: {error}. '{c.import_}' takes "
                f"({', '.join(inspect.signature(game).parameters)})."
            ) from None
        with draws(reseed=False) as drawn:
            game = game(**c.options)
        if drawn:
            _require_same(game, c, load, drawn[0])
    elif c.options:
        ignored(f"construction.options has no effect: '{c.import_}' is not a function.")
    if not isinstance(game, Game | Proof):
        raise InputError(
            f"construction.import is '{c.import_}', which gives a {type(game).__name__}. Name a "
            "qlp_lab.Game or a Proof, or a function that returns one."
        )
    return game


def build(c: Custom, chosen: GameSection, load: Load) -> Game:
    given = imported(c, load)
    game = given.game if isinstance(given, Proof) else given
    rules = rules_of(game)
    kind = rules.ending.name
    if chosen.name not in (None, kind):
        raise InputError(
            f"game.name is '{chosen.name}', and your game is '{kind}'. Remove the key."
        )
    names = chosen.worlds or list(game.worlds)[: len(rules.ending.signs)]
    for name in names:
        if name not in game.worlds:
            raise InputError(f"game.worlds has '{name}'. {suggest(name, game.worlds)}")
    queries = game.queries if chosen.queries is None else chosen.queries
    if chosen.slots and not game.kind.names:
        ignored("game.slots has no effect: the game has no register of infinite width.")
    if chosen.queries == game.queries:  # Keep the order of the calls, if the game has one.
        queries = game.queries
    elif chosen.queries is not None and rules.scope.phases:
        raise InputError(
            f"game.queries is {chosen.queries}, and the game is for {rules.scope.restriction}. A "
            "plain number would drop that order, or those budgets. Remove the key, and change "
            "queries in the game itself, or through construction.options."
        )
    if rules.branches.is_trusted and (names, queries, chosen.slots) == (
        list(game.worlds),
        game.queries,
        None,
    ):
        return game  # A shipped game from load_game. A copy would have to be checked.
    return narrowed(game, names, queries=queries, slots=chosen.slots or game.slots)


def _require_same(game: object, c: Custom, load: Load, drawn: str) -> None:
    """Build the game several times, and refuse it if a random draw makes the copies differ."""
    first = variables(game, in_dataclasses=True)
    for _ in range(_REBUILDS):
        if variables(load(c.import_)(**c.options), in_dataclasses=True) != first:
            raise OracleError(
                f"the function '{c.import_}' {drawn}, and returns another game each time. Put a "
                "random secret in the game's keys, or seed the generator inside the function."
            )
