"""Nothing is lost, and nothing finished is overwritten."""

import errno
import os
import shutil
import signal
from functools import partial
from itertools import count
from pathlib import Path

import psutil
import pytest
from examples import QUICK, ROOT, wait_until

import qlp_lab
from qlp_lab.config.loader import load
from qlp_lab.jobs.run import run_job
from qlp_lab.jobs.sweep.local import Child, stop
from qlp_lab.reports.plots import training_file
from qlp_lab.store import checkpoint, folder

SHORT = ["optimizer.steps=12", "optimizer.restarts=2", "limits.replay_seconds=0"]
SHORT += ["game.keys=3", "game.fresh_keys=4"]


def substance(path):
    """All of a run but its timings."""
    run = folder.RunFolder(Path(path))
    steps = [(row["restart"], row["step"], row["value"]) for row in run.history()]
    return run.result()["value"], steps, (run.path / folder.WEIGHTS).read_bytes()


@pytest.mark.parametrize("optimizer", ["lbfgs", "adam"])
@pytest.mark.slow
def test_a_run_interrupted_again_and_again_ends_as_an_unbroken_one(monkeypatch, optimizer):
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "MAX_SHARE_OF_TIME", 1e9)
    job, steps = load("otp", [*SHORT, f"optimizer.name={optimizer}"]), []

    def interrupt(text, share):
        steps.extend([share] * text.startswith("training"))
        if text.startswith("training") and len(steps) % 6 == 0:
            raise KeyboardInterrupt

    for _ in range(4):
        with pytest.raises(KeyboardInterrupt):
            run_job(job, training_file, Path("broken"), interrupt)
    run_job(job, training_file, Path("broken"), interrupt)
    run_job(job, training_file, Path("whole"))
    assert len(steps) == 24 + 4  # Each interruption costs one step.
    assert substance("broken") == substance("whole")
    assert substance(qlp_lab.run("otp", [*SHORT, "seed=1"])["run_dir"]) != substance("whole")
    assert not list(Path("broken").glob(folder.CHECKPOINTS))


def stops_in_its_fifth_step(settings):
    checkpoint.INTERVAL_SECONDS, checkpoint.MAX_SHARE_OF_TIME, steps = 0, 1e9, count(1)

    def show(text, share):
        if text.startswith("training") and next(steps) == 5:
            os.kill(os.getpid(), signal.SIGSTOP)

    run_job(load(settings[0], settings[1:]), training_file, Path("killed"), show)


@pytest.mark.slow
def test_a_killed_process_goes_on_and_a_second_command_is_kept_out(cli):
    settings = ["otp_layered", "adversary.layers=2", *SHORT]
    child = Child(partial(stops_in_its_fifth_step, settings), threads=1)
    child.start()
    try:
        process = psutil.Process(child.process.pid)
        wait_until(lambda: process.status() == psutil.STATUS_STOPPED)
        status, _, err = cli("run", *settings, "--out", "killed")
    finally:
        stop([child])
    (saved,) = Path("killed").glob(folder.CHECKPOINTS)
    assert len(checkpoint.Checkpoint(saved).load().history) == 4
    assert (status, err) == (
        1,
        "error: another command is writing to killed. Wait, or use another --out.\n",
    )
    assert [cli("run", *settings, "--out", out).status for out in ("killed", "whole")] == [0, 0]
    assert substance("killed") == substance("whole")


@pytest.mark.parametrize("failing", range(1, 8))
@pytest.mark.slow
def test_a_full_disk_at_any_write_loses_nothing(cli, monkeypatch, failing):
    writes, fsync = [], os.fsync

    def fills_up(file):
        writes.append(file)
        if len(writes) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(file)

    monkeypatch.setattr(os, "fsync", fills_up)
    settings = ["grover", *QUICK, "game.keys=2", "game.queries=0"]
    status, _, err = cli("run", *settings, "--out", "full")
    assert (status, "No space left" in err, Path("full/result.json").exists()) == (1, True, False)
    assert [cli("run", *settings, "--out", out).status for out in ("full", "whole")] == [0, 0]
    assert substance("full") == substance("whole")


def test_a_finished_run_and_a_users_files_are_never_overwritten(cli):
    first = cli("run", "otp_forge", *QUICK, "--out", "done", "--json").json
    before = {path: path.stat().st_mtime_ns for path in Path("done").iterdir()}
    assert cli("run", "otp_forge", *QUICK, "--out", "done", "--json").json == first | {
        "reused": True
    }
    assert cli("run", "otp_forge", *QUICK, "seed=1", "--out", "done").status == 2
    assert before == {path: path.stat().st_mtime_ns for path in Path("done").iterdir()}
    Path("config.yaml").write_text("mine")
    assert [cli("run", "otp_forge", "--out", out).status for out in (".", "config.yaml")] == [2, 2]
    assert Path("config.yaml").read_text() == "mine"


def test_an_edit_to_the_users_file_is_another_run():
    shutil.copy(ROOT / "configs/grover.py", "grover.py")
    config = {"construction": {"name": "custom", "import": "grover.py:game"}}
    before = load(config).id
    Path("grover.py").write_text(
        Path("grover.py").read_text().replace("bits: int = 3", "bits: int = 2")
    )
    assert load(config).id != before


def test_a_name_cannot_leave_the_runs_folder():
    path = folder.default_folder(load("otp", {"name": "../../etc/$(x) é"}))
    assert (path.parent, path.name[:6]) == (Path("runs"), "etc-x-")


def test_a_folder_of_format_1_opens_whole(cli):
    shutil.copytree(ROOT / "tests/fixtures/run-format-1", "old")
    result = cli("run", "old/config.yaml", "--out", "old", "--json").json
    assert (result["format"], result["reused"]) == (1, True)
    assert len(folder.RunFolder(Path("old")).history()) == result["steps"]
    differences = [
        qlp_lab.load_adversary("old", "real", key)()
        - qlp_lab.load_adversary("old", "simulated", key)()
        for key in range(3)
    ]
    assert (
        sum(differences) / 3 == pytest.approx(result["value"]) == pytest.approx(0.605906, abs=1e-5)
    )
    assert cli("report", "old").status == 0
    Path("old/result.json").write_text('{"format": 2}')
    assert "Upgrade qlp-lab" in cli("report", "old").err
