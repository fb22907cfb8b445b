"""Equivalence, witnesses and upper bounds."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from examples import COIN, search
from known_values import GAMES, case
from solving import checked_value, fold

from qlp_lab import (
    Game,
    OracleError,
    Register,
    World,
    XorFunction,
    equivalence,
    flip,
    load_game,
    run,
    upper_bound,
    when,
)
from qlp_lab.circuits import Involution, hadamard
from qlp_lab.games.game import rules_of
from qlp_lab.games.keyspace import seeded
from qlp_lab.jobs.bounding import bound
from qlp_lab.limits import Budget
from qlp_lab.paper.constructions.otp import games as otp
from qlp_lab.paper.primitives.subspace import subspace_keys
from qlp_lab.paper.programs.functions import Function
from qlp_lab.rules.branches import trust

x, y = Register("x"), Register("y")


def pair(n, *worlds, f=COIN, queries=2):
    return trust(otp.distinguish(f, subspace_keys(n), worlds, queries))


def gap(witness):
    return abs(np.subtract(*witness.replay().values()))


@pytest.mark.parametrize("n", [2, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("step", range(1, 11))
def test_the_hybrid_ladder(n, step):
    found = equivalence(pair(n, f"hybrid{step}", f"hybrid{step + 1}"))
    differs = step == 2 or (step, n) == (6, 4)
    assert (found.verdict, found.first_difference) == (
        ("differ", 2) if differs else ("identical", None)
    )
    assert found.keys_checked == subspace_keys(n).count


@pytest.mark.parametrize("n", [2, pytest.param(4, marks=pytest.mark.slow)])
def test_the_ends_of_the_ladder(n):
    assert equivalence(pair(n, "real", "hybrid1")).verdict == "identical"
    assert equivalence(pair(n, "hybrid11", "simulated")).verdict == "identical"
    deterministic = Function.from_table([[0], [1]])
    assert equivalence(pair(n, "real", "simulated", f=deterministic)).verdict == "identical"
    assert equivalence(pair(n, "real", "simulated", queries=0)).first_difference == 2


@pytest.mark.parametrize("control", ["no_cache", "one_cache", "flag_zero", "no_signature_check"])
@pytest.mark.slow
def test_each_control_is_caught_with_one_query(control):
    game = pair(4, "real", control, queries=1)
    found = equivalence(game)
    assert found.first_difference == 1
    assert gap(found.witness) == pytest.approx(0.5)
    assert search(game, 0, steps=25) > 0.05


def test_a_witness_replays_on_lightning():
    witness = equivalence(pair(2, "hybrid2", "hybrid3")).witness

    @qml.qnode(qml.device("lightning.qubit"))
    def chance(world):
        return qml.probs(witness.circuit(world).wires)

    assert {world: chance(world)[1] for world in witness.game.worlds} == pytest.approx(
        witness.replay()
    )
    assert gap(witness) == pytest.approx(0.5)
    assert [len(script) for script in witness.describe()] == [2, 2]


def counting(fires_at):
    """No query leaves this oracle as it is, and one query in eight answers."""
    count = Register("count", 3)

    def query():
        for k in (0, 1):
            Involution(lambda n, k=k: (k - n) % 8, (), count)
        with when(count, lambda n: n == fires_at):
            XorFunction(int, x, y)

    return lambda _: World(query)


def test_oracles_that_count_their_queries():
    late = Game([x], [y], {"a": counting(6), "b": counting(7)})
    assert equivalence(late).first_difference == 6
    assert equivalence(late, max_queries=5).verdict == "undecided"
    assert equivalence(Game([x], [y], {"a": counting(6), "b": counting(6)})).verdict == "identical"


def test_a_global_sign_is_no_difference_and_a_start_is():
    def world(query=lambda: None, prepare=lambda: None):
        return lambda _: World(query, prepare)

    def entangled():
        hadamard(x)
        XorFunction(int, x, Register("copy"))

    signed = world(query=lambda: (flip(Register("m")), qml.Z("m[0]"), flip(Register("m"))))
    assert equivalence(Game([x], [y], {"a": world(), "b": signed})).verdict == "identical"
    handed = {"a": world(prepare=entangled), "b": world(prepare=lambda: hadamard(x))}
    found = equivalence(Game([x], [y], handed))
    assert found.first_difference == 0
    assert gap(found.witness) == pytest.approx(0.25)


def test_undecided_is_said_when_the_budget_or_the_keys_run_out():
    game = pair(4, "hybrid1", "hybrid2")
    assert "time limit" in equivalence(game, seconds=1e-9).reason
    assert equivalence(game, memory_bytes=1e4).verdict == "undecided"
    sampled = equivalence(Game([x], [y], {"a": counting(1), "b": counting(1)}, seeded(int)))
    assert (sampled.verdict, sampled.agree_for) == ("undecided", None)


@pytest.mark.parametrize(
    ("game", "optimum"),
    [
        (pair(2, "real", "simulated", queries=1), 0),
        (pair(2, "real", "simulated"), 0.605906),
        pytest.param(pair(2, "real", "simulated", queries=3), 0.727654, marks=pytest.mark.slow),
        (otp.forge(COIN, subspace_keys(2)), 8 / 9),
        (otp.forge(COIN, subspace_keys(4)), 0.563775),
    ],
)
def test_the_bound_meets_the_optimum(game, optimum):
    assert optimum - 5e-7 <= upper_bound(game).value < optimum + 1e-5


def test_a_bracket_survives_a_failure_of_the_fast_svd(monkeypatch):
    def failing(*arguments, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", failing)
    found = upper_bound(load_game("boolean_function"))
    assert (found.lower, found.value) == pytest.approx(
        [case("boolean_function").optimum] * 2, abs=1e-5
    )


@pytest.mark.parametrize(
    ("name", "known"),
    [(name, c) for name in ("bomb", "preimage", "boolean_function") for c in GAMES[name].cases],
)
def test_the_bracket_of_a_textbook_game(name, known):
    game, optimum = load_game(name, known.overrides), known.optimum
    found = upper_bound(game)
    assert (found.lower, found.value) == pytest.approx((optimum, optimum), abs=1e-5)
    if game.worst_case:  # The weighting is hard: on average under it, no adversary does better.
        keys = dict(zip(game.key_space, found.weights, strict=True))
        weighted = upper_bound(replace(game, keys=keys, worst_case=False))
        assert weighted.value == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "settings", "work_qubits"),
    [
        *(("wiesner", {"n": n}, n) for n in (1, 2)),
        *(("grover", {"queries": q, "bits": b}, 2) for q, b in [(0, 3), (1, 3), (1, 4), (2, 4)]),
    ],
)
@pytest.mark.slow
def test_published_optima(name, settings, work_qubits):
    known = case(name, **settings)
    game, optimum = load_game(name, known.overrides), known.optimum
    found, bound = search(game, work_qubits, restarts=2), upper_bound(game).value
    assert optimum - 1e-4 < found <= bound < optimum + 1e-4
    assert found - 1e-9 < optimum <= bound


def test_a_judge_that_changes_the_basis_is_replayed_and_keeps_to_the_adversarys_wires():
    result = run("wiesner", ["adversary.name=layered", "optimizer.restarts=1"])
    assert result["value"] == pytest.approx(case("wiesner").optimum, abs=1e-4)
    assert result["replay"]["difference"] < 1e-9
    game = load_game("wiesner")
    assert upper_bound(replace(game, win=replace(game.win, before=None))).value > 0.85
    with pytest.raises(OracleError, match="touches register 'x'"):
        upper_bound(replace(game, win=replace(game.win, before=lambda key: hadamard(x))))


def test_wrong_matrices_from_the_solver_never_give_a_bound_that_is_too_low():
    game = fold(replace(pair(2, "real", "simulated"), symmetries=()), 100)
    rng = np.random.default_rng(0)
    for scale in (0, 0.01, 1):
        sizes = game.program.dimensions
        duals = [[scale * rng.normal(size=(1, d, d)) - 5 * np.eye(d)] for d in sizes]
        assert np.sum(duals[0][0] * game.start[0]) < 0.605905 <= checked_value(game, duals)


def test_a_game_out_of_reach_says_why():
    assert (
        "dimensions" in bound(rules_of(pair(4, "real", "simulated")), Budget(), quick=True).reason
    )
    costly = upper_bound(pair(2, "real", "simulated"), memory_bytes=1000)
    assert costly.value is None
    assert "memory_bytes" in costly.reason
