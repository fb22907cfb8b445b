"""``qlp-lab explain``: what a finished run's adversary does, in the game's own words."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np

from qlp_lab.attack.inspection import Inspection
from qlp_lab.attack.variational import Weights
from qlp_lab.circuits import Register, join, unpack
from qlp_lab.config.job import Job
from qlp_lab.errors import shown
from qlp_lab.games import words
from qlp_lab.games.game import Game, rules_of
from qlp_lab.games.keys import own_key
from qlp_lab.jobs import selfcheck
from qlp_lab.jobs.resources import Keys, choose_keys, guarded
from qlp_lab.jobs.trained import Finished, reopen, replayed_chances
from qlp_lab.results import (
    Attack,
    ExplanationResult,
    QueryAnalysis,
    RunFile,
    SentValues,
    chance_by_world,
)
from qlp_lab.store import folder

_MOST_KEYS, _SAMPLED_KEYS, _SHOWN = 300, 64, 6
_NOTABLE, _NOTHING, _MOSTLY, _DEFINITE = 0.02, 1e-9, 0.75, 0.95
_FOURIER = str.maketrans("01", "+-")


def explain_run(run_dir: str | os.PathLike[str]) -> ExplanationResult:
    path = Path(run_dir)
    run = folder.RunFolder(path).result()
    if (run.get("unhashed") or "scope" not in run) and (path / folder.EXPLANATION).exists():
        stored = folder.read_json(path / folder.EXPLANATION, ExplanationResult)
        del stored["format"]
        return stored | {"run_dir": str(path)}  # It may not build the same game again.
    job, game, result, weights = reopen(run_dir)
    with guarded(job):
        return explanation(job, game, result, weights) | {"run_dir": str(path)}


def explanation(job: Job, game: Game, result: RunFile, weights: Weights) -> ExplanationResult:
    keys = choose_keys(job.config, rules := rules_of(game))
    attack = cast(Attack, {k: v for k, v in result.items() if k in Attack.__annotations__})
    if "chance_of_1" not in attack and "chance_to_win" not in attack:  # Older runs lack them.
        attack = {**attack, **replayed_chances(Finished(job, game, result, weights))}
    if "moves" in result:
        found = _of_script(game, result["moves"])
    elif "noise" in result:
        basis = "no query is analysed, because the adversary is noisy"
        found = {"queries": [], "answer_basis": [], "unusual": [], "basis": basis}
    else:
        adversary = Finished(job, game, result, weights).variational
        found = _Reading(Inspection(adversary, weights), keys).fields(result["value"])
    ends = [*chance_by_world(attack, game.worlds).values(), 0]
    reached = _reported(game, ends[0] - ends[1])
    selfcheck.replay(abs(reached - result["value"]), "the stored weights")
    return {**attack, **job.config.notices(), "unit": rules.schedule.unit, **found}


def _reported(game: Game, values: Any, chances: list[float] | None = None) -> float:
    """Combine the keys' values into the one that a result reports: their mean, or the worst."""
    return rules_of(game).objective.value(np.atleast_1d(values), chances).value


def _of_script(game: Game, moves: list[str]) -> QueryAnalysis:
    honest = rules_of(game).playbook.scripts.get("honest")
    spare, unusual = Counter(honest), []
    for position, move in enumerate(moves, start=1):
        spare[move] -= 1
        if honest is not None and spare[move] < 0:
            how = (
                " again" if move in honest else f", unlike the honest script ({', '.join(honest)})"
            )
            unusual.append(f"move {position} plays '{move}'{how}")
    return {
        "queries": [[{"values": move, "chance": 1.0}] for move in moves],
        "answer_basis": [None] * len(moves),
        "unusual": unusual,
        "basis": "a fixed list of moves",
    }


class _Reading:
    """What a trained adversary sends in each query, averaged over the keys and the worlds."""

    def __init__(self, inspection: Inspection, keys: Keys):
        self.rules, self.game = inspection.rules, inspection.rules.game
        game, self.told = self.game, defaultdict[tuple[str, Any], Any](float)
        chosen, chances = keys.fresh or keys.training, keys.chances
        self.exact = not keys.fresh and len(chosen) <= _MOST_KEYS
        if not self.exact:
            rng = np.random.default_rng(0)
            drawn = rng.choice(len(chosen), min(_SAMPLED_KEYS, len(chosen)), bool(chances), chances)
            chosen, chances = [chosen[i] for i in drawn], None
        self.count, rounds = len(chosen), range(game.queries)
        self.values = [defaultdict[tuple[str, int], float](float) for _ in rounds]
        self.odd = [defaultdict[str, float](float) for _ in rounds]
        self.answers = np.zeros((game.queries, 2, 2 ** len(join(*game.answer))))
        scores, self.lost = np.zeros(self.count), 0.0
        measured = defaultdict[tuple[int, Register], np.ndarray](lambda: np.zeros(self.count))
        for (i, key), (name, sign) in product(enumerate(chosen), game.signs.items()):
            seen, chance = inspection.play(name, key), chances[i] if chances else 1 / len(chosen)
            scores[i] += sign * seen.score
            for axis, (player, told) in enumerate(self._told(name, key)):
                self.told[player, told] += chance * np.asarray(seen.answers).sum(1 - axis)
            self.lost += chance * seen.lost
            for place, left in seen.measured.items():
                measured[place][i] += sign * left
            for done in rounds:
                shares = np.stack([seen.plain[done], seen.fourier[done]]) * chance / len(game.signs)
                self.answers[done] += shares.sum(1)
                self._add(done, own_key(name, key), shares[1])
        self.value = _reported(game, scores, chances)
        self.measured = {place: _reported(game, left, chances) for place, left in measured.items()}
        if self.rules.objective.by_key and not self.exact:
            self.measured = {}  # A sample does not estimate the worst key's value.

    def fields(self, value: float) -> QueryAnalysis:
        if self.exact:
            selfcheck.replay(abs(self.value - value), "the stored weights")
        drawn = f"an estimate on {self.count} sampled keys"
        worlds = ", averaged over the two worlds" if len(self.game.worlds) > 1 else ""
        players: Any = {"players": list(self._players())} if self.told else {}
        return {
            **players,
            "queries": list(map(self._likeliest, self.values)),
            "answer_basis": list(map(self._basis, self.answers)),
            "unusual": list(self._unusual()) if value > _NOTHING else [],
            "basis": ("exact" if self.exact else drawn) + worlds,
        }

    def _told(self, name: str, key: Any) -> list[tuple[str, str]]:
        own = own_key(name, key)
        players = self.game.players.items()
        return [(n, f", told {shown(p.told(own))}," if p.told else "") for n, p in players]

    def _players(self) -> Iterator[str]:
        for (player, told), chances in sorted(self.told.items())[: 4 * _SHOWN]:
            shares = Counter(dict(enumerate(chances / (chances.sum() or 1)))).most_common(4)
            answers = ", ".join(f"{a} with chance {p:.3f}" for a, p in shares if p > 5e-4)
            yield f"{player}{told} answers {answers}"

    def _add(self, done: int, key: Any, shares: np.ndarray) -> None:
        game = self.game
        sent = (*game.address, *game.exchanged)
        for address in np.flatnonzero(shares.sum(1) > 1e-15).tolist():
            values = unpack(address, list(map(len, sent)))
            held = dict(zip(sent, values, strict=True))
            own = game.words and words.said(game.words, key, values)
            text, odd = own or (self._text(done, held), None)
            for answer, share in enumerate(shares[address].tolist()):
                self.values[done][text, answer] += share
            if odd:
                self.odd[done][odd] += float(shares[address].sum())

    def _text(self, done: int, held: dict[Register, int]) -> str:
        """Describe a query by the values that it sends, and by the name of its call or its move."""
        if names := self.game.kind.names:
            number = next(iter(held.values()))
            return names[number if number < len(names) else 0]
        call, used = self.game.kind.call_in(done, held.__getitem__) or ("", held)
        values = ", ".join(f"{r.name}={v}" for r, v in held.items() if len(r) and r in used)
        return f"{call}({values})" if call else values

    def _likeliest(self, values: dict[tuple[str, int], float]) -> list[SentValues]:
        return [
            {
                "values": ", ".join(filter(None, [text, self._ket(answer, True)])) or "nothing",
                "chance": min(chance, 1.0),
            }
            for (text, answer), chance in Counter(values).most_common(_SHOWN)
            if chance > 5e-5
        ]

    def _ket(self, value: int, fourier: bool) -> str:
        registers = [register for register in self.game.answer if len(register)]
        parts = zip(registers, unpack(value, list(map(len, registers))), strict=True)
        bits = ((r.name, f"{v:0{len(r)}b}") for r, v in parts)
        return " ".join(f"{n}=|{b.translate(_FOURIER) if fourier else b}>" for n, b in bits)

    def _basis(self, answers: np.ndarray) -> str | None:
        if answers.shape[1] == 1 or not answers.any():
            return None
        answers = answers / answers[0].sum()  # Among the branches that have not lost.
        plain, fourier = (
            f"{self._ket(int(row.argmax()), bool(i))} with chance {row.max():.2f}"
            for i, row in enumerate(answers)
        )
        if answers.max() < _MOSTLY:
            return f"neither basis ({plain}; {fourier})"
        is_plain = answers[0].max() > answers[1].max()
        found = f"computational basis: {plain}" if is_plain else f"Fourier basis: {fourier}"
        return "mostly " * bool(answers.max() < _DEFINITE) + found

    def _unusual(self) -> Iterator[str]:
        measure = self.rules.ending.measure
        if self.lost > 5e-4:
            yield f"its queries trigger the game's lose_if, with chance {self.lost:.3f} in all"
        for done, odd in enumerate(self.odd):
            query = f"{self.game.kind.unit} {done + 1}"
            for what, chance in Counter(odd).most_common(3):
                if chance > _NOTABLE:
                    yield f"{query} {what}, with chance {chance:.2f}"
            if (filled := self.answers[done, 0, 1:].sum()) > _NOTABLE:
                yield f"{query} has a non-zero answer register, with chance {filled:.2f}"
            for (place, register), left in self.measured.items():
                if place == done and left < self.value * (1 - _NOTABLE):
                    yield (
                        f"{query} needs {register.name} in superposition: measuring it takes the "
                        f"{measure} from {self.value:.3f} to {left:.3f}"
                    )
