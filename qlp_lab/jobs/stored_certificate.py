"""``qlp-lab certify --out``: keep a solve's progress, and write evidence that leaves the lab."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from qlp_lab import checker
from qlp_lab.certify import evidence, players, sdp
from qlp_lab.certify.equivalence import Equivalence
from qlp_lab.certify.flat import FlatGame
from qlp_lab.certify.folding import Folded
from qlp_lab.certify.sdp import Bound, Bracket
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import blamed_on
from qlp_lab.errors import SelfCheckError, TooLargeError
from qlp_lab.jobs.certificate import certified
from qlp_lab.jobs.resources import job_budget
from qlp_lab.limits import Budget
from qlp_lab.results import CertificateResult
from qlp_lab.rules.compiled import Rules
from qlp_lab.store import folder
from qlp_lab.store.certificates import CertificateFolder
from qlp_lab.tolerances import ENGINES_AGREE, WIDE_GAP

_MOST_BRANCHES = 2000


def certify_into(job: Job, out: Path) -> CertificateResult:
    """Certify a job in a folder. A finished certificate is reused, and a stopped one goes on."""
    folder.require_kind(out, folder.CERTIFICATE)
    with folder.locked(out):
        stored = CertificateFolder(out, job)
        if kept := stored.finished():
            return kept | {"out": str(out), "reused": True}
        solver = Solver(stored)
        try:
            result, rules, compared = certified(job, solver.bound)
        finally:
            solver.save()
        budget = job_budget(job)
        with blamed_on(job):
            statement = Writer(rules, dict(result), budget).write(stored, solver, compared)
    return cast(CertificateResult, statement | {"out": str(out), "reused": False})


class Solver:
    """Solves a game, goes on from a folder's progress, and saves its own there."""

    def __init__(self, stored: CertificateFolder):
        self._stored, self._sides = stored, dict[str, Bracket]()
        self.solution: sdp.Solution | None = None
        self.settled: players.Settled | None = None
        self.is_in_full = False

    def bound(self, rules: Rules, budget: Budget, in_full: bool = False) -> Bound:
        if rules.ending.answers:
            self.settled = players.settled(rules, budget)
            return self.settled.bound
        # Without a relabelling or a classical call, the fastest form is already the full one.
        self.is_in_full = in_full or not (
            rules.branches.relabelling or rules.scope.phases or rules.scope.classical
        )
        self.solution = sdp.solved(rules, budget, in_full=self.is_in_full, resumed=self._resume)
        return self.solution.bound

    def save(self) -> None:
        for name, side in self._sides.items():
            if side.strategy and side.dual:
                parts = {"split": side.strategy.splits, "dual": side.dual.duals}
                arrays = {
                    f"{part}.{t}.{i}": array
                    for part, rounds in parts.items()
                    for t, own in enumerate(rounds)
                    for i, array in enumerate(own)
                }
                self._stored.save_progress(name, arrays | {"weights": side.dual.weights})

    def _resume(self, folded: Folded, side: Bracket) -> None:
        """Offer a side what was saved. The solver checks that as it checks its own findings."""
        self._sides[name := str(len(self._sides))] = side
        saved, game, changed = self._stored.progress(name), side.game, side.changed
        with suppress(KeyError, ValueError, IndexError, SelfCheckError, np.linalg.LinAlgError):
            stages, stacks = (
                map(len, game.stages),
                (len(each.zeros(float)) for each in game.layouts),
            )
            splits, duals = (
                [[saved[f"{part}.{t}.{i}"] for i in range(n)] for t, n in enumerate(counts)]
                for part, counts in (("split", stages), ("dual", stacks))
            )
            weights = saved["weights"].clip(0)
            side.offer_strategy(splits)
            side.offer_duals(duals, weights / weights.sum())
            side.first = splits

        def saving() -> None:
            changed()
            if self._stored.is_due:
                self.save()

        side.changed = saving


class Writer:
    """Gathers the evidence for a statement. The checker runs on each part before it is kept."""

    def __init__(self, rules: Rules, statement: dict[str, Any], budget: Budget):
        self._rules, self._statement, self._budget = rules, statement, budget
        self._found: evidence.Evidence = {}
        self._missing: list[str] = []

    def write(
        self, stored: CertificateFolder, solver: Solver, compared: Equivalence | None
    ) -> dict[str, Any]:
        statement, data = self._statement, None
        claims = statement, statement["average"]
        reach = [c[key] or 0 for c in claims for key in ("first_difference", "agree_through")]
        with self._attempt("listing the gates"):
            if self._rules.branches.count > _MOST_BRANCHES:
                raise TooLargeError(f"the game has over {_MOST_BRANCHES:,} worlds and keys")
            rounds = max(self._rules.queries, statement["most_queries"] or 0, *reach)
            self._flat = FlatGame(self._rules, rounds)
            data = self._flat.data | {"shared_keys": statement["shared_keys"]}
        if data and statement["upper_bound"] is not None:
            self._bracket(solver)
        if data and compared:
            average = statement | statement["average"] | {"witness": statement["average_witness"]}
            self._verdict("on average", average, compared.average, False)
            if statement["shared_keys"]:
                self._verdict("key by key", statement, compared, True)
        if self._missing:
            statement["not_stored"] = "; ".join(dict.fromkeys(self._missing))
        reasons = (statement.get(key) for key in statement if key.endswith(("reason", "stored")))
        complete = not any(key in str(text) for text in reasons for key in self._budget.keys)
        return stored.write(statement, data, self._found, complete)

    @contextmanager
    def _attempt(self, activity: str) -> Iterator[None]:
        self._budget.tell(f"certificate: {activity}")
        try:
            with self._budget.enforced():
                yield
        except (TooLargeError, checker.RefusedError) as error:
            self._missing.append(str(error))

    def _bracket(self, solver: Solver) -> None:
        flat, rules, statement = self._flat, self._rules, self._statement
        with self._attempt("writing the bounds out in full"):
            if solver.settled:
                found = evidence.of_players(flat, solver.settled)
                if "upper.stored" not in found:
                    self._missing.append("the adversary may stop before it splits its state")
            elif solver.solution:
                if not solver.is_in_full:
                    solver.bound(rules, self._budget.part(self._budget.left / 2), True)
                found = evidence.of_solution(flat, solver.solution)
            else:
                found = evidence.of_agreement(flat, rules)
            found = {name: _plain(value) for name, value in found.items()}
            spans = partial(
                checker.Spans, flat.game, found, "spans", np.arange(rules.branches.count)
            )
            low, high = statement["lower_bound"] or 0, statement["upper_bound"]
            upper = checker.upper(spans(rules.queries), found) if "upper.stored" in found else high
            lower = checker.lower(spans(rules.queries), found) if "lower.stored" in found else low
            if upper < low - ENGINES_AGREE or lower > high + ENGINES_AGREE:
                raise SelfCheckError(
                    f"self-check failed: the checker finds [{lower}, {upper}], and the solver "
                    f"[{low}, {high}]. The lab is at fault."
                )
            # The statement is what the evidence proves, with room for another machine's rounding.
            for end, proved, sign in ("upper", upper, 1), ("lower", lower, -1):
                worse = sign * (proved - (statement[f"{end}_bound"] or 0))
                if f"{end}.stored" in found and worse > WIDE_GAP:
                    del found[f"{end}.stored"]
                    self._missing.append(f"the {end} bound in full reaches only {proved:.6f}")
                elif f"{end}.stored" in found and worse > -1e-10:
                    rounded = sign * math.ceil(sign * proved * 1e7 + 0.01) / 1e7
                    statement[f"{end}_bound"] = min(max(rounded, 0.0), 1.0)
            self._found |= found

    def _verdict(self, name: str, claim: Any, compared: Equivalence, by_key: bool) -> None:
        flat, rules = self._flat, self._rules
        keys = np.array([branch["key"] * by_key for branch in flat.data["branches"]])
        groups = [np.flatnonzero(keys == key) for key in np.unique(keys)]
        identical, parts = claim["verdict"] == "identical", []
        if identical or claim["agree_through"] is not None:
            rounds = claim["most_queries"] if identical else claim["agree_through"]
            parts.append(partial(evidence.of_spans, flat, rules, name, groups, rounds))
        if compared.witness:
            parts.append(partial(evidence.of_witness, rules, name, compared, by_key))
        for part in parts:
            with self._attempt(f"the verdict {name}"):
                found = {key: _plain(value) for key, value in part().items()}
                list(checker.verdict(flat.game, found, name, claim, by_key))
                self._found |= found


def _plain(value: Any) -> np.ndarray:
    array = np.asarray(value)
    return array.astype(np.int64) if array.dtype.kind == "i" else array
