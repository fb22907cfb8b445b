"""A game with two players as dense matrices on its spans."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import cast

import numpy as np

from qlp_lab.certify.blocks import h
from qlp_lab.certify.program import Cell, Program
from qlp_lab.certify.reduced import Reduction, Tell, joint_of, reduce
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.rules.compiled import Rules
from qlp_lab.rules.split import Split
from qlp_lab.tolerances import ROUNDED_ZERO

_MOST_ENTRIES = 50_000_000


@dataclass(frozen=True)
class Duel:
    """The queries before the split, and what the answers score after it.

    Attributes:
        payoffs: an operator on the last span for each (first player's question, second's question,
            first player's answer, second's answer).
    """

    reduction: Reduction
    payoffs: np.ndarray

    @cached_property
    def queries(self) -> Program:
        """The program of the queries alone, with no payoff."""
        program = self.reduction.program
        return replace(program, cells=program.cells[:-1], gains=[1.0])

    @cached_property
    def answers(self) -> list[list[list[int]]]:
        """For each player and question, one answer of each kind that can score."""
        found = []
        for own in (
            self.payoffs.transpose(0, 2, 1, 3, 4, 5),
            self.payoffs.transpose(1, 3, 0, 2, 4, 5),
        ):
            kinds = (
                {
                    (W.round(12) + 0.0).tobytes(): a
                    for a, W in enumerate(row)
                    if abs(W).max() > ROUNDED_ZERO
                }
                for row in own
            )
            found.append([sorted(each.values()) or [0] for each in kinds])
        return found

    def ending_with(self, scores: np.ndarray) -> Program:
        """Make the program whose adversary ends with one of these payoffs."""
        values, vectors = np.linalg.eigh(scores)
        roots, owners = (
            h(vectors * np.sqrt(values.clip(0))[:, None]),
            np.zeros(scores.shape[1], int),
        )
        cells = [Cell(((0, 1),), score=F, owners=owners) for F in roots]
        return replace(self.queries, cells=[*self.queries.cells, cells])


def duel_of(rules: Rules, most: int, tell: Tell) -> Duel:
    split, (joint, valuation) = cast(Split, rules.ending), joint_of(rules, False, tell)
    asked = np.array([split.asked(branch.name, branch.key) for branch in valuation.branches])
    questions, sizes = list(map(len, split.questions)), [2 ** len(each) for each in split.answers]
    valuation.owners = np.ravel_multi_index(tuple(asked.T), questions)
    reduction = reduce(joint, valuation, most, True, tell)
    if not reduction.kinds[-1]:
        raise TooLargeError("every branch loses before the split")
    *early, (last,) = reduction.kinds
    if any(kind.scores for (kind,) in early):
        raise TooLargeError(
            "the adversary may stop early and a query can hurt it, which the bound for players "
            "does not cover. Give the world a list with one circuit for each query"
        )
    assert last.scores is not None
    if last.scores.judged > 1:
        raise InputError(
            "the game has players, and its finish or Win.before rotates their answers. An answer "
            "is classical: only read it."
        )
    size = last.span.basis.shape[1]
    if np.prod([*questions, *sizes], dtype=float) * size**2 > _MOST_ENTRIES:
        raise TooLargeError(
            f"the players have {questions} questions and {sizes} answers, on {size} dimensions"
        )
    kind = np.result_type(*(F for F, _ in last.payoffs))
    payoffs = np.zeros((np.prod(questions), np.prod(sizes), size, size), kind)
    for (F, owners), alike in zip(last.payoffs, last.scores.alike, strict=True):
        for owner, output in product(np.unique(owners), alike):
            payoffs[owner, output] = h(F[owners == owner]) @ F[owners == owner]
    return Duel(reduction, payoffs.reshape(*questions, *sizes, size, size))
