"""Check a game's code against the rules, and record its circuits."""

import dis
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import islice, pairwise
from types import FunctionType
from typing import Any

from pennylane.operation import Operator

from qlp_lab import origin
from qlp_lab.circuits import record
from qlp_lab.circuits.noise import dilating
from qlp_lab.errors import OracleError
from qlp_lab.games import purity, rules
from qlp_lab.games.game import Game, listed, written
from qlp_lab.games.keys import own_key
from qlp_lab.games.world import Circuit, Recorded, nothing

_THOROUGH, _QUICK = (3, 64), (2, 4)
"""How often a user's code is called, and on how many inputs: under the first key, and later."""
_MOST_CALLS, _GATES_IN_ALL = 16, 10_000
"""Under the first key, a query is then called up to 16 more times, if it has few enough gates."""
_SEARCHED_KEYS = 2000


def trust(game: Game) -> Game:
    """Let this game skip the checks on its code, because the lab's own tests cover that code.

    This applies to the one object only. A copy made by ``dataclasses.replace`` is checked.
    """
    game.checks.trusted = dict(game.worlds)
    return game


def is_trusted(game: Game) -> bool:
    return game.checks.trusted == game.worlds


def recorded(game: Game, name: str, key: Any) -> Recorded:
    """Check a world's code, and record its gates under one key."""
    if is_trusted(game):
        return _record(game, name, key)
    examined, win = game.checks.examined, game.win
    _check_purity(game, name, key, *(_QUICK if name in examined else _THOROUGH))
    world = _record(game, name, key)
    if name not in examined:
        calls = _GATES_IN_ALL // (1 + sum(1 for _ in rules.gates(world.query(0))))
        if calls > _THOROUGH[0]:
            _check_purity(game, name, key, min(calls, _MOST_CALLS), _THOROUGH[1])
    rules.check_registers(world, game.public, win.registers if win else ())
    world.query(max(game.queries - 1, 0) if world.most_queries else 0)
    if win and not examined:
        rules.check_known(win.registers, game.public, _every(game), world.world.moves.values())
    examined.add(name)
    return world


def _every(game: Game) -> Iterator[Recorded]:
    """Record each world that the game lists, played or not, under its first keys."""
    for name, each in listed(game).items():
        for key in islice(each.keys, _SEARCHED_KEYS):
            world = game.kind.played(name, each.under(key))
            yield Recorded(name, world, game.public, True, game.queries)


def judging(game: Game, world: Recorded, key: Any) -> list[Operator]:
    """Record the gates after the adversary's last turn: the world's finish, then the Win's."""
    if game.win is None:
        return []
    return world.finish + record(partial(game.win.judge, key, world.losses))


def check_script(game: Game, name: str, key: Any, moves: set[str]) -> None:
    """Check a world, and those of its named moves that a script plays."""
    if is_trusted(game):
        return
    effort = _QUICK if name in game.checks.examined else _THOROUGH
    circuits = recorded(game, name, key).world.moves
    for move in sorted(moves & circuits.keys()):
        _repeatable(f"the move '{move}' of world '{name}'", circuits[move], None, *effort)
    if game.playbook:
        _repeatable("the playbook's look", game.playbook.look, None, *effort)


def same_gates(first: Circuit, second: Circuit) -> bool:
    """Say whether two circuits have the same operations, up to the names of their wires."""
    if first is second:
        return True
    ours, theirs = (_behaviour("a query", each, _THOROUGH[1], True) for each in (first, second))
    return ours == theirs


def _record(game: Game, name: str, key: Any) -> Recorded:
    world = Recorded(name, game.world(name, key), game.public, not is_trusted(game), game.queries)
    if len(world.losses):
        require_judge(game, name, "lose_if")
    if world.world.finish is not nothing:
        require_judge(game, name, "finish")
    return world


def require_judge(game: Game, name: str, used: str) -> None:
    """Refuse a world's ``lose_if`` or ``finish`` in a game with no win, or with numbered moves."""
    if not game.win:
        raise rules.NoWinError(
            f"world '{name}' has a {used}, and the game has no win, so its adversary can neither "
            f"win nor lose. Give the game a Win, or remove the {used}."
        )
    if game.kind.names:
        raise rules.not_in_moves(name, used)


def _check_purity(game: Game, name: str, key: Any, times: int, inputs: int) -> None:
    def afresh() -> None:
        world = written(game, name, key)
        for circuit in (world.prepare, *world.circuits, world.finish):
            circuit()

    world = written(game, name, key)
    same = partial(_repeatable, times=times, inputs=inputs)
    same(f"the preparation of world '{name}'", world.prepare, None)
    for circuit in world.circuits:
        same(f"the query of world '{name}'", circuit, circuit)
    if world.finish is not nothing:
        same(f"the finish of world '{name}'", world.finish, world.finish)
    same(f"world '{name}'", afresh, None, renumber=True)
    if win := game.win:
        table = partial(
            purity.values, partial(win.holds, own_key(name, key)), win.registers, inputs
        )
        purity.repeatable("Win.holds", table, win.holds, times)
        if name not in game.checks.examined and _never_returns(win.holds):
            error = OracleError("Win.holds returns nothing. Return True or False, or a payoff.")
            raise origin.at(origin.defined(win.holds), error)
        if win.before:
            same("Win.before", partial(win.before, own_key(name, key)), None, noisy=False)


def _never_returns(function: Callable[..., Any]) -> bool:
    """Say whether each way out of a Python function gives None, as if ``return`` were forgotten."""
    if not isinstance(function, FunctionType):
        return False
    steps = list(dis.get_instructions(function))
    return all(
        step.argval is None
        if step.opname == "RETURN_CONST"
        else (before.opname, before.argval, step.is_jump_target) == ("LOAD_CONST", None, False)
        for before, step in pairwise(steps)
        if step.opname in ("RETURN_VALUE", "RETURN_CONST")
    ) and any(step.opname in ("RETURN_VALUE", "RETURN_CONST") for step in steps)


def _repeatable(
    title: str,
    circuit: Circuit,
    code: Callable[..., object] | None,
    times: int,
    inputs: int,
    renumber: bool = False,
    noisy: bool = True,
) -> None:
    purity.repeatable(
        title, partial(_behaviour, title, circuit, inputs, renumber, noisy), code, times
    )


def _behaviour(
    title: str, circuit: Circuit, inputs: int, renumber: bool, noisy: bool = True
) -> list[Any]:
    with dilating("noise") if noisy else nullcontext():
        return purity.behaviour(rules.recorded(circuit, title), inputs, renumber)
