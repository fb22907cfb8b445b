"""Turn a game's checked circuits into the matrices and payoffs that engines work with."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import product
from operator import or_
from typing import Any

import numpy as np
import scipy.sparse
from pennylane.operation import Operator

from qlp_lab.circuits import Register, join
from qlp_lab.circuits.losing import marks
from qlp_lab.engines.judging import expectation, weighed
from qlp_lab.engines.multiplexer import Multiplexer, matrix_on
from qlp_lab.engines.walk import Walk, WalkedMultiplexer
from qlp_lab.errors import OracleError
from qlp_lab.games import rules
from qlp_lab.games.checking import is_trusted, recorded, same_gates
from qlp_lab.games.game import Game
from qlp_lab.games.keys import own_key
from qlp_lab.games.world import Recorded


def multiplexer(game: Game, name: str, key: Any) -> Multiplexer:
    """Derive the matrices of one world under one key, from its walk if it has one."""
    if found := walk(game, name, key):
        return WalkedMultiplexer(found)
    return from_gates(game, recorded(game, name, key))


def from_gates(game: Game, world: Recorded) -> Multiplexer:
    return Multiplexer(
        world.prepare,
        world.query,
        repeats=world.repeats,
        address=game.address,
        answer=game.answer,
        exchanged=game.exchanged,
        held=game.held,
        ancillas=world.ancillas,
        losses=world.losses,
        finish=world.finish,
        read_only=game.kind.read_only,
    )


def walk(game: Game, name: str, key: Any) -> Walk | None:
    """Return the walk that a world declares, if it matches the world's circuits in this game.

    A world that was copied with another query or preparation still carries its old walk. That
    walk is ignored, and the circuits are used.
    """
    world = game.world(name, key) if game.kind.names else None
    if not (world and world.walk):
        return None
    found = world.walk()
    if is_trusted(game) or game.checks.walks.get(name) == world:
        return found
    recorded(game, name, key)
    ours = (join(*part).wires for part in (game.address, game.answer, game.held))
    fits = list(ours) == [found.address.wires, found.answer.wires, found.held.wires]
    fits = fits and not game.exchanged and callable(world.query)
    pairs = (found.prepare, world.prepare), (found.query, world.circuits[0])
    if not (fits and all(same_gates(*pair) for pair in pairs)):
        return None
    game.checks.walks[name] = world
    return found


def payoff(
    game: Game, name: str, key: Any, oracle: Multiplexer, final: np.ndarray | None = None
) -> np.ndarray:
    """Tabulate the score of each pair of a final memory state and a basis state of ``game.public``.

    An axis on which the score does not depend may have length 1. ``final`` lists the memory states,
    by default all that the last query can reach. A world with a finish needs :func:`judgement`.
    """
    if game.win is None:
        return np.full((1, 1), float(game.signs[name]))
    registers, key = tuple(game.win.registers), own_key(name, key)
    final = oracle.support(game.queries) if final is None else final
    private, rows = _distinct([oracle.values(r, final) for r in registers], len(final))
    public, columns = _shown(game.public, registers)
    outcomes = (
        [tuple(map(or_, own, p)) for p in public] if any(own) else public for own in private
    )
    with game.kind.watched():
        table = [game.win.payoffs(key, each) for each in outcomes]
    return np.array(table, float).reshape(-1, len(public))[rows][:, columns]


def judgement(
    game: Game, name: str, key: Any, oracle: Multiplexer, final: np.ndarray
) -> scipy.sparse.csr_array:
    """Build the Hermitian operator of the chance to win, from the finish and the ``Win``.

    It acts on (the memory states ``final``, in that order) x (the computational basis states of
    ``game.public``), with the second as the less significant index. It stores no zero.
    """
    assert game.win is not None
    if not len(final):
        return scipy.sparse.csr_array((0, 0))
    basis = judges_matrix(game, name, key)  # This also checks what Win.before touches.
    if not oracle.finish:
        return weighed(payoff(game, name, key, oracle, final), basis)
    ends = oracle.finished(final, _before(game, name, key), game.win.registers)
    scores = np.array(game.win.payoffs(own_key(name, key), ends.values))[ends.groups]
    return expectation(ends.matrix, scores)


def can_hurt(game: Game, world: Multiplexer | Recorded) -> bool:
    """Say whether a query can lower the chance to win, whatever the adversary does with it."""
    if game.win is None:
        return False
    private = set(join(*game.win.registers).wires) - set(game.public.wires)
    return bool(len(world.losses) or world.finish or private)


def judges_matrix(game: Game, name: str, key: Any) -> np.ndarray | None:
    """Return ``win.before`` as a matrix on ``game.public``, or None if the game has none."""
    if game.win is None or game.win.before is None:
        return None
    return matrix_on(_before(game, name, key), game.public, "Win.before")


def _before(game: Game, name: str, key: Any) -> list[Operator]:
    if game.win is None or game.win.before is None:
        return []
    ops = rules.recorded(partial(game.win.before, own_key(name, key)), "Win.before")
    if marks(ops):
        raise OracleError("Win.before has a lose_if. Move it to the World's finish.")
    return ops


def rehearse(game: Game, keys: Sequence[Any]) -> None:
    """Derive every matrix under these keys, so that any fault in the game raises its error now."""
    for key, name in product(keys, game.signs):
        judges_matrix(game, name, key)
        oracle = multiplexer(game, name, key)
        final = oracle.support(game.queries)
        (judgement if oracle.finish else payoff)(game, name, key, oracle, final)


@lru_cache(8)
def _shown(
    public: Register, registers: tuple[Register, ...]
) -> tuple[list[tuple[int, ...]], np.ndarray]:
    """List the distinct values that ``public`` gives the registers, and index its basis states."""
    states = range(2 ** len(public))
    values, index = _distinct(
        [[public.extract(s, r) for s in states] for r in registers], len(states)
    )
    return values, np.array(index)


def _distinct(columns: list[list[int]], count: int) -> tuple[list[tuple[int, ...]], list[int]]:
    seen: dict[tuple[int, ...], int] = {}
    index = [seen.setdefault(tuple(c[i] for c in columns), len(seen)) for i in range(count)]
    return list(seen), index
