"""A game as seen from the oracle's side, on the span that each round can reach."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from qlp_lab.certify.reach import RANK_TOLERANCE, extended, images
from qlp_lab.circuits import join
from qlp_lab.engines.multiplexer import Entries, joined
from qlp_lab.errors import TooLargeError
from qlp_lab.games.game import Game

MAX_KEYS, MAX_WIRES = 2000, 12


@dataclass(frozen=True)
class Round:
    """The distinct maps ``U_a = common + left @ right``, from one span to the next.

    Both spans come with the exchanged registers, as the less significant index. Most addresses
    differ from one another in few directions, which keeps ``left`` and ``right`` thin.
    """

    common: np.ndarray
    changes: list[tuple[np.ndarray, np.ndarray]]
    addresses: list[int]
    exchanged: int

    @property
    def maps(self) -> Iterator[np.ndarray]:
        return (self.common + left @ right for left, right in self.changes)

    def forward(self, factors: np.ndarray) -> np.ndarray:
        """The next round's state, from a factor of this one's part for each address."""
        E, lefts = self.common, self._lefts
        rows = [right @ X @ _h(X) for (_, right), X in zip(self.changes, factors, strict=True)]
        whole = sum(X @ _h(X) for X in factors)
        inner = [
            left @ (row @ _h(right)) for (left, right), row in zip(self.changes, rows, strict=True)
        ]
        half = (E @ whole / 2 + lefts @ np.vstack(rows)) @ _h(E) + np.hstack(inner) @ _h(lefts) / 2
        return traced(half + _h(half), self.exchanged)

    def backward(self, dual: np.ndarray) -> np.ndarray:
        """``U_a^H Y U_a`` for each address."""
        E, Y = self.common, widened(dual, self.exchanged)
        weighted = _h(self._lefts) @ Y
        cuts = np.cumsum([len(right) for _, right in self.changes])[:-1]
        pieces = zip(
            self.changes, np.split(weighted, cuts), np.split(weighted @ E, cuts), strict=True
        )
        base = _h(E) @ Y @ E
        floors = np.empty((len(self.changes), *base.shape), np.result_type(base, weighted))
        for floor, ((left, right), rows, cross) in zip(floors, pieces, strict=True):
            half = _h(right) @ (cross + rows @ left @ right / 2)
            floor[:] = base + half + _h(half)
        return floors

    @cached_property
    def _lefts(self) -> np.ndarray:
        return np.hstack([left for left, _ in self.changes])


@dataclass(frozen=True)
class ReducedGame:
    """All on the joint state of (key, world, memory), in an orthonormal basis for each round.

    Attributes:
        held: the first state, with a column for each basis state of the adversary's registers.
        payoffs: the distinct score operators, one for each of the adversary's ``outputs``. If the
            judge takes its registers as a quantum state: one, on the last span and those registers.
        outputs: the basis state that stands for each; none in a distinguishing game.
        leak: a bound on how far dropping rounding errors from the spans moves any state.
    """

    held: np.ndarray
    rounds: list[Round]
    payoffs: list[np.ndarray]
    outputs: list[int]
    leak: float

    @cached_property
    def start(self) -> np.ndarray:
        return self.held @ _h(self.held)

    @property
    def dimensions(self) -> list[int]:
        return [len(self.held), *(len(each.common) // each.exchanged for each in self.rounds)]

    @property
    def is_complex(self) -> bool:
        firsts = (m for each in self.rounds for m in (each.common, *each.changes[-1]))
        return any(map(np.iscomplexobj, (self.held, *self.payoffs, *firsts)))


def reduce(game: Game, max_dimension: int) -> ReducedGame:
    """Raises :class:`TooLargeError` as soon as the game is known to be out of reach."""
    if len(game.public) > MAX_WIRES:
        raise TooLargeError(
            f"the adversary's registers have {len(game.public)} wires; the limit is {MAX_WIRES}"
        )
    if any(game.keys_of(name).count > MAX_KEYS for name in game.signs):
        raise TooLargeError(f"it needs every key, and there are more than {MAX_KEYS:,}")
    exchanged = 2 ** len(join(*game.exchanged))

    def check(dimension: int, done: int, times: int = 1) -> None:
        if (dimension := dimension * times) > max_dimension:
            raise TooLargeError(
                f"after query {done} the oracle's side spans at least {dimension} dimensions, "
                f"and the limit is {max_dimension}"
            )

    branches, starts = [], []
    for name in game.signs:
        keys = game.keys_of(name)
        for key, chance in zip(keys, keys.chances(), strict=True):
            branches.append((name, key, oracle := game.multiplexer(name, key)))
            starts.append(np.sqrt(chance) * oracle.start)
    oracles, start = [oracle for _, _, oracle in branches], np.vstack(starts)
    basis = extended(np.zeros((len(start), 0)), start)
    check(basis.shape[1], 0)
    held = _h(basis) @ start
    leak, rounds = float(np.linalg.norm(start - basis @ held)), []
    for done in range(game.queries):
        step, shape = joined(oracles, done)
        widening = exchanged if done + 1 < game.queries else 1
        found = partial(check, done=done + 1, times=widening)
        reached = images(step, shape, basis, max_dimension // widening, found)
        maps = _with_exchanged(step, shape, oracles[0].addresses, exchanged)
        this, lost = _round(maps, widened(basis, exchanged), widened(reached, exchanged), exchanged)
        rounds.append(this)
        basis, leak = reached, leak + lost + 1e-10
    tables = [
        np.broadcast_to(table, (len(oracle.support(game.queries)), table.shape[1]))
        for name, key, oracle in branches
        for table in [game.payoff(name, key, oracle)]
    ]
    scores = np.vstack(tables)
    if game.win is None:  # Both worlds weigh 1, so this is the difference of the chances of 1.
        sign = _h(basis) @ (scores * basis) / 2
        return ReducedGame(held, rounds, [sign, -sign], [], leak)
    if game.win.before:
        check(basis.shape[1] * scores.shape[1], game.queries)
        judges = [game.judges_matrix(name, key) for name, key, _ in branches]
        return ReducedGame(held, rounds, [_joint_payoff(judges, tables, basis)], [0], leak)
    columns, outputs = np.unique(scores.T, axis=0, return_index=True)
    payoffs = [_h(basis) @ (column[:, None] * basis) for column in columns]
    return ReducedGame(held, rounds, payoffs, outputs.tolist(), leak)


def widened(matrix: np.ndarray, size: int) -> np.ndarray:
    """With the identity on a less significant index."""
    return matrix if size == 1 else np.kron(matrix, np.eye(size))


def traced(matrix: np.ndarray, size: int) -> np.ndarray:
    """Without that index."""
    return np.trace(matrix.reshape(len(matrix) // size, size, -1, size), axis1=1, axis2=3)


def _h(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().T


def _with_exchanged(step: Entries, shape: tuple[int, int], port: int, size: int) -> list[Any]:
    """One matrix on (memory, exchanged) for each value of the address and the answer."""
    return step.with_exchanged(port, size).by_address(
        port // size, (shape[0] * size, shape[1] * size)
    )


def _round(
    maps: list[Any], before: np.ndarray, after: np.ndarray, exchanged: int
) -> tuple[Round, float]:
    """And the norm of all that it leaves out."""
    probe = before @ np.random.default_rng(0).normal(size=before.shape[1])
    alike: dict[bytes, list[int]] = {}
    for a, U in enumerate(maps):
        alike.setdefault(((U @ probe).round(11) + 0.0).tobytes(), []).append(a)
    usual = maps[max(alike.values(), key=len)[0]]
    common = _h(after) @ (image := usual @ before)
    lost, changes = float(np.linalg.norm(image - after @ common)), []
    for first, *_ in alike.values():
        change = maps[first] - usual
        rows = np.flatnonzero(abs(change).sum(1) > 1e-14)
        left, sizes, right = np.linalg.svd(change[rows] @ before, full_matrices=False)
        kept = sizes > RANK_TOLERANCE / 100
        left = left[:, kept] * sizes[kept]
        outside = after @ (inside := _h(after[rows]) @ left)
        outside[rows] -= left
        lost += float(np.linalg.norm(outside) + np.linalg.norm(sizes[~kept]))
        changes.append((inside, right[kept]))
    return Round(common, changes, [first for first, *_ in alike.values()], exchanged), lost


def _joint_payoff(judges: list[Any], tables: list[np.ndarray], basis: np.ndarray) -> np.ndarray:
    """The sum over keys and memory states m of |m><m| (x) V^H diag(payoff[m]) V."""
    rows = iter(basis)
    terms = (
        np.kron(np.outer(m.conj(), m), _h(V) * scores @ V)
        for V, table in zip(judges, tables, strict=True)
        for scores, m in zip(table, rows, strict=False)
    )
    return sum(terms, np.zeros(()))
