"""The lab's games and a user's take one path. Trust only skips checks."""

import random
from dataclasses import replace

import pennylane as qml
import pytest

import qlp_lab as lab
from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.games.game import rules_of
from qlp_lab.games.win import VERDICT, award


def wrapped(game, change=lambda world: world):
    worlds = {n: lambda key, w=w: change(w(key)) for n, w in game.worlds.items()}
    return replace(game, worlds=worlds)


def scored(game, script):
    return ScriptedPlay(rules_of(game), rules_of(game).playbook.scripts[script]).value(
        game.key_space.key(0)
    )


def test_trust_ends_with_any_change():
    game = lab.load_game("otp")
    assert rules_of(game).branches.is_trusted
    assert not rules_of(replace(game, queries=1)).branches.is_trusted
    assert not rules_of(lab.load_game("grover")).branches.is_trusted
    game.worlds["real"] = game.worlds["simulated"]
    assert not rules_of(game).branches.is_trusted


@pytest.mark.parametrize("payoff", [0.5, 0.123456789, 1, 0])
def test_a_users_payoff_on_a_shipped_world(payoff):
    base = lab.load_game("qlp_fork")
    game = replace(base, win=lab.Win(base.win.registers, lambda key, *values: payoff))
    assert scored(game, "fork") == pytest.approx(payoff, abs=1e-12)


@pytest.mark.parametrize("wires", [3, 13])
def test_narrow_and_wide_registers_get_the_same_payoffs(wires):
    r = lab.Register("r", wires)

    @qml.qnode(qml.device("qlp.sparse"))
    def chance():
        lab.hadamard(r[:2])
        award(lambda value: (0, 0.3, 0.999999, 1)[value >> wires - 2], [r])
        return qml.probs(VERDICT.wires)

    assert chance()[1] == pytest.approx(2.299999 / 4, abs=1e-12)


@pytest.mark.parametrize("name", ["qlp_fork", "otp_forge"])
def test_a_users_win_on_a_shipped_world_is_checked(name):
    base = lab.load_game(name)

    def play(win):
        game = replace(base, win=win, keys=[base.key_space.key(0)])
        return scored(game, "fork") if game.playbook else lab.upper_bound(game)

    with pytest.raises(lab.OracleError, match=r"Win\.holds"):
        play(lab.Win(base.win.registers, lambda key, *values: random.random() < 0.5))
    with pytest.raises(lab.OracleError, match="'typo'"):
        play(lab.Win([lab.Register("typo")], lambda key, typo: typo == 0))


@pytest.mark.parametrize(
    ("name", "script"),
    [("qlp_fork", "fork"), ("qlp_dc_unforg", "fork"), ("qlp", "honest"), ("otp", "honest")],
)
@pytest.mark.slow
def test_a_wrapped_game_scores_the_same(name, script):
    game = lab.load_game(name)
    assert scored(wrapped(game), script) == pytest.approx(scored(game, script), abs=1e-12)


@pytest.mark.slow
def test_the_wrapped_notebook_game_keeps_its_exact_verdict():
    found = lab.equivalence(wrapped(lab.load_game("qlp_notebook")))
    assert (found.first_difference, found.tolerance) == (4, 0)


@pytest.mark.slow
def test_a_walk_is_not_used_for_another_circuit():
    game = lab.load_game("qlp_notebook")
    assert rules_of(wrapped(game, lambda w: replace(w, query=lambda: w.query()))).branches.walk(
        "real", 0
    )

    def marked(world):
        return replace(world, query=lambda: (world.query(), qml.Z(game.port.wires[0])))

    def prepared(world):
        return replace(world, prepare=lambda: lab.flip(game.port))

    for change in (marked, prepared):
        assert rules_of(wrapped(game, change)).branches.walk("real", 0) is None
