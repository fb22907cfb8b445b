"""The adversary optimal, the hint of a run that falls short, and false symmetries in a run."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from known_values import case
from random_games import random_game

import qlp_lab as lab
from qlp_lab.certify import attack
from qlp_lab.errors import SelfCheckError
from qlp_lab.reports.wording import run_notes, run_rows

OPTIMAL = {"adversary.name": "optimal"}
ONE_STEP = {"optimizer.steps": 1, "optimizer.restarts": 1, "limits.replay_seconds": 0}
GROVER = case("grover", bits=5).overrides
pytestmark = pytest.mark.filterwarnings("ignore::qlp_lab.errors.IgnoredWarning")


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("qlp_lab.reports.plots.training_file", lambda *_: b"")


def worst_case(seed, queries):
    return replace(random_game(seed, queries), keys=[0, 1], worst_case=True)


@pytest.mark.parametrize(
    ("config", "overrides", "known"),
    [
        ("grover", GROVER, case("grover", bits=5).optimum),
        *(
            (name, case(name).overrides, case(name).optimum)
            for name in ("wiesner", "six_state", "bomb", "preimage", "boolean_function")
        ),
        ("otp", {"game.queries": 0}, 0),
        ("otp", {"game.queries": 1}, 0),
    ],
)
def test_it_reaches_the_known_optimum(config, overrides, known):
    result = lab.run(config, OPTIMAL | overrides)
    assert result["value"] == pytest.approx(known, abs=2e-5)
    assert result["solver_lower_bound"] == pytest.approx(known, abs=2e-5)
    assert result["replay"]["difference"] < 1e-9
    assert (result["method"], result["steps"], "shortfall" in result) == ("solved", 0, False)


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: random_game(3, 0), id="complex, no query"),
        pytest.param(lambda: random_game(47, 1), id="complex, exchanged, noisy, weighted"),
        pytest.param(lambda: random_game(17, 1), id="a quantum judge"),
        pytest.param(lambda: random_game(22, 1), id="a judge, exchanged, noisy"),
        pytest.param(lambda: worst_case(32, 2), id="distinguishing, worst key"),
        pytest.param(lambda: worst_case(39, 1), id="the same, complex and exchanged"),
    ],
)
@pytest.mark.slow
def test_with_room_for_every_rank_it_needs_no_refining(build, monkeypatch):
    monkeypatch.setattr("qlp_lab.jobs.optimal.train", lambda *_: pytest.fail("it was refined"))
    game = build()
    result = lab.run(game, OPTIMAL | {"adversary.work_qubits": 4, "limits.replay_seconds": 0})
    assert result["value"] == pytest.approx(result["upper_bound"], abs=1e-5)
    loaded = lab.Adversary.load(result["run_dir"], game=game)
    assert loaded().item() == pytest.approx(result["value"], abs=1e-9)


def test_wrong_moves_are_caught(monkeypatch):
    monkeypatch.setattr(attack, "joining", lambda state, wanted: np.eye(state.shape[1]))
    monkeypatch.setattr("qlp_lab.jobs.optimal.MOST_STEPS", 1)
    with pytest.raises(SelfCheckError, match="as a circuit only"):
        lab.run("grover", OPTIMAL | {"adversary.work_qubits": 5})


def test_too_few_work_qubits_are_named():
    result = lab.run("boolean_function", OPTIMAL | {"adversary.work_qubits": 0})
    assert result["value"] < 0.899
    assert "adversary.work_qubits is 0. Set it to auto" in result["shortfall"]


def test_its_folder_opens_as_any_other(cli):
    result = lab.run("grover", OPTIMAL, out="solved")
    assert dict(run_rows(result))["adversary"].startswith("optimal (solved, not trained)")
    assert "optimal (solved, not trained)" in cli("explain", "solved").out
    assert "Turn 2" in cli("draw", "solved").out
    assert lab.load_adversary("solved", key=5)() == pytest.approx(25 / 32, abs=1e-5)
    assert lab.Adversary.load("solved")().item() == pytest.approx(result["value"])
    assert lab.run("grover", OPTIMAL, out="solved")["reused"]


@pytest.mark.slow
def test_a_sweep_and_its_report_say_solved(cli):
    swept = lab.sweep("grover", OPTIMAL, grid={"game.queries": [0, 1]}, out="swept")
    values = [point["result"]["value"] for point in swept["points"]]
    assert values == pytest.approx([1 / 8, 25 / 32], abs=1e-5)
    assert cli("report", "swept").status == 0
    assert "solved, not trained" in Path("swept/report/report.html").read_text()


@pytest.mark.slow
def test_a_search_that_falls_short_says_so_and_one_that_starts_there_does_not():
    cold = lab.run("grover", GROVER | ONE_STEP)
    assert cold["method"] == "trained" and cold["value"] < 0.5
    assert cold["shortfall"] in run_notes(cold)
    for part in ("0.602425", "adversary.name=optimal", "optimizer.steps"):
        assert part in cold["shortfall"]
    solved = lab.run("grover", GROVER | OPTIMAL | {"limits.replay_seconds": 0})
    warm = lab.run("grover", GROVER | ONE_STEP | {"optimizer.start": solved["run_dir"]})
    assert warm["work_qubits"] > solved["work_qubits"]
    assert warm["value"] > solved["value"] - 1e-12 and "shortfall" not in warm


def test_a_start_with_more_work_qubits_is_refused():
    start = {"optimizer.start": lab.run("wiesner", OPTIMAL)["run_dir"]}
    with pytest.raises(lab.InputError, match=r"adversary\.work_qubits is 0\. Give 1 or more"):
        lab.run("wiesner", start | {"adversary.work_qubits": 0})


def test_what_it_cannot_do_is_refused_before_anything_is_written():
    with pytest.raises(lab.InputError, match="solved and not trained on a device"):
        lab.run("grover", OPTIMAL, device="default.qubit")
    with pytest.raises(lab.InputError, match=r"at most 2,048 keys.*adversary\.name=unitary"):
        lab.run(replace(random_game(0), keys=range(3000)), OPTIMAL)
    assert not Path("runs").exists()


def test_a_folder_without_the_newer_keys_still_opens(cli):
    lab.run("wiesner", ONE_STEP, out="old")
    path = Path("old/result.json")
    newer = "method", "solver_lower_bound", "shortfall"
    path.write_text(
        json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k not in newer})
    )
    again = lab.run("wiesner", ONE_STEP, out="old")
    assert again["reused"] and dict(run_rows(again))["adversary"].startswith("unitary")
    assert cli("explain", "old").status == 0


def test_the_module_says_how_to_get_the_optimal_adversary():
    with pytest.raises(lab.InputError, match=r"solved and not trained.*Adversary\.load"):
        lab.Adversary(lab.load_game("grover"), "optimal")


def with_false_symmetry():
    game = lab.load_game("grover")
    return replace(game, keys=range(7), symmetries=list(game.symmetries))


def test_a_false_symmetry_is_refused_before_training():
    with pytest.raises(lab.InputError, match=r"symmetries\[\d\] is no symmetry"):
        lab.run(with_false_symmetry(), ONE_STEP)
    assert not Path("runs").exists()


def test_a_false_symmetry_that_is_found_late_costs_only_the_bound(monkeypatch):
    monkeypatch.setattr("qlp_lab.jobs.execute.check_symmetries", lambda *_: None)
    result = lab.run(with_false_symmetry(), ONE_STEP)
    assert result["value"] > 0 and result["upper_bound"] is None
    assert "is no symmetry" in result["upper_bound_reason"]
