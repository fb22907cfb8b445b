"""Sweeps on local processes and on a cluster on loopback, and their reports."""

import csv
import os
import shutil
import signal
import subprocess
import time
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import distributed
import psutil
import pytest
from examples import COMMAND, QUICK, ROOT

import qlp_lab
from qlp_lab.config.loader import draft, parse_overrides
from qlp_lab.errors import LabError
from qlp_lab.jobs.sweep.cluster import run_on_cluster
from qlp_lab.jobs.sweep.grid import Sweep
from qlp_lab.reports.plots import training_file

NAME, NOTES = '=cmd|<script>alert("x")</script> $\\frac', "@SUM(A1)\n<img src=x onerror=alert(1)>"
FRAGILE = """
import os, pathlib
from helper import game
def fragile(fate, marker):
    if fate == "raises":
        raise RuntimeError("on purpose")
    if fate == "dies" or (fate == "dies once" and not pathlib.Path(marker).exists()):
        pathlib.Path(marker).touch() if fate == "dies once" else None
        os.kill(os.getpid(), 9)
    return game(2)
"""


def fragile_config(tmp_path):
    Path("mine.py").write_text(FRAGILE)
    shutil.copy(ROOT / "configs/grover.py", "helper.py")
    Path("mine.yaml").write_text(
        "construction: {name: custom, import: 'mine.py:fragile', "
        f"options: {{fate: fine, marker: '{tmp_path / 'died'}'}}}}"
    )
    return "mine.yaml"


def test_a_rerun_adds_no_work_and_a_wider_grid_only_the_new(cli):
    def sweep(seeds):
        done = cli("sweep", "otp_forge", *QUICK, "--grid", f"seed={seeds}", "--json").json
        return done["ran"], done["reused"], [point["result"]["value"] for point in done["points"]]

    ran, reused, values = sweep("0,1")
    assert (ran, reused, len(set(values))) == (2, 0, 2)
    assert sweep("0,1") == (0, 2, values)
    assert sweep("2,1,0")[:2] == (1, 2)
    assert qlp_lab.run("otp_forge", [*QUICK, "seed=1"])["value"] == pytest.approx(
        values[1], abs=1e-12
    )


def test_one_failed_point_does_not_stop_the_others(cli, tmp_path):
    fates = "construction.options.fate=raises,dies,dies once,fine"
    status, out, _ = cli("sweep", fragile_config(tmp_path), *QUICK, "--grid", fates, "--out", "s")
    assert status == 1
    rows = out.splitlines()[1:5]
    assert ["on purpose" in rows[0], "died 3 times" in rows[1]] == [True, True]
    assert ["failed" in row for row in rows] == [True, True, False, False]
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize("grid", ["seed", "seed=", "sede=1,2", "construction.token.n=3,5"])
def test_a_grid_that_is_all_wrong_is_bad_input(cli, grid):
    assert cli("sweep", "otp", "--grid", grid).status == 2


def test_a_cluster_with_no_shared_disk(cli, tmp_path):
    config, workplace = fragile_config(tmp_path), tmp_path / "elsewhere"
    workplace.mkdir()
    os.chdir(workplace)  # The workers start where the config and the user's file are not.
    options = {
        "n_workers": 2,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options, silence_logs=50) as cluster:
        os.chdir(tmp_path)
        address, fates = (
            cluster.scheduler_address,
            "construction.options.fate=raises,dies once,fine",
        )
        status, out, _ = cli("sweep", config, *QUICK, "--grid", fates, "--scheduler", address)
        failed = ["failed" in row for row in out.splitlines()[1:4]]
        assert (status, failed) == (1, [True, False, False]), out
        assert (tmp_path / "died").exists()

        # With stretches of no length, every step comes home as a checkpoint and goes out again.
        sweep = Sweep(draft(config), parse_overrides(QUICK), {"seed": [7]})
        done = sweep.run(
            partial(run_on_cluster, draw=training_file, address=address, stretch=0), lambda *_: None
        )
    here = qlp_lab.run(config, [*QUICK, "seed=7"])
    assert done["points"][0]["result"]["value"] == pytest.approx(here["value"], abs=1e-12)
    assert done["points"][0]["result"]["steps"] == here["steps"] == 5
    assert not list(workplace.iterdir())


@pytest.mark.parametrize("said", ["no workers", "gone away"])
def test_a_scheduler_that_cannot_do_the_work_gives_a_message(monkeypatch, said):
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    sweep = Sweep(draft("otp"), {}, {"seed": [0, 1]})
    with distributed.LocalCluster(**options, silence_logs=50) as cluster:
        if said == "no workers":
            monkeypatch.setattr("qlp_lab.jobs.sweep.cluster.WORKER_SECONDS", 0)
        else:
            submit = distributed.Client.submit

            def then_close(*arguments, **keywords):
                future = submit(*arguments, **keywords)
                cluster.close()
                return future

            monkeypatch.setattr(distributed.Client, "submit", then_close)
        with pytest.raises(LabError, match=said):
            sweep.run(
                partial(run_on_cluster, draw=training_file, address=cluster.scheduler_address),
                lambda *_: None,
            )


def test_ctrl_c_leaves_nothing_running():
    endless = ["otp_layered", "optimizer.steps=1000000", "--grid", "seed=0,1", "--out", "s"]
    sweep = psutil.Popen([COMMAND, "sweep", *endless], stderr=subprocess.PIPE, text=True)
    try:
        while not list(Path("s").glob("*/config.yaml")):
            assert sweep.poll() is None
            time.sleep(0.05)
        family = sweep.children(recursive=True)
        sweep.send_signal(signal.SIGINT)
        _, err = sweep.communicate(timeout=120)  # Its whole family holds the pipe open.
    finally:
        if sweep.poll() is None:
            sweep.kill()
    assert "Traceback" not in err
    _, alive = psutil.wait_procs(family, timeout=1)
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(cli):
    grid = ["--grid", "game.queries=0,1", "--grid", "construction.token.n=2,3"]
    cli("sweep", "otp_forge", *QUICK, f"name={NAME}", f"notes={NOTES}", *grid, "--out", "s")
    assert cli("report", "s").status == 0
    return Path("s/report").resolve()


def check_page(html):
    page = Page(html)
    assert NAME in page.text
    assert NOTES in page.text
    assert "construction.token.n is 3" in page.text
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 4
    assert all(source.startswith("data:image/png") for source in sources)
    assert not {"script", "link"} & {tag for tag, _ in page.tags}


def test_a_report_keeps_text_as_text(report):
    check_page((report / "report.html").read_text())
    with (report / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {(row["name"], row["notes"]) for row in rows} == {(f"'{NAME}", f"'{NOTES}")}
    assert (
        [bool(row["value"]) for row in rows]
        == [not row["error"] for row in rows]
        == [True, False] * 2
    )
    assert {path.read_bytes()[:4] for path in report.glob("*.pdf")} == {b"%PDF"}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_a_report_in_a_browser(report, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'browser'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = (report / "report.html").as_uri()
    shown = subprocess.run(
        ["chromium", *flags, "--dump-dom", page], capture_output=True, text=True, timeout=90
    )
    check_page(shown.stdout)
