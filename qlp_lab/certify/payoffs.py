"""What each of the adversary's outputs scores, as an operator on the oracle's side."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from qlp_lab.certify.blocks import h
from qlp_lab.certify.program import Cell, Segments
from qlp_lab.engines.joint import Joint, Span
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.errors import InputError
from qlp_lab.rules.branches import Branch
from qlp_lab.rules.compiled import Rules
from qlp_lab.tolerances import ROUNDED_ZERO

Factor = tuple[np.ndarray, np.ndarray]
"""A matrix F, for the payoff ``F^H F``, and the owner of each of its rows."""


@dataclass(frozen=True)
class Scores:
    """The distinct score operators, as sparse matrices on memory states of all branches.

    Attributes:
        alike: for each operator, the basis states of the output that score so.
        owners: for each memory state, whose score it counts for: its world, or its key.
        judged: 1, or the size of the output if the judge takes it as a quantum state. There is
            then one operator, on the memory and the output.
        states: the joint number of each memory state, where a ``Joint`` gave them.
    """

    operators: list[scipy.sparse.csr_array]
    alike: list[list[int]]
    owners: np.ndarray
    judged: int = 1
    states: Any = None

    def parts(self, span: Span) -> tuple[list[Any], Any, np.ndarray]:
        """Give the operators, the basis and the owners, all on a span's own states."""
        rows = np.searchsorted(self.states, span.states)
        owners, basis = self.owners[rows].repeat(self.judged), span.basis
        if self.judged > 1:
            rows = (rows[:, None] * self.judged + np.arange(self.judged)).ravel()
            basis = scipy.sparse.csr_array(scipy.sparse.kron(basis, np.eye(self.judged)))
        whole = len(span.states) == len(self.states)
        return [W if whole else W[rows][:, rows] for W in self.operators], basis, owners

    def on(self, span: Span) -> list[Factor]:
        operators, basis, owners = self.parts(span)
        return [factored(W, basis, owners) for W in operators]


class Valuation:
    """How a game's scores make its value, in the terms of a ``Program``.

    Attributes:
        owners: for each branch, whose score it counts for.
        by_sign: whether the game ends with Helstrom's measurement, and needs no scores.
    """

    def __init__(self, rules: Rules, branches: Sequence[Branch], aborts: bool):
        self.rules, self.branches, signs = rules, branches, rules.branches.signs
        self.worlds = np.array([list(signs).index(branch.name) for branch in branches])
        guesses, by_key = rules.ending.is_guess, rules.objective.by_key
        self.by_sign, self.owners = guesses and not by_key, self.worlds
        self.fields: dict[str, Any] = (
            {"side": int(aborts), "gains": [1, -1] * aborts}
            if guesses
            else {"gains": [*signs.values()]}
        )
        if by_key:
            if guesses and aborts:
                raise InputError(
                    "the game has two worlds, a lose_if and worst_case, and the solver takes no "
                    "such mix. Remove worst_case, since a bound on the mean also bounds the worst "
                    "key."
                )
            self.owners = np.arange(len(branches)) % (keys := rules.branches.key_space.count)
            self.fields = {"orbits": np.arange(keys), "offset": -1.0 * guesses}

    def scores(self, oracles: Sequence[Multiplexer], finals: Sequence[np.ndarray]) -> Scores:
        """Build the scores on these states of each branch, listed branch after branch."""
        sizes, ending = list(map(len, finals)), self.rules.ending
        owners, first = self.owners.repeat(sizes), (self.worlds == 0).repeat(sizes)
        if self.by_sign:  # Only where a world can abort: output 1 scores, with the world's sign.
            ones = (
                scipy.sparse.diags_array(np.full(len(owners), one), format="csr")
                for one in (1.0, 0.0)
            )
            return Scores([*ones], [[1], [0]], owners)
        if ending.is_guess:  # Output 1 scores in the first world, and 0 in the second.
            sides = [scipy.sparse.diags_array(1.0 * side, format="csr") for side in (first, ~first)]
            return Scores(sides, [[1], [0]], owners)
        each = zip(self.branches, oracles, finals, strict=True)
        judgements = [
            ending.score(b.name, b.key, oracle, own).operator() for b, oracle, own in each
        ]
        whole = scipy.sparse.coo_array(scipy.sparse.block_diag(judgements))
        return _by_output(whole, 2 ** len(ending.judged(self.rules.public)), owners)

    def joint_scores(self, joint: Joint, states: np.ndarray) -> Scores:
        """Build the scores on these joint states, in their order."""
        found = self.scores(
            joint.oracles, [joint.own(i, states) for i in range(len(joint.oracles))]
        )
        place = np.argsort(np.argsort(joint.owners(states), stable=True))
        rows = (place[:, None] * found.judged + np.arange(found.judged)).ravel()
        operators = [W[rows][:, rows] for W in found.operators]
        return Scores(operators, found.alike, found.owners[place], found.judged, states)

    def cells(self, inputs: Segments, factors: Sequence[Factor]) -> list[Cell]:
        """Make a cell for each output. If no payoff is negative, one more cell scores 0."""
        if min(self.fields.get("gains", [0])) < 0:
            ranks = [None, *(len(F) + len(factors[0][0]) for F, _ in factors[1:])]
            each = zip(factors, ranks, strict=True)
            return [Cell(inputs, score=F, owners=owners, rank=rank) for (F, owners), rank in each]
        return [
            *(Cell(inputs, score=F, owners=own, rank=len(F)) for F, own in factors),
            Cell(inputs),
        ]


def _by_output(whole: Any, public: int, owners: np.ndarray) -> Scores:
    (rows, outputs), (columns, others) = (np.divmod(i, public) for i in (whole.row, whole.col))
    if (outputs != others).any():
        return Scores([whole.tocsr()], [[0]], owners, public)
    order = np.lexsort((columns, rows, outputs))
    found: dict[bytes, tuple[np.ndarray, list[int]]] = {}
    ends = np.searchsorted(outputs[order], np.arange(public + 1))
    for output, (start, end) in enumerate(pairwise(ends)):
        own = order[start:end]
        mark = b"".join(a[own].tobytes() for a in (rows, columns, whole.data.round(13) + 0.0))
        found.setdefault(mark, (own, []))[1].append(output)
    shape = len(owners), len(owners)
    each = (((whole.data[own], (rows[own], columns[own])), shape) for own, _ in found.values())
    return Scores(
        [scipy.sparse.csr_array(*given) for given in each], [a for _, a in found.values()], owners
    )


def factored(score: Any, basis: Any, owners: np.ndarray) -> Factor:
    """Factor ``basis^H score basis`` so that each row belongs to one owner."""
    used = np.flatnonzero(np.diff(score.indptr))
    parts, keys = [np.zeros((0, basis.shape[1]))], [np.zeros(0, int)]
    for key in np.unique(owners[used]):
        rows = used[owners[used] == key]
        own, part = score[rows][:, rows], basis[rows]
        few = len(rows) <= basis.shape[1]
        matrix = own if few else part.conj().T @ (own @ part)
        values, vectors = np.linalg.eigh(
            matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
        )
        root = h(vectors[:, values > ROUNDED_ZERO] * np.sqrt(values[values > ROUNDED_ZERO]))
        parts.append(root @ part if few else root)
        keys.append(np.full(len(root), key))
    return np.vstack(parts), np.concatenate(keys)
