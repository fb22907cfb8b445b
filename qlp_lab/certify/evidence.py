"""Write what the solvers have found as the named arrays that ``checker.py`` reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qlp_lab import checker
from qlp_lab.certify.alternating import by_cell
from qlp_lab.certify.blocks import h, square_root
from qlp_lab.certify.equivalence import Equivalence
from qlp_lab.certify.flat import FlatGame
from qlp_lab.certify.players import Settled
from qlp_lab.certify.program import MAX_DIMENSION
from qlp_lab.certify.reduced import Kind, Reduction
from qlp_lab.certify.sdp import Solution
from qlp_lab.certify.witness import EVERY_KEY
from qlp_lab.circuits import join
from qlp_lab.engines.joint import Joint, Span
from qlp_lab.errors import TooLargeError
from qlp_lab.rules.compiled import Rules
from qlp_lab.tolerances import ROUNDED_ZERO

Evidence = dict[str, Any]
_MOST_ROUNDS = 64


def of_solution(flat: FlatGame, solution: Solution) -> Evidence:
    """Write both ends of a bracket out in full. Raises ``TooLargeError`` if they do not fit."""
    if not (folded := solution.folded) or not all(side.dual for side in solution.sides):
        raise TooLargeError(solution.bound.reason or "the solver has no bound")
    plain, game = folded.plain, flat.game
    found, spans = _spans(flat, plain), _plain_spans(plain)
    owners = [plain.joint.owners(span.states) for span in spans]
    for number, side in enumerate(solution.sides):
        assert side.dual is not None
        program, layouts = side.game.program, side.game.layouts
        duals = folded.duals([*map(type(layouts[0]).listed, layouts, side.dual.duals)])
        # The solver scores each guess in its own way, and the checker scores only output 1.
        shifts = {number: np.zeros(len(game.worlds))}
        if weights := program.by_key(side.dual.weights):
            found["upper.weights"] = np.array(weights)
            shifts = {0: -game.worlds * np.resize(weights, len(game.worlds)) / game.weights}
        elif program.sign is not None and not program.side:
            shifts = {0: 0.5 - game.worlds, 1: game.worlds - 0.5}
        for name, shift in shifts.items():
            for t, (Y, span) in enumerate(zip(duals, spans, strict=True)):
                found[f"upper.{name}.{t}"] = Y + h(span.basis) @ (
                    shift[owners[t], None] * span.basis
                )
    strongest, quantum = solution.strongest, _is_quantum(flat, found)
    if strongest.strategy:
        splits = folded.splits(by_cell(strongest.game, strongest.strategy.splits))
        for t, split in enumerate(splits):
            found |= _turn(t, plain.kinds[t][0], split, quantum)
        found |= {"lower.stored": 1, "lower.sign": strongest.game.program.side or 1}
    return found | {"upper.stored": 1}


def of_players(flat: FlatGame, settled: Settled) -> Evidence:
    """Write the two players' strategy, and the sum of squares that bounds them."""
    if not (settled.duel and settled.dual and settled.strategy):
        raise TooLargeError(settled.bound.reason or "the solver has no bound")
    duel, (dual, words, matrix), strategy = settled.duel, settled.dual, settled.strategy
    found = _spans(flat, duel.reduction) | {"lower.stored": 1}
    for t, split in enumerate(strategy.splits):
        found |= _turn(t, duel.reduction.kinds[t][0], split, 1)
    factors = [np.moveaxis(share.factor, 1, 3) for share in strategy.shares]
    columns = [factor.reshape(-1, factor.shape[3]) for factor in factors]
    last = _stacked(columns, range(len(columns)))
    found |= _named(len(strategy.splits), (last[0][:, :0], last[1][:0]), last)
    for p, own in enumerate(duel.answers):
        each = np.array([share.measurements[p] for share in strategy.shares])
        roots = h(square_root(each.reshape(-1, *each.shape[-2:])))
        found[f"lower.roots.{p}"] = roots.reshape(each.shape)
        rows = np.moveaxis(duel.payoffs, (p, p + 2), (0, 1))
        found[f"upper.answers.{p}"] = np.array(
            [
                [min(kept, key=lambda k: abs(row[k] - W).max()) for W in row]
                for row, kept in zip(rows, own, strict=True)
            ]
        )
    if flat.data["stops"] and flat.data["queries"]:
        return found  # The checker cannot bound players after an adversary that stops early.
    longest = max(1, *(len(letters) for word in words for letters in word))
    padded = [[[*own, *[(-1, 0)] * (longest - len(own))] for own in word] for word in words]
    found |= {f"upper.0.{t}": Y[0][0] for t, Y in enumerate(dual.duals)}
    return found | {"upper.stored": 1, "upper.squares": matrix, "upper.words": np.array(padded)}


def of_agreement(flat: FlatGame, rules: Rules) -> Evidence:
    """Write the bound 0 for two worlds that agree. Its duals are 0."""
    chosen, found = np.arange(len(flat.game.worlds)), {"upper.stored": 1}
    joint, spans = _grown(flat, rules, chosen, rules.queries)
    duals: Evidence = {"upper.weights": flat.game.weights[flat.game.worlds == 0]}
    for t, span in enumerate(spans):
        found |= flat.states(f"spans.{t}", span, joint.oracles, chosen)
        duals |= {f"upper.{side}.{t}": np.zeros((span.basis.shape[1],) * 2) for side in (0, 1)}
    return found | duals


def of_spans(flat: FlatGame, rules: Rules, name: str, groups: Any, rounds: int | None) -> Evidence:
    """Write the spans on which each group of branches agrees, for some rounds or for all."""
    found: Evidence = {}
    for i, chosen in enumerate(groups):
        joint, spans = _grown(flat, rules, chosen, rounds)
        found[f"{name}.{i}.rounds"] = len(spans) - 1
        for t, span in enumerate(spans):
            found |= flat.states(f"{name}.{i}.{t}", span, joint.oracles, chosen)
    return found


def of_witness(rules: Rules, name: str, compared: Equivalence, by_key: bool) -> Evidence:
    witness, branches = compared.witness, rules.branches
    assert witness is not None
    key = list(map(repr, branches.key_space)).index(repr(witness.key)) if by_key else 0
    first = next(iter(branches)) if witness.key is EVERY_KEY else (branches.names[0], witness.key)
    handed = np.flatnonzero(branches.multiplexer(*first[:2]).start.any(0))
    size = 2 ** len(join(*(r for part in rules.ports[:3] for r in part)))
    letters = np.array(witness.scripts, np.int64).reshape(2, -1)
    arrays = {
        "scripts": np.stack([letters % size, letters % size ^ letters // size], 2),
        "starts": np.array([witness.starts] if witness.starts else [(v, v) for v in handed]),
        "phase": 1j if witness.imaginary else 1,
        "key": key,
    }
    return {f"{name}.{part}": value for part, value in arrays.items()}


def _grown(
    flat: FlatGame, rules: Rules, chosen: Any, rounds: int | None
) -> tuple[Joint, list[Span]]:
    """Find the span of each round. Without ``rounds``, go on until the span is closed."""
    every = list(rules.branches)
    oracles = [rules.branches.multiplexer(*every[i][:2]) for i in chosen]
    joint = Joint(oracles, flat.game.weights[chosen].tolist())
    if rounds is None and not all(flat.data["branches"][i]["repeats"] for i in chosen):
        raise TooLargeError("each query has fresh wires, so no span is closed under all of them")
    spans = [joint.first]
    for done in range(_MOST_ROUNDS if rounds is None else rounds):
        query = joint.query(done, spans[-1].states)
        span = joint.after(query, spans[-1], _require_small)
        if rounds is None:
            span = _joined(spans[-1], span)
            if span.basis.shape[1] == spans[-1].basis.shape[1]:
                return joint, spans
        spans.append(span)
    if rounds is None:
        raise TooLargeError(f"the spans do not close within {_MOST_ROUNDS} rounds")
    return joint, spans


def _joined(old: Span, new: Span) -> Span:
    if new.old:
        return new
    states = np.union1d(old.states, new.states)
    left, sizes, _ = np.linalg.svd(np.hstack([old.on(states), new.on(states)]), False)
    return Span(states, left[:, sizes > 1e4 * ROUNDED_ZERO])


def _require_small(dimension: int) -> None:
    if dimension > MAX_DIMENSION:
        raise TooLargeError(f"a span has more than {MAX_DIMENSION} dimensions")


def _plain_spans(plain: Reduction) -> list[Span]:
    if not all(plain.kinds):
        raise TooLargeError("every branch loses, so there is no span to store")
    return [kind.span for (kind,) in plain.kinds]


def _spans(flat: FlatGame, plain: Reduction) -> Evidence:
    oracles, found = plain.joint.oracles, dict[str, Any]()
    for t, span in enumerate(_plain_spans(plain)):
        found |= flat.states(f"spans.{t}", span, oracles, range(len(oracles)))
    return found


def _is_quantum(flat: FlatGame, found: Evidence) -> int:
    """Give the size of the output if the checker takes it as a quantum state, and otherwise 1."""
    if flat.game.mass == 2:
        return 1
    every, rounds = np.arange(len(flat.game.worlds)), flat.data["queries"]
    return checker.Spans(flat.game, found, "spans", every, rounds).scores(rounds)[1]


def _turn(t: int, kind: Kind, split: Sequence[np.ndarray], quantum: int) -> Evidence:
    """Write a split as the columns that go to each address, and those that go to each output."""
    count, empty = len(kind.moves), (np.zeros((0, 0)), np.zeros(0, np.int64))
    sent = _stacked(split[:count], [move.alike[0] for move in kind.moves]) if count else empty
    if not kind.scores:
        return _named(t, sent, empty)
    outputs = [alike[0] for alike in kind.scores.alike]
    factors = list(split[count:])
    outputs += outputs[:1] * (len(factors) - len(outputs))  # The part that scores 0 gives any.
    if quantum > kind.scores.judged:
        each = zip(factors, outputs, strict=True)
        factors, outputs = (
            [np.kron(X, np.eye(quantum)[:, [o]]) for X, o in each],
            [0] * len(outputs),
        )
    return _named(t, sent, _stacked(factors, outputs))


def _stacked(factors: Sequence[np.ndarray], labels: Any) -> tuple[np.ndarray, np.ndarray]:
    labels = np.repeat(np.array(labels, np.int64), [X.shape[1] for X in factors])
    used = np.linalg.norm(columns := np.hstack(factors), axis=0) > 1e-9
    return columns[:, used], labels[used]


def _named(t: int, sent: Any, kept: Any) -> Evidence:
    names = "sent", "addresses", "kept", "outputs"
    return {f"lower.{t}.{name}": array for name, array in zip(names, (*sent, *kept), strict=True)}
