"""A run is reused only for the same job. What the lab cannot hash, it does not reuse."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import pytest

import qlp_lab as lab
from qlp_lab.config.loader import load
from qlp_lab.jobs.execute import Paused
from qlp_lab.jobs.ladder import claims_of
from qlp_lab.jobs.run import run_job
from qlp_lab.shipped import shipped
from qlp_lab.usercode.outside import may_read_files

GAME = """
import importlib, os, pathlib, random, sys
import numpy as np, pennylane as qml, qlp_lab as lab
q = lab.Register("q")
%s
worlds = {"a": lab.World(lambda: qml.RY(angle(), q.wires)), "b": lab.World(lambda: None)}
game = lab.Game(exchanged=[q], worlds=worlds)
"""
WAYS = {
    "file at import": "A = float(np.loadtxt('angle.txt')); angle = lambda: A",
    "file later": "angle = lambda: float(pathlib.Path('angle.txt').read_text())",
    "environment": "angle = lambda: float(os.environ['ANGLE'])",
    "module in memory": "import held; angle = lambda: held.A",
    "computed import": "angle = lambda: importlib.import_module('HELD'.lower()).A",
}
SMALL = {"adversary.work_qubits": 0, "optimizer.restarts": 1, "limits.replay_seconds": 0}
THIRD = math.pi / 3


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("qlp_lab.reports.plots.training_file", lambda *_: b"")


@pytest.fixture
def turn(monkeypatch):
    def to(angle):
        Path("angle.txt").write_text(str(angle))
        monkeypatch.setenv("ANGLE", str(angle))
        monkeypatch.setitem(sys.modules, "held", ModuleType("held"))
        sys.modules["held"].A = angle

    return to


def config(line=None, target="m.py:game"):
    if line:
        Path("m.py").write_text(GAME % line)
    return {"construction": {"name": "custom", "import": target}}


def differ(results):
    assert [result["value"] for result in results] == pytest.approx([0, 0.5], abs=1e-6)
    assert len({result["run_dir"] for result in results}) == 2
    for result in results:
        assert lab.explain(result)["value"] == result["value"]


@pytest.mark.parametrize("out", [None, "mine"])
@pytest.mark.parametrize("way", WAYS)
def test_other_data_is_another_run(turn, way, out):
    differ([turn(a) or lab.run(config(WAYS[way]), SMALL, out=out) for a in (0.0, THIRD)])


@pytest.mark.parametrize("out", [None, "mine"])
def test_two_games_of_a_script_under_one_name(monkeypatch, cli, out):
    results = []
    for angle in (0.0, THIRD):
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        exec(GAME % f"angle = lambda: {angle}", vars(main))  # noqa: S102 - a notebook's cell
        results.append(lab.run(config(target="__main__:game"), SMALL, out=out))
    chances = [lab.load_adversary(results[1]["run_dir"], world)() for world in "ab"]
    assert abs(chances[0] - chances[1]) == pytest.approx(0.5)
    main.angle = lambda: 2.0
    with pytest.raises(lab.InputError, match="the game has changed"):
        lab.load_adversary(results[1]["run_dir"])
    del main.game
    differ(results)
    if out:
        assert cli("report", results[1]["run_dir"]).status == 0
        assert Path("mine-2/report/attack.pdf").exists()


@pytest.mark.parametrize("way", ["file later", "environment"])
def test_other_data_is_another_point_of_a_sweep(turn, way):
    sweeps = [
        turn(a) or lab.sweep(config(WAYS[way]), SMALL, grid={"seed": [0]}) for a in (0.0, THIRD)
    ]
    differ([sweep["points"][0]["result"] for sweep in sweeps])


def test_other_data_is_another_ladder(monkeypatch):
    monkeypatch.setattr("qlp_lab.jobs.ladder.claims_of", lambda job: claims_of(job)[:1])
    monkeypatch.setattr("qlp_lab.reports.ladder_plots.figure_file", lambda *_: b"")
    Path("data").write_text("1")
    for body, folders in (("r", 1), ("r * int(Path('data').read_text())", 2)):
        Path("f.py").write_text(f"from pathlib import Path\ndef f(x, r): return {body}")
        mine = {"construction.function.import": "f.py:f"}
        ladders = [lab.ladder("otp", mine, out=f"l{folders}", search=False) for _ in "ab"]
        assert len({ladder["run_dir"] for ladder in ladders}) == folders


@pytest.mark.parametrize(
    ("line", "reused"),
    [
        ("angle = lambda: 1.0\nif __name__ == '__main__': import held; print(sys.argv)", True),
        ("open('log', 'a').close(); angle = lambda: 1.0", True),
        ("A = random.Random(0).random(); angle = lambda: A", True),
        ("A = random.random(); angle = lambda: A", False),
        ("A = np.random.default_rng().random(); angle = lambda: A", False),
    ],
)
def test_only_code_that_is_whole_in_its_files_is_reused(line, reused):
    assert [lab.run(config(line), SMALL)["reused"] for _ in "ab"] == [False, reused]


def test_shipped_configs_are_hashed():
    jobs = [load(name, {"sweep": {}}) for name in shipped("configs")]
    assert {job.unhashed for job in jobs} == {None}
    assert not any(may_read_files(job.code) for job in jobs if job.code)


@pytest.mark.parametrize(
    ("line", "reused"), [("angle = lambda: 0", True), (WAYS["file later"], False)]
)
def test_an_older_folder_is_reused_unless_its_code_reads_files(turn, line, reused):
    turn(0.0)
    stored = Path(lab.run(config(line), SMALL)["run_dir"], "result.json")
    older = {k: v for k, v in json.loads(stored.read_text()).items() if k != "unhashed"}
    stored.write_text(json.dumps(older))
    assert lab.run(config(), SMALL)["reused"] == reused


def test_a_caller_can_mark_a_job_and_no_other_takes_its_checkpoint():
    def marked():
        return replace(load(config("angle = lambda: 1.0"), SMALL), unhashed="it is in memory")

    with pytest.raises(Paused):
        run_job(marked(), lambda *_: b"", Path("out"), pause_after=0)
    (checkpoint,) = Path("out").glob("checkpoint-*")
    result = run_job(marked(), lambda *_: b"", Path("out"))
    assert (result["run_dir"], result["unhashed"]) == ("out-2", "it is in memory")
    assert checkpoint.exists()


def test_a_run_that_reads_data_leaves_no_checkpoint_under_its_shared_id(turn):
    turn(THIRD)
    job = load(config(WAYS["file later"]), SMALL)
    assert run_job(job, lambda *_: b"", pause_after=0)["value"] == pytest.approx(0.5)
