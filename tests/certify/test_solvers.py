"""The two solvers against each other, and the lower bound as an attack."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from random_games import random_game
from solving import checked_value, fold

import qlp_lab as lab
from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Unitary, as_stored
from qlp_lab.certify import attack, conic
from qlp_lab.certify.alternating import Strategy, played
from qlp_lab.certify.duals import raised
from qlp_lab.certify.sdp import solved
from qlp_lab.games.game import rules_of
from qlp_lab.limits import Budget

SEEDS = 0, 1, 2, 5, 11, 17, 19, 32, 35, 42


def swept(game, sweeps=150):
    strategy = Strategy(game)
    every = [(strategy.sweep(), strategy.weights) for _ in range(sweeps)]
    upper = min(checked_value(game, raised(game, *each), each[1]) for each in every[::-25])
    return played(game, strategy.settled).value, upper


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_agree_on_random_games(seed):
    game, twin = (fold(random_game(seed, twin=twin), 200) for twin in (False, True))
    shorter = fold(replace(random_game(seed), queries=0), 200)  # For a game that is always won.
    found = conic.solve(game, Budget(20))
    by_scs = played(game, found.splits).value, checked_value(game, found.duals)
    lowers, uppers = zip(by_scs, swept(game), strict=True)
    assert max(lowers) <= min(uppers) <= max(uppers) < lowers[1] + 5e-4
    assert abs(swept(twin if lowers[0] < 0.9999 else shorter, 60)[1] - uppers[0]) > 5e-4


@pytest.mark.parametrize("name", ["otp", "grover", "six_state", "name_channel", 5, 19, 35])
def test_the_lower_bound_is_an_attack(name):
    game = lab.load_game(name) if isinstance(name, str) else random_game(name)
    solution, keys, work_qubits = (
        solved(rules_of(game), Budget(60), in_full=True),
        game.key_space,
        4,
    )
    found = attack.realised(rules_of(game), solution.folded.plain, solution.splits(), work_qubits)
    objective = Scorer(
        CompiledEngine(Unitary(rules_of(game), work_qubits), list(keys)), keys.chances()
    )

    def value(matrices):
        return objective.value_and_gradient(as_stored(torch.tensor(matrices)))[0]

    assert value(found.moves) == pytest.approx(solution.bound.lower, abs=2e-6)
    assert value(np.roll(found.moves, 1, axis=2)) < solution.bound.lower - 1e-3


def test_the_sweeps_go_on_while_they_catch_up_with_scs():
    found = lab.upper_bound(replace(random_game(19, 1), keys=[0, 1], worst_case=True))
    assert found.lower <= 0.94132968 <= found.value < found.lower + 1e-5


@pytest.mark.slow
def test_the_sweeps_settle_in_a_complex_game_with_noise_under_a_condition():
    found = lab.upper_bound(random_game(39))
    assert found.lower <= 0.8979212 <= found.value < found.lower + 1e-5


def test_out_of_time_the_bracket_so_far_is_reported(monkeypatch):
    sweep, budget = Strategy.sweep, []

    def last(self):
        budget.append(None)
        if len(budget) > 1:
            raise lab.TooLargeError("the time limit ran out")
        return sweep(self)

    monkeypatch.setattr(Strategy, "sweep", last)
    found = lab.upper_bound(replace(lab.load_game("permutation"), symmetries=()))
    assert 0 < found.lower < 0.749 < 0.75 <= found.value
    assert "may be loose" in found.reason


def test_four_qubits_have_a_bracket():
    result = lab.certificate("otp_no_cache")
    assert result["dimensions"] == [1, 5]
    assert 0.238 < result["lower_bound"] <= result["upper_bound"] < result["lower_bound"] + 1e-3
