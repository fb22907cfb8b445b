"""Write a game as a program on the spans that its rounds can reach.

There is one block for each transcript of what the adversary has measured. Transcripts that leave
the oracle's side in the same span are of one *kind*, whose maps are worked out once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.certify.blocks import h, svd, widened
from qlp_lab.certify.payoffs import Factor, Scores, Valuation
from qlp_lab.certify.program import Cell, Program
from qlp_lab.circuits import join
from qlp_lab.engines.joint import Joint, Outcome, Query, Span
from qlp_lab.engines.spans import Found, extended
from qlp_lab.errors import TooLargeError
from qlp_lab.rules.compiled import MAX_SOLVED_WIRES, Rules
from qlp_lab.tolerances import RESIDUAL

MAX_KEYS, _MOST_CELLS = 2048, 2_000_000
Tell = Callable[[str], None]


class Move(NamedTuple):
    """What some addresses do to one kind. Its cell's blocks are numbers of kinds."""

    cell: Cell
    alike: list[int]


@dataclass
class Kind:
    """A span, with what the adversary can do there: its moves, and its outputs if it may end."""

    span: Span
    moves: list[Move] = field(default_factory=list)
    payoffs: list[Factor] = field(default_factory=list)
    scores: Scores | None = None


@dataclass(frozen=True)
class Reduction:
    """A program, and where it came from.

    Attributes:
        held: the first state, with a column for each basis state of the adversary's registers.
        kinds: those of each round. In a program of one block a round, the cells are that kind's
            moves, and then its outputs.
    """

    program: Program
    joint: Joint
    held: np.ndarray
    kinds: list[list[Kind]]

    @property
    def is_plain(self) -> bool:
        return all(len(sizes) == 1 for sizes in self.program.sizes)


def quiet(activity: str) -> None:
    """Tell nobody how far the work has got."""


def require_listable(rules: Rules) -> None:
    if len(rules.public) > MAX_SOLVED_WIRES:
        raise TooLargeError(
            f"the adversary's registers have {len(rules.public)} wires; "
            f"the limit is {MAX_SOLVED_WIRES}"
        )
    if any(rules.branches.keys_of(name).count > MAX_KEYS for name in rules.branches.signs):
        raise TooLargeError(f"a bound needs every key, and there are more than {MAX_KEYS:,}")


def joint_of(rules: Rules, by_record: bool, tell: Tell = quiet) -> tuple[Joint, Valuation]:
    """Derive the matrices of every branch."""
    require_listable(rules)
    branches, oracles = list(rules.branches), []
    for name, key, _ in branches:
        tell(f"bounding: deriving the matrices of world '{name}'")
        oracles.append(rules.branches.multiplexer(name, key, by_record))
    valuation = Valuation(rules, branches, any(len(oracle.losses) for oracle in oracles))
    return Joint(oracles, [branch.chance for branch in branches]), valuation


def reduce(
    joint: Joint, valuation: Valuation, most: int, may_stop: bool = True, tell: Tell = quiet
) -> Reduction:
    """Restrict a game to its spans. Raises :class:`TooLargeError` once one passes ``most``.

    Where a query can hurt and no address leaves the oracle alone, the adversary may stop.
    """
    rules = valuation.rules
    exchanged, rounds = 2 ** len(join(*rules.ports.exchanged)), rules.queries

    def check(dimension: int, done: int, times: int = 1) -> None:
        if (dimension := dimension * times) > most:
            raise TooLargeError(
                f"after query {done} the oracle's side spans at least {dimension} dimensions, "
                f"and the limit is {most}"
            )

    def judge(kinds: Sequence[Kind], done: int) -> None:
        scores = valuation.joint_scores(joint, _states_of(kinds)) if kinds else None
        for kind in kinds:
            assert scores is not None
            check(kind.span.basis.shape[1], done, scores.judged)
            kind.payoffs, kind.scores = scores.on(kind.span), scores

    check(joint.first.basis.shape[1], 0)
    held = h(joint.first.basis) @ joint.start
    leak, kinds = (
        float(np.linalg.norm(joint.start - joint.first.basis @ held)),
        [[Kind(joint.first)]],
    )
    may_stop &= rules.schedule.may_stop and any(map(rules.ending.can_hurt, joint.oracles))
    for done in range(rounds):
        largest = max((kind.span.basis.shape[1] for kind in kinds[-1]), default=0)
        tell(f"bounding: finding span {done + 1}, from {largest} dimensions")
        widening = exchanged if done + 1 < rounds else 1
        later = _Round(
            joint, exchanged, most // widening, partial(check, done=done + 1, times=widening)
        )
        whole, stopping = kinds[-1] and joint.query(done, _states_of(kinds[-1])), []
        for kind in kinds[-1]:
            query = whole.on(kind.span.states)  # type: ignore[union-attr]
            kind.moves = later.moves(query, kind.span)
            stopping += [kind] if may_stop and not query.unrecorded.can_idle(kind.span) else []
        judge(stopping, done)
        kinds.append(later.kinds)
        leak += later.lost + RESIDUAL
    if not valuation.by_sign:
        judge(kinds[-1], rounds)
    leak += (rounds + 2) * joint.dropped
    return Reduction(_program(kinds, held, exchanged, joint, valuation, leak), joint, held, kinds)


def _states_of(kinds: Sequence[Kind]) -> np.ndarray:
    return np.unique(np.concatenate([kind.span.states for kind in kinds]))


def _program(
    kinds: list[list[Kind]],
    held: np.ndarray,
    exchanged: int,
    joint: Joint,
    valuation: Valuation,
    leak: float,
) -> Program:
    """Give each transcript a block. The value is linear, so those of one dimension share one."""
    blocks, cells = [[0]], list[list[Cell]]()
    for done, own in enumerate(kinds[:-1] if valuation.by_sign else kinds):
        later, shared = list[int](), dict[Any, int]()

        def block_of(
            key: Any, kind: int, later: Any = later, shared: Any = shared, done: int = done
        ) -> int:
            key = kind if kinds[done + 1][kind].span.basis.shape[1] == 1 else key
            if key not in shared:
                shared[key] = len(later)
                later.append(kind)
            return int(shared[key])

        cells.append([])
        for block, kind in enumerate(map(own.__getitem__, blocks[done])):
            for cell, _ in kind.moves:
                outputs = tuple((block_of((block, o), k), exchanged) for o, k in cell.outputs)
                cells[-1].append(cell._replace(inputs=((block, exchanged),), outputs=outputs))
            if kind.scores:
                cells[-1] += valuation.cells(((block, kind.scores.judged),), kind.payoffs)
            if len(cells[-1]) > _MOST_CELLS:
                raise TooLargeError(f"after query {done} there are too many transcripts to list")
        blocks += [later] if done + 1 < len(kinds) else []
    spans = [[own[kind].span for kind in each] for own, each in zip(kinds, blocks, strict=True)]
    sign = None
    if valuation.by_sign:
        signs = (1 - 2 * valuation.worlds[joint.owners(span.states)] for span in spans[-1])
        sign = [h(s.basis) @ (J[:, None] * s.basis) for s, J in zip(spans[-1], signs, strict=True)]
    sizes = [[span.basis.shape[1] for span in each] for each in spans]
    return Program(sizes, [held @ h(held)], cells, leak, sign, **valuation.fields)


class _Round:
    """Finds the kinds that one query leads to. A move's outputs are pairs (outcome, kind).

    Attributes:
        lost: the most that any move leaves out of those kinds' spans.
    """

    def __init__(self, joint: Joint, exchanged: int, most: int, found: Found):
        self._joint, self._exchanged, self._most, self._found = joint, exchanged, most, found
        self.kinds, self._known, self.lost = list[Kind](), dict[Any, int](), 0.0

    def moves(self, query: Query, span: Span) -> list[Move]:
        E, lost = self._exchanged, 0.0
        parts = defaultdict[int, list[tuple[tuple[int, int], np.ndarray]]](list)
        for number, outcome in enumerate(query.outcomes(span), 1):
            if not (reached := outcome.span()).basis.shape[1]:
                lost += float(np.linalg.norm(outcome.images))
                continue
            kind = self._kind(reached)
            inside, outside = outcome.within(self.kinds[kind].span)
            lost += outside * E
            for address, U in _by_address(outcome, inside, query.port, E):
                parts[address].append(((number, kind), U))
        plain, outside = self._unrecorded(query.unrecorded, span, set(parts))
        self.lost, moves = max(self.lost, lost + outside), []
        for cell, alike in plain:
            for address in alike:
                if address in parts and cell.outputs:
                    parts[address].append((cell.outputs[0], cell.map))
            if alone := [address for address in alike if address not in parts]:
                moves.append(Move(cell, alone))
        if moves and moves[0].cell.rank is not None:  # The usual map has gone to other cells.
            moves = [Move(cell._replace(rank=None), alike) for cell, alike in moves]
        distinct: dict[Any, Move] = {}
        for address, own in parts.items():
            cell = Cell((), tuple(place for place, _ in own), np.vstack([U for _, U in own]))
            mark = cell.outputs, *(_up_to_phase(U) for _, U in own)
            distinct.setdefault(mark, Move(cell, [])).alike.append(address)
        return [*moves, *distinct.values()]

    def _kind(self, span: Span) -> int:
        self._found(span.basis.shape[1])
        if (number := self._known.setdefault(span.mark, len(self.kinds))) == len(self.kinds):
            self.kinds.append(Kind(span))
        return number

    def _unrecorded(
        self, query: Query, source: Span, measured: set[int]
    ) -> tuple[list[Move], float]:
        """Restrict the part of a query that has no record. Also return the norm of what is lost."""
        E, port = self._exchanged, query.port
        asked = set((query.entries.address % port // E).tolist())
        addresses = [a for a in range(port // E) if a in asked or a not in measured]
        _refuse_early(query, source, self._most, self._found)
        if not (target := self._joint.after(query, source, self._found)).basis.shape[1]:
            gone = max((np.linalg.norm(U @ source.basis) for U in query.maps.values()), default=0)
            return [Move(Cell(()), addresses)] * bool(addresses), query.flips * float(gone)
        kind = self._kind(target)
        legal, (height, width) = query.entries.address < port * E, query.shape
        stray = query.entries.where(~legal).distinct(query.shape).values()
        entries = query.entries.where(legal).with_exchanged(port, E)
        entries = entries._replace(address=np.searchsorted(addresses, entries.address))
        maps = entries.by_address(len(addresses), (height * E, width * E))
        before, after = widened(source.basis, E), widened(self.kinds[kind].span.on(query.states), E)
        probe = before @ np.random.default_rng(0).normal(size=before.shape[1])
        alike: dict[bytes, list[int]] = {}
        for a, U in enumerate(maps):
            alike.setdefault(((U @ probe).round(11) + 0.0).tobytes(), []).append(a)
        groups = sorted(alike.values(), key=len, reverse=True)
        usual = maps[groups[0][0]]
        common = h(after) @ (image := usual @ before)
        lost = float(np.linalg.norm(image - after @ common))
        moves: list[Move] = []
        lost += query.flips * max(
            (float(np.linalg.norm(U @ source.basis)) for U in stray), default=0
        )
        for group in groups:
            change = maps[group[0]] - usual
            rows = np.flatnonzero(abs(change).sum(1) > 1e-14)
            left, sizes, right = svd(change[rows] @ before)
            kept = sizes > 1e-12
            left = left[:, kept] * sizes[kept]
            outside = after @ (inside := h(after[rows]) @ left)
            outside[rows] -= left
            lost += float(np.linalg.norm(outside) + np.linalg.norm(sizes[~kept]))
            rank = int(kept.sum()) if moves else None
            cell = Cell((), ((0, kind),), common, (inside, right[kept]), rank=rank)
            moves.append(Move(cell, [addresses[a] for a in group]))
        return moves, lost


def _by_address(
    outcome: Outcome, inside: np.ndarray, port: int, E: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Join an outcome's letters into a map on the span and the exchanged registers."""
    flips, (addresses, sent) = outcome.letters // port, np.divmod(outcome.letters % port, E)
    for address in np.unique(addresses[flips < E]).tolist():
        U = np.zeros((inside.shape[1], E, inside.shape[2], E), inside.dtype)
        for i in np.flatnonzero((addresses == address) & (flips < E)):
            U[:, sent[i] ^ flips[i], :, sent[i]] = inside[i]
        yield address, U.reshape(inside.shape[1] * E, -1)


def _up_to_phase(U: np.ndarray) -> bytes:
    """Describe a map that leads to a block of its own, so that its phase does not matter."""
    first = U.ravel()[np.argmax(abs(U) > abs(U).max() / 3)]
    return ((U * (abs(first) / first if first else 1)).round(12) + 0.0).tobytes()


def _refuse_early(query: Query, span: Span, most: int, found: Found) -> None:
    """Refuse a large memory cheaply, if its span is too large even with the rows folded together.

    Folding can only lower the rank, so no game that fits is refused.
    """
    if (rows := len(query.states)) > 4 * most:
        rng, folded = np.random.default_rng(0), most + most // 8
        places = rng.integers(folded, size=rows), np.arange(rows)
        fold = scipy.sparse.csr_array((rng.choice([-1.0, 1.0], rows), places), (folded, rows))
        extended(np.zeros((folded, 0)), [fold @ U for U in query.maps.values()], span.basis, found)
