"""Two separated players: known brackets, trained strategies, and what they may not see."""

from dataclasses import replace

import pytest
from known_values import GAMES
from two_players import KNOWN, subspace_token

import qlp_lab as lab


@pytest.mark.parametrize("name", [name for name, game in GAMES.items() if game.has_players])
def test_a_game_of_the_gallery(name):
    for known in GAMES[name].cases:
        found = lab.upper_bound(lab.load_game(name, known.overrides))
        assert known.optimum - 1e-4 < found.lower <= known.optimum <= found.value
        assert found.value < known.optimum + 1e-4


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "guessing")) for n in KNOWN]
)
def test_a_game_in_which_entanglement_helps(name):
    make, lower, upper, unentangled = KNOWN[name]
    found = lab.upper_bound(make())
    assert lower - 1e-4 < found.lower <= found.value < upper + 1e-4
    assert found.unentangled == pytest.approx(unentangled, abs=1e-5)
    assert ("need not close" in (found.reason or "")) == (found.value - found.lower > 1e-4)


def test_players_who_learn_each_others_question_always_win():
    game = lab.load_game("chsh")
    told = {name: replace(player, told=tuple) for name, player in game.players.items()}
    assert lab.upper_bound(replace(game, players=told)).lower > 0.9999


def test_splitting_a_given_state_is_harder_than_preparing_one():
    game = lab.load_game("unclonable")
    blind = {name: replace(player, told=None) for name, player in game.players.items()}
    assert lab.upper_bound(replace(game, players=blind)).value == pytest.approx(0.853553, abs=1e-4)
    assert lab.upper_bound(replace(game, keys=[(0, 0), (1, 0)])).lower > 0.9999


@pytest.mark.slow
def test_trained_players_are_stored_replayed_and_explained(cli):
    result = lab.run("chsh", out="run")
    assert 0.8535 < result["value"] <= result["upper_bound"]
    assert (result["unentangled"], result["replay"]["device"]) == (0.75, "lightning.qubit")
    assert lab.load_adversary("run", key=0)() == pytest.approx(0.8536, abs=5e-3)
    assert "alice" in cli("explain", "run").out
    assert cli("draw", "run").status == cli("report", "run").status == 0


def test_two_signatures_from_one_token():
    found = lab.upper_bound(subspace_token(2))
    assert found.value - found.lower < 1e-4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda game: {"players": dict(list(game.players.items())[:1])}, "exactly two"),
        (lambda game: {"worst_case": True}, "worst_case"),
        (lambda game: {"win": lab.Win(game.held, lambda key, c: c)}, "reads the adversary's"),
    ],
)
def test_what_players_cannot_do_is_refused(change, message):
    game = lab.load_game("unclonable")
    with pytest.raises(lab.InputError, match=message):
        replace(game, **change(game))
