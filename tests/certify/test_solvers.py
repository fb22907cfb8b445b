"""The two solvers against each other, and the lower bound as an attack."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from random_games import random_game

import qlp_lab as lab
from qlp_lab.adversaries.variational import Unitary, as_stored
from qlp_lab.certify import attack, conic
from qlp_lab.certify.alternating import Strategy
from qlp_lab.certify.reduced import reduce
from qlp_lab.certify.sdp import checked_value
from qlp_lab.limits import Budget
from qlp_lab.search.compiled import CompiledEngine
from qlp_lab.search.scorer import Scorer

SEEDS = 0, 1, 2, 5, 11, 17, 19, 32, 35, 42


def swept(reduced, sweeps=150):
    strategy = Strategy(reduced)
    for _ in range(sweeps):
        duals = strategy.sweep()
    return strategy, checked_value(reduced, strategy.raised(duals))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_agree_on_random_games(seed):
    reduced, twin = (reduce(random_game(seed, twin=twin), 200) for twin in (False, True))
    shorter = reduce(replace(random_game(seed), queries=0), 200)  # For a game that is always won.
    by_scs = checked_value(reduced, conic.solve(reduced, Budget(20)))
    strategy, upper = swept(reduced)
    lower = strategy.played()[0]
    assert lower <= min(upper, by_scs) <= max(upper, by_scs) < lower + 5e-4
    assert abs(swept(twin if lower < 0.99999 else shorter, 60)[1] - by_scs) > 5e-4


@pytest.mark.parametrize("name", ["otp", "grover", "six_state", "name_channel", 5, 19, 35])
def test_the_lower_bound_is_an_attack(name):
    game = lab.load_game(name) if isinstance(name, str) else random_game(name)
    reduced = reduce(game, 200)
    lower, splits = swept(reduced)[0].played()
    work_qubits, moves = attack.moves(game, reduced, splits)
    keys = game.key_space
    objective = Scorer(CompiledEngine(Unitary(game, work_qubits), list(keys)), keys.chances())

    def value(matrices):
        return objective.value_and_gradient(as_stored(torch.tensor(matrices)))[0]

    assert value(moves) == pytest.approx(lower, abs=1e-6)
    assert value(np.roll(moves, 1, axis=2)) < lower - 1e-3


def test_out_of_time_the_bracket_so_far_is_reported(monkeypatch):
    sweep, budget = Strategy.sweep, []

    def last(self):
        budget.append(None)
        if len(budget) > 1:
            raise lab.TooLargeError("the time limit ran out")
        return sweep(self)

    monkeypatch.setattr(Strategy, "sweep", last)
    found = lab.upper_bound(lab.load_game("permutation"))
    assert 0 < found.lower < 0.749 < 0.75 <= found.value
    assert "may be loose" in found.reason


def test_four_qubits_have_a_bracket():
    result = lab.certificate("otp_no_cache")
    assert result["dimensions"] == [15, 225]
    assert 0.238 < result["lower_bound"] <= result["upper_bound"] < result["lower_bound"] + 1e-3
