"""Check one claim of a proof: compare its two worlds, attack them, and bound every attack.

A claim is contradicted only by an attack that beats it, and confirmed only by a certificate.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import safetensors.torch

from qlp_lab.certify.equivalence import Equivalence, compare
from qlp_lab.certify.sdp import Bound, bound
from qlp_lab.config.job import Job
from qlp_lab.config.user_code import blamed_on, with_ansatz
from qlp_lab.constructions.shared.claims import PaperClaim
from qlp_lab.constructions.shared.interface import CIRCUITS
from qlp_lab.errors import InputError, TooLargeError
from qlp_lab.games.game import Game
from qlp_lab.games.proof import Claim, Proof
from qlp_lab.games.rules import NoWinError
from qlp_lab.jobs import selfcheck
from qlp_lab.jobs.build import build_game
from qlp_lab.jobs.certificate import verdict_fields
from qlp_lab.jobs.resources import choose_keys, guarded, next_part
from qlp_lab.jobs.trained import Finished, replayed_chances
from qlp_lab.limits import Budget
from qlp_lab.results import LadderStep, RunResult, chance_by_world
from qlp_lab.store.folder import RunFolder

Play = Callable[[Job, str], RunResult | None]
"""Runs a job in the ladder's subfolder of this name. Returns None if the search is left out."""
TRAINED = *CIRCUITS, "protocol"
_MARGIN = 1e-8
"""An attack has to beat a claim by more than this, which is far above its rounding error."""
_DOUBT = 1e-6
"""The chance, at most, that a value on sampled keys overrates an attack by more than its margin."""
_SETTLED_SECONDS = 10


def in_worlds(job: Job, *worlds: str, game: str | None = None) -> Job:
    """Copy a job so that it plays these worlds, with no replay. ``game`` names another game."""
    config = job.config
    section = config.game.model_copy(
        update={"name": game or config.game.name, "worlds": list(worlds)}
    )
    limits = config.limits.model_copy(update={"replay_seconds": 0.0})
    return replace(job, config=config.model_copy(update={"game": section, "limits": limits}))


def labels(claim: Claim) -> tuple[int | str, int | str]:
    """Return the labels that a ladder shows for a claim's two worlds."""
    return claim.labels if isinstance(claim, PaperClaim) else (claim.first, claim.second)


@dataclass
class Judge:
    """Checks the claims of one proof. ``budget`` is for the verdicts and the bounds."""

    job: Job
    proof: Proof
    budget: Budget
    play: Play = lambda job, name: None

    @property
    def is_out_of_time(self) -> bool:
        return not self.budget.renews and self.budget.left <= 0

    def unchecked(self, claim: Claim) -> LadderStep:
        """Leave a claim open, because the time is up."""
        reason = f"not checked: {self.budget.out_of_time()}"
        step = self._begun(claim, self.proof.game, None)
        step["reason"] = reason
        if self.proof.game.win:
            step["chance_to_win"] = [None, None]
        if not isinstance(claim, PaperClaim):
            step |= {"attack": None, "lower_bound": 0.0, "upper_bound_reason": reason, "runs": {}}
        return step

    def _begun(self, claim: Claim, game: Game, compared: Equivalence | None) -> LadderStep:
        step: LadderStep = {
            "from": labels(claim)[0],
            "to": labels(claim)[1],
            "claim": claim.closeness if isinstance(claim, PaperClaim) else "identical",
            **verdict_fields(compared, self.budget, game.kind.unit),
            "contradicted": False,
            "status": "open",
            "value": None,
            "upper_bound": None,
        }
        if not isinstance(claim, PaperClaim):
            step["at_most"] = at_most = claim.bound(game.queries)
            step["claim"] = "identical" if at_most is None else f"at most {at_most:.6g}"
        return step

    def step(self, claim: Claim, name: str) -> LadderStep:
        """Check a claim. A search between its two worlds is kept in the subfolder ``name``."""
        paper = claim if isinstance(claim, PaperClaim) else None
        its_job = in_worlds(self.job, claim.first, claim.second, game=paper.game if paper else None)
        game = self.proof.game
        if not (paper and game.win) or paper.game:  # Otherwise there are no oracles to compare.
            with guarded(self.job, self.budget.part(self.budget.seconds)):
                game = build_game(its_job)
        with blamed_on(self.job):
            compared = self._compared(game, claim)
            step = self._begun(claim, game, compared)
        zero = compared.bound(game.queries) if compared else None
        if self.proof.game.win:
            runs = self._in_each_world(claim)
            one, other = step["chance_to_win"] = [r["value"] if r else None for r in runs.values()]
            step["value"] = None if one is None or other is None else abs(one - other)
        elif compared and compared.tolerance == 0 and zero:
            runs = {}
            step |= {"value": 0.0, "upper_bound": 0.0}  # Exactly, so there is nothing to search.
        else:
            runs = {name: self._played(its_job, name)}
            if found := runs[name]:
                step |= {"value": found["value"], "upper_bound": found["upper_bound"]}
        with blamed_on(self.job):
            if paper:
                confirmed = self._against_the_paper(paper, step, compared)
            else:
                confirmed = self._against_the_bound(claim, step, game, zero, runs)
        step["status"] = (
            "contradicted" if step["contradicted"] else "confirmed" if confirmed else "open"
        )
        return step

    def ends(
        self, steps: list[LadderStep], check: Callable[[Claim, str], LadderStep]
    ) -> LadderStep | None:
        """Compare the two ends of a user's proof with the sum of its claims."""
        if not (total := self.proof.total()):
            return None
        ends = steps[0].copy() if len(steps) == 1 else check(total, "ends")
        ends["sum_of"] = len(steps)
        uppers = [upper for step in steps if (upper := step["upper_bound"]) is not None]
        if len(uppers) == len(steps):  # The triangle inequality.
            direct = ends["upper_bound"]
            ends["upper_bound"] = min(sum(uppers), 1.0 if direct is None else direct)
            selfcheck.bracket(ends["lower_bound"] or 0, ends["upper_bound"])
        if all(step["status"] == "confirmed" for step in steps) and not ends["contradicted"]:
            ends["status"] = "confirmed"
        return ends

    def _compared(self, game: Game, claim: Claim) -> Equivalence | None:
        """Compare the claim's two worlds. Return None if no verdict would bear on the claim."""
        reach = None if claim.at_most is None else game.queries

        def of(game: Game) -> Equivalence:
            return compare(game, next_part(self.budget), reach, lambda: next_part(self.budget))

        if isinstance(claim, PaperClaim):
            return None if game.win else of(game)
        if not game.win:
            return of(game).average
        # Worlds that agree under each key leave the same state for a judge that sees only the key
        # and the adversary's wires.
        read = {wire for register in game.win.registers for wire in register.wires}
        if game.world_keys or not read <= set(game.public.wires):
            return None
        with suppress(
            NoWinError
        ):  # A finish or a lose_if decides wins out of the adversary's sight.
            compared = of(replace(game, win=None))
            _ = compared.average  # It may meet further keys.
            return compared
        return None

    def _played(self, job: Job, name: str) -> RunResult | None:
        """Get a step's search. One that was stored without a scope counts only if it replays."""
        run = self.play(job, name)
        if not run or "scope" in run or isinstance(self.proof.claims[0], PaperClaim):
            return run
        weights = safetensors.torch.load(RunFolder(Path(run["run_dir"])).weights())
        with suppress(InputError, TooLargeError), guarded(job, next_part(self.budget)):
            now = replayed_chances(Finished(with_ansatz(job), build_game(job), run, weights))
            old, new = (chance_by_world(each, run["worlds"]) for each in (run, now))
            if all(math.isclose(old[world], new[world], abs_tol=_MARGIN) for world in old):
                return run | {"upper_bound": None}
        return None

    def _in_each_world(self, claim: Claim) -> dict[str, RunResult | None]:
        worlds = claim.first, claim.second
        numbers = (
            labels(claim)
            if isinstance(claim, PaperClaim)
            else map(list(self.proof.game.worlds).index, worlds)
        )
        names = [f"hybrid-{number:02}" for number in numbers]
        return {
            n: self._played(in_worlds(self.job, w), n) for n, w in zip(names, worlds, strict=True)
        }

    def _against_the_paper(
        self, claim: PaperClaim, step: LadderStep, compared: Equivalence | None
    ) -> bool:
        """Mark a step that has to be exact and is not. Return whether the claim is confirmed."""
        if not compared:
            step["reason"] = "the claim is about the chance to win, and is not perfect"
        elif compared.verdict == "identical" and compared.most_queries:
            step["verdict"], step["agree_through"] = "undecided", compared.most_queries
            step["reason"] = f"only {compared.most_queries} queries were checked"
        elif compared.verdict == "differ" and claim.exact:
            step["contradicted"] = compared.average.verdict != "identical"
        if "chance_to_win" in step and self.job.config.adversary.name not in TRAINED:
            step["contradicted"] |= claim.closeness == "perfect" and (step["value"] or 0) > 1e-9
        return step["verdict"] == "identical"

    def _against_the_bound(
        self,
        claim: Claim,
        step: LadderStep,
        game: Game,
        zero: float | None,
        runs: dict[str, RunResult | None],
    ) -> bool:
        """Bracket a user's step, and name the attack that beats its claim, if one does.

        Return whether the claim is confirmed. ``zero`` is the bound that the verdict gives.
        """
        at_most = claim.bound(game.queries)
        reached: dict[str, float] = {}  # By attack, what it reaches with game.queries queries.
        witness = None if game.win else step["witness"]
        chances = list(witness["chance_of_1"].values()) if witness else []
        in_time = bool(witness) and (step["first_difference"] or 0) <= game.queries
        if chances and in_time:
            reached["witness"] = max(chances) - min(chances)
        refuted = bool(witness) and (at_most is None or (at_most == 0 and in_time))
        if found := self._searched(claim, list(runs.values())):
            reached["search"] = max(found)
        solved = Bound(zero) if zero else self._solved(claim, game, refuted)
        if solved.lower is not None:
            reached["solver"] = solved.lower
        known = step["upper_bound"], solved.value
        upper = min((each for each in known if each is not None), default=None)
        lower = max(reached.values(), default=0.0)
        selfcheck.bracket(lower, upper)
        beating = (name for name, value in reached.items() if value > (at_most or 0) + _MARGIN)
        attack = "witness" if refuted else next(beating, None)
        step |= {
            "contradicted": bool(attack),
            "attack": attack,
            "lower_bound": lower if upper is None else min(lower, upper),
            "upper_bound": upper,
            "upper_bound_reason": solved.reason,
            "runs": {name: _worlds(run) for name, run in runs.items() if run},
        }
        if game.win and not step["keys_checked"] and step["agree_through"] is None:
            step["reason"] = (
                "the oracles were not compared, because the win depends on private memory, a "
                "finish, a lose_if or world_keys"
            )
        if at_most is None:  # A list of calls or circuits says nothing about longer games.
            return step["verdict"] == "identical" and not step["most_queries"]
        return (at_most == 0 and bool(zero)) or at_most >= (1 if upper is None else upper)

    def _searched(self, claim: Claim, runs: list[RunResult | None]) -> list[float]:
        """List the value that each trained adversary is sure to reach.

        Scripts are left out, because they do not keep to ``game.queries``.
        """
        reached = []
        for run in runs:
            if not run or "moves" in run:
                continue
            value, keys = run["value"], run["keys"]
            if self.proof.game.win:  # The same adversary has to play both worlds.
                (other,) = {claim.first, claim.second} - set(run["worlds"])
                if not keys["exhaustive"] or (chance := self._chance_in(other, run)) is None:
                    continue
                value = abs(value - chance)
            elif not keys["exhaustive"]:  # Hoeffding's inequality, for values from -1 to 1.
                value -= math.sqrt(2 * math.log(2 / _DOUBT) / keys["fresh"])
            reached.append(max(value, 0.0))
        return reached

    def _chance_in(self, world: str, run: RunResult) -> float | None:
        """The exact chance that a run's adversary wins in another world, if that is in reach."""
        job = with_ansatz(in_worlds(self.job, world))
        weights = safetensors.torch.load(RunFolder(Path(run["run_dir"])).weights())
        with suppress(TooLargeError), guarded(job, next_part(self.budget)):
            game = build_game(job)
            if not choose_keys(job.config, game).fresh:
                return replayed_chances(Finished(job, game, run, weights))["chance_to_win"]
        return None

    def _solved(self, claim: Claim, game: Game, settled: bool) -> Bound:
        """Ask the solver for a bracket. It gets little time if the claim is already ``settled``."""
        budget = next_part(self.budget)
        if not game.win:
            return bound(
                game, budget.part(min(budget.left, _SETTLED_SECONDS)) if settled else budget
            )
        each = (build_game(in_worlds(self.job, world)) for world in (claim.first, claim.second))
        a, b = (bound(alone, next_part(self.budget)) for alone in each)
        if a.value is None or b.value is None:
            return Bound(None, a.reason if a.value is None else b.reason)
        # No adversary's chance changes by more than the larger optimum. The best adversary of one
        # world loses at least the gap between the two optima in the other.
        gap = max((a.lower or 0) - b.value, (b.lower or 0) - a.value, 0)
        return Bound(
            max(a.value, b.value),
            "the bound is only the larger of the two best chances to win",
            lower=gap,
        )


def _worlds(run: RunResult) -> str:
    return " to ".join(run["worlds"])
