"""A game as seen from the oracle's side, on the span that each round can reach."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from qlp_lab.errors import TooLargeError
from qlp_lab.games.game import Game

MAX_KEYS, MAX_WIRES = 2000, 12
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class ReducedGame:
    """All on the joint state of (key, world, memory), in an orthonormal basis for each round.

    Attributes:
        start: the density matrix before the first query.
        queries: for each round, the distinct maps ``U_a`` from its span to the next.
        payoffs: the distinct score operators, one for each output of the adversary. If the judge
            takes its registers as a quantum state: one operator, on this span and those registers.
        leak: a bound on how far dropping rounding errors from the spans moves any state.
    """

    start: np.ndarray
    queries: list[list[np.ndarray]]
    payoffs: list[np.ndarray]
    leak: float

    @property
    def dimensions(self) -> list[int]:
        return [len(self.start), *(len(maps[0]) for maps in self.queries)]


def reduce(game: Game, max_dimension: int) -> ReducedGame:
    """Raises :class:`TooLargeError` as soon as the game is known to be out of reach."""
    if len(game.public) > MAX_WIRES:
        raise TooLargeError(
            f"the adversary's registers have {len(game.public)} wires; the limit is {MAX_WIRES}"
        )
    if game.key_space.count > MAX_KEYS:
        raise TooLargeError(f"it needs every key, and there are more than {MAX_KEYS:,}")

    def check(dimension: int, done: int = 0) -> None:
        if dimension > max_dimension:
            raise TooLargeError(
                f"after query {done} the oracle's side spans at least {dimension} dimensions, "
                f"and the limit is {max_dimension}"
            )

    branches = [(n, key, game.multiplexer(n, key)) for key in game.key_space for n in game.signs]
    oracles = [oracle for _, _, oracle in branches]
    start = np.vstack([oracle.start for oracle in oracles]) / np.sqrt(game.key_space.count)
    basis = _extended(np.zeros((len(start), 0)), start)
    check(basis.shape[1])
    held = basis.T @ start
    leak = float(np.linalg.norm(start - basis @ held))
    queries = []
    for done in range(game.queries):
        blocks = [oracle.matrices(done) for oracle in oracles]
        images, reached = [], np.zeros((sum(len(o.support(done + 1)) for o in oracles), 0))
        for parts in zip(*blocks, strict=True):
            images.append(scipy.sparse.block_diag(parts, format="csr") @ basis)
            reached = _extended(reached, images[-1])
            check(reached.shape[1], done + 1)
        maps = [reached.T @ image for image in images]
        leak += sum(np.linalg.norm(i - reached @ m) for i, m in zip(images, maps, strict=True))
        queries.append(_distinct(maps))
        basis = reached
    tables = [
        np.broadcast_to(table, (len(oracle.support(game.queries)), table.shape[1]))
        for name, key, oracle in branches
        for table in [game.payoff(name, key, oracle)]
    ]
    scores = np.vstack(tables)
    if game.win is None:  # Output 1 scores the difference of the worlds, and output 0 nothing.
        scores = np.hstack([scores, 0 * scores])
    if game.win and game.win.before:
        check(basis.shape[1] * scores.shape[1], game.queries)
        payoffs = [_joint_payoff(game, tables, basis)]
    else:
        payoffs = [basis.T @ (column[:, None] * basis) for column in np.unique(scores.T, axis=0)]
    return ReducedGame(held @ held.T, queries, _distinct(payoffs), leak + 1e-10 * game.queries)


def _joint_payoff(game: Game, tables: list[np.ndarray], basis: np.ndarray) -> np.ndarray:
    """The sum over keys and memory states m of |m><m| (x) V^T diag(payoff[m]) V."""
    rows, size = iter(basis), basis.shape[1] * tables[0].shape[1]
    joint = np.zeros((size, size))
    for key, table in zip(game.key_space, tables, strict=True):
        V = game.judges_matrix(key)
        assert V is not None
        for scores, m in zip(table, rows, strict=False):
            joint += np.kron(np.outer(m, m), V.T * scores @ V)
    return joint


def _extended(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    for _ in range(2):
        vectors = vectors - basis @ (basis.T @ vectors)
    if np.linalg.norm(vectors) < _RANK_TOLERANCE:
        return basis
    q, r, _ = scipy.linalg.qr(vectors, mode="economic", pivoting=True)
    return np.hstack([basis, q[:, np.abs(r.diagonal()) > _RANK_TOLERANCE]])


def _distinct(matrices: list[np.ndarray]) -> list[np.ndarray]:
    return list({(m.round(13) + 0.0).tobytes(): m for m in matrices}.values())
