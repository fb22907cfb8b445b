import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import psutil
import pytest
from examples import COMMAND, wait_until
from hypothesis import HealthCheck, settings

from qlp_lab.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=12,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    """A test whose program is missing is listed as skipped. Where ``CI`` is set, it fails."""
    for mark in item.iter_markers("needs"):
        if missing := [program for program in mark.args if not shutil.which(program)]:
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"needs {' and '.join(missing)} on the PATH")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run qlp-lab in this process. An exception that would be a traceback fails the test."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["qlp-lab", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The clock of the lab's time limits. It counts CPU time, so a busy machine fails no test.

    ``clock.set(seconds)`` stops it at that time.
    """
    clock = SimpleNamespace(monotonic=time.process_time)
    clock.set = lambda seconds: setattr(clock, "monotonic", lambda: seconds)
    monkeypatch.setattr("qlp_lab.limits.time", clock)
    return clock


@pytest.fixture
def start():
    """Start qlp-lab as a terminal would, and return its process once a file matches ``until``.

    A shell's background job inherits an ignored SIGINT, so the default is put back.
    """
    started = []

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})

    def call(*arguments, until):
        process = psutil.Popen(
            [COMMAND, *arguments], stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal
        )
        started.append(process)
        wait_until(lambda: list(Path().glob(until)) or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        return process

    yield call
    for process in started:
        if process.poll() is None:
            process.kill()
        process.wait()
        process.stderr.close()
