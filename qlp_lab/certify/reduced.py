"""A game as seen from the oracle's side, on the span that each round can reach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
import scipy.linalg
import scipy.sparse

from qlp_lab.certify import payoffs
from qlp_lab.certify.blocks import h, svd, widened
from qlp_lab.certify.payoffs import Payoffs
from qlp_lab.circuits import join
from qlp_lab.engines.joint import Joint, Query, Span
from qlp_lab.engines.spans import Found, extended
from qlp_lab.errors import TooLargeError
from qlp_lab.games import operators
from qlp_lab.games.game import MAX_SOLVED_WIRES, Game, scope_of

MAX_KEYS, MAX_DIMENSION = 2048, 2600
Tell = Callable[[str], None]


@dataclass(frozen=True)
class Round:
    """The distinct maps ``U_a = common + left @ right``, from one span to the next.

    Both spans come with the exchanged registers, as the less significant index. Most addresses
    differ from one another in few directions, which keeps ``left`` and ``right`` thin.
    """

    common: np.ndarray
    changes: list[tuple[np.ndarray, np.ndarray]]
    alike: list[list[int]]
    exchanged: int

    @property
    def maps(self) -> Iterator[np.ndarray]:
        return (self.common + left @ right for left, right in self.changes)


@dataclass(frozen=True)
class ReducedGame:
    """A game on the joint state of (key, world, memory), in an orthonormal basis for each round.

    Attributes:
        held: the first state, with a column for each basis state of the adversary's registers.
        payoffs: the score operators. In a distinguishing game on average it is one matrix: half the
            first world's projector minus half the second's.
        keys: how many keys the score operators tell apart: all with ``worst_case``, or else 1.
        leak: a bound on how far dropping rounding errors from the spans moves any state.
        stops: whether some round has a map that stops the game, which no address applies.
    """

    held: np.ndarray
    rounds: list[Round]
    payoffs: Payoffs | np.ndarray
    leak: float
    keys: int = 1
    stops: bool = False

    @property
    def dimensions(self) -> list[int]:
        return [len(self.held), *(len(each.common) // each.exchanged for each in self.rounds)]

    @property
    def is_complex(self) -> bool:
        last = self.payoffs.factors if isinstance(self.payoffs, Payoffs) else [self.payoffs]
        maps = (m for each in self.rounds for m in (each.common, *chain(*each.changes)))
        return any(map(np.iscomplexobj, (self.held, *last, *maps)))


def quiet(activity: str) -> None:
    """Tell nobody how far the work has got."""


def reduce(
    game: Game, max_dimension: int, may_stop: bool = True, tell: Tell = quiet
) -> ReducedGame:
    """Restrict a game to its spans. Raises :class:`TooLargeError` once they pass the limit.

    Where a query can hurt and no address leaves the oracle alone, the adversary may stop. That is
    one more map, which moves the state to new dimensions that later queries leave as they are.
    """
    if len(game.public) > MAX_SOLVED_WIRES:
        raise TooLargeError(
            f"the adversary's registers have {len(game.public)} wires; "
            f"the limit is {MAX_SOLVED_WIRES}"
        )
    if any(game.keys_of(name).count > MAX_KEYS for name in game.signs):
        raise TooLargeError(f"a bound needs every key, and there are more than {MAX_KEYS:,}")
    exchanged, stopped = 2 ** len(join(*game.exchanged)), list[Span]()

    def check(dimension: int, done: int, times: int = 1) -> None:
        dimension = (dimension + sum(each.basis.shape[1] for each in stopped)) * times
        if dimension > max_dimension:
            raise TooLargeError(
                f"after query {done} the oracle's side spans at least {dimension} dimensions, "
                f"and the limit is {max_dimension}"
            )

    branches, chances = [], []
    for name in game.signs:
        own = game.keys_of(name)
        tell(f"bounding: deriving the matrices of world '{name}'")
        branches += [(name, key, operators.multiplexer(game, name, key)) for key in own]
        chances += own.chances()
    joint = Joint([oracle for _, _, oracle in branches], chances)
    span = joint.first
    check(span.basis.shape[1], 0)
    held = h(span.basis) @ joint.start
    leak, rounds = float(np.linalg.norm(joint.start - span.basis @ held)), []
    keys = game.key_space.count if game.worst_case else 1
    may_stop &= scope_of(game).stops and any(operators.can_hurt(game, o) for o in joint.oracles)
    for done in range(game.queries):
        frozen = sum(each.basis.shape[1] for each in stopped)
        if not len(span.states):
            rounds.append(_beside_stopped(_all_lost(1, joint, exchanged), frozen, False))
            continue
        tell(f"bounding: finding span {done + 1}, from {span.basis.shape[1]} dimensions")
        query = joint.query(done, span.states)
        if stops := may_stop and not query.can_idle(span):
            stopped.append(span)
        widening = exchanged if done + 1 < game.queries else 1
        found = partial(check, done=done + 1, times=widening)
        _refuse_early(query, span, max_dimension // widening, found)
        reached = joint.after(query, span, found)
        found(reached.basis.shape[1])
        if reached.basis.shape[1]:
            this, lost = _round(query, span, reached, exchanged)
        else:
            this, lost = _all_lost(span.basis.shape[1], joint, exchanged), 0.0
            reached = Span(reached.states[:0], np.zeros((0, 1)))
        rounds.append(_beside_stopped(this, frozen, stops))
        span, leak = reached, leak + lost + 1e-10
    ends = [span, *stopped]
    orders = [np.argsort(joint.owners(end.states), stable=True) for end in ends]
    parts = [end.basis[order] for end, order in zip(ends, orders, strict=True)]
    basis = scipy.linalg.block_diag(*parts) if stopped else parts[0]
    branch = np.concatenate([np.sort(joint.owners(end.states)) for end in ends])
    first = branch < game.keys_of(next(iter(game.signs))).count
    scores: Payoffs | np.ndarray
    if game.win:
        judgements = [
            operators.judgement(game, name, key, oracle, joint.own(i, end.states))
            for end in ends
            for i, (name, key, oracle) in enumerate(branches)
        ]
        fits = partial(check, done=game.queries)
        stopped.clear()  # The basis has those dimensions now.
        scores = payoffs.of_win(judgements, basis, branch % keys, 2 ** len(game.public), fits)
    elif game.worst_case:
        scores = payoffs.of_guess(basis, branch % keys, first)
    else:
        scores = h(basis) @ ((first - 0.5)[:, None] * basis)
    leak += (game.queries + 2) * joint.dropped
    return ReducedGame(held, rounds, scores, leak, keys, len(ends) > 1)


def _all_lost(dimension: int, joint: Joint, exchanged: int) -> Round:
    """Make a round after which every branch has lost: a zero map into one dimension."""
    zero = np.zeros((exchanged, dimension * exchanged))
    addresses = list(range(joint.oracles[0].addresses // exchanged))
    return Round(zero, [(zero[:, :0], zero[:0])], [addresses], exchanged)


def _beside_stopped(each: Round, frozen: int, stops: bool) -> Round:
    """Extend a round by the dimensions of the plays that have stopped, and by the map that stops.

    The dimensions of the plays that go on come first, and those of the latest stop come last.
    """
    if not (frozen or stops):
        return each
    old, running = frozen * each.exchanged, each.common.shape[1]
    new = running * stops
    common = np.pad(scipy.linalg.block_diag(each.common, np.eye(old)), [(0, new), (0, 0)])
    changes = [
        (np.pad(left, [(0, old + new), (0, 0)]), np.pad(right, [(0, 0), (0, old)]))
        for left, right in each.changes
    ]
    if stops:
        moved = np.eye(len(common), running, running - len(common)) - common[:, :running]
        changes.append((moved, np.eye(running, running + old)))
    return Round(common, changes, each.alike + [[]] * stops, each.exchanged)


def _refuse_early(query: Query, span: Span, most: int, found: Found) -> None:
    """Refuse a large memory cheaply, if its span is too large even with the rows folded together.

    Folding can only lower the rank, so no game that fits is refused.
    """
    if (rows := len(query.states)) > 4 * most:
        rng, folded = np.random.default_rng(0), most + most // 8
        places = rng.integers(folded, size=rows), np.arange(rows)
        fold = scipy.sparse.csr_array((rng.choice([-1.0, 1.0], rows), places), (folded, rows))
        extended(np.zeros((folded, 0)), [fold @ U for U in query.maps.values()], span.basis, found)


def _round(query: Query, source: Span, target: Span, exchanged: int) -> tuple[Round, float]:
    """Restrict one query to the spans before and after it. Also return the norm of what is lost."""
    legal, (height, width) = query.entries.address < query.port * exchanged, query.shape
    stray = query.entries.where(~legal).distinct(query.shape).values()
    maps = (
        query.entries.where(legal)
        .with_exchanged(query.port, exchanged)
        .by_address(query.port // exchanged, (height * exchanged, width * exchanged))
    )
    before, after = widened(source.basis, exchanged), widened(target.on(query.states), exchanged)
    probe = before @ np.random.default_rng(0).normal(size=before.shape[1])
    alike: dict[bytes, list[int]] = {}
    for a, U in enumerate(maps):
        alike.setdefault(((U @ probe).round(11) + 0.0).tobytes(), []).append(a)
    usual = maps[max(alike.values(), key=len)[0]]
    common = h(after) @ (image := usual @ before)
    lost, changes = float(np.linalg.norm(image - after @ common)), []
    lost += query.flips * max((float(np.linalg.norm(U @ source.basis)) for U in stray), default=0)
    for first, *_ in alike.values():
        change = maps[first] - usual
        rows = np.flatnonzero(abs(change).sum(1) > 1e-14)
        left, sizes, right = svd(change[rows] @ before)
        kept = sizes > 1e-12
        left = left[:, kept] * sizes[kept]
        outside = after @ (inside := h(after[rows]) @ left)
        outside[rows] -= left
        lost += float(np.linalg.norm(outside) + np.linalg.norm(sizes[~kept]))
        changes.append((inside, right[kept]))
    return Round(common, changes, list(alike.values()), exchanged), lost
