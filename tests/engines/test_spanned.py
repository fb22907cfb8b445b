"""The engine on spans against the one on memory states."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from random_games import random_game

import qlp_lab as lab
from qlp_lab.attack import on_spans as spanned
from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Layered, Unitary
from qlp_lab.games.game import rules_of
from qlp_lab.rules.branches import trust

WIDE = "construction.function={table: [[0, 1], [1, 1], [0, 0], [1, 0]]}"
CASES = {
    "n = 4": ["construction.token.n=4"],
    "three queries": ["game.queries=3", "game.worlds=[hybrid2, hybrid3]"],
    "two input bits": [WIDE, "game.verification=true"],
    "every address": ["construction.token.n=4", "game.worlds=[real, no_signature_check]"],
    "one query": ["game.queries=1", "game.worlds=[real, flag_zero]"],
}


@pytest.fixture(autouse=True)
def always_on_spans(monkeypatch):
    monkeypatch.setattr(spanned, "WORTH_FROM", 0)
    monkeypatch.setattr(spanned.Spans, "cost", lambda *_: 0)


def distance(game, layered=False, against=None):
    keys, chances = list(game.key_space)[:5], game.key_space.weights
    make = (
        (lambda g: Layered(rules_of(g), 1, 2)) if layered else (lambda g: Unitary(rules_of(g), 1))
    )
    fast, plain = (
        spanned.compiled(make(game), keys, chances),
        Scorer(CompiledEngine(make(against or game), keys), chances),
    )
    assert isinstance(fast.engine, spanned.SpannedEngine)
    fast.adversary.is_complex = fast.engine.is_complex
    parameters = fast.initial(torch.Generator().manual_seed(0))
    (v, g), (w, h) = fast.value_and_gradient(parameters), plain.value_and_gradient(parameters)
    weights = fast.freeze(parameters)
    by_key, by_world = fast.by_key(weights), fast.by_world(weights)
    assert abs(np.average(by_key, weights=chances)) == pytest.approx(v, abs=1e-10)
    return max(abs(v - w), (g - h).abs().max(), np.abs(by_world - plain.by_world(weights)).max())


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_relabelled_keys_give_the_same_values_and_gradients(case):
    game = lab.load_game("otp", CASES[case])
    assert distance(game) < 1e-10
    unmoved = replace(game, relabelling=lambda first, _: game.relabelling(first, first))
    assert distance(unmoved) < 1e-10  # Only a trusted game is taken at its word.
    trust(unmoved)
    assert distance(unmoved) > 1e-4


@pytest.mark.parametrize("layered", [False, True])
@pytest.mark.parametrize("seed", [32, 33, 36, 45])
def test_random_games(seed, layered, monkeypatch):
    game = random_game(seed)
    assert distance(game, layered) < 1e-10
    assert distance(game, layered, random_game(seed, twin=True)) > 1e-4
    monkeypatch.setattr(spanned, "KEPT_BYTES", 0)
    monkeypatch.setattr(spanned, "CHUNK_BYTES", 0)
    assert distance(game, layered) < 1e-10
