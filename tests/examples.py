"""Programs, strategies and helpers that several test files use."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
from hypothesis import strategies as st

from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.training import Schedule, train
from qlp_lab.attack.variational import Unitary
from qlp_lab.circuits import record
from qlp_lab.engines.sparse import simulate
from qlp_lab.games.game import rules_of
from qlp_lab.paper.programs.finite import tabulate
from qlp_lab.paper.programs.functions import Function
from qlp_lab.paper.programs.ram import RAMProgram
from qlp_lab.rules.branches import trust

ROOT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("qlp-lab"))
QUICK = ["optimizer.steps=5", "optimizer.restarts=1", "limits.replay_seconds=0"]
COIN = Function.from_table([[0, 1], [0, 1]])
SHOWS_ITS_COIN_LATER = [
    [[[1, 1], [2, 0]], [[1, 1], [2, 0]]],
    [[[1, 0], [1, 0]], [[1, 0], [1, 0]]],
    [[[2, 1], [2, 1]], [[2, 1], [2, 1]]],
]


def sized(element, *sizes):
    for size in reversed(sizes):
        element = st.lists(element, min_size=size, max_size=size)
    return element


function_tables = sized(st.integers(0, 1), 2, 2)
seeds = st.integers(0, 2**32)


def program_tables(coins=2):
    return sized(st.tuples(st.integers(0, 2), st.integers(0, 1)), 3, 2, coins)


def finite(table, depth=2):
    return tabulate(RAMProgram.from_table(table), depth)


def outcomes(circuit, *registers):
    """The distribution of the registers after the circuit, rounded."""
    chances = simulate(record(circuit)).distribution(registers)
    return {values: round(p, 9) for values, p in chances.items() if p > 1e-12}


class Enough(Exception):
    pass


def search(game, work_qubits, steps=300, restarts=1, enough=math.inf):
    """The best value found. Training stops early once that is above ``enough``."""
    objective = Scorer(CompiledEngine(Unitary(rules_of(game), work_qubits), list(game.key_space)))

    def stop_if_enough(progress):
        if progress.best_value > enough:
            raise Enough(progress.best_value)

    try:
        schedule = Schedule(steps=steps, restarts=restarts)
        return train(objective, schedule, after_step=stop_if_enough).best_value
    except Enough as reached:
        return reached.args[0]


def script_value(game, name, key=None):
    key = game.key_space.key(0) if key is None else key
    return ScriptedPlay(rules_of(trust(game)), game.playbook.scripts[name]).value(key)


def wait_until(holds):
    """If that never comes, the test's timeout fails it."""
    while not holds():
        time.sleep(0.02)


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def in_a_browser(address, scratch):
    """The HTML of a page, after Chromium has loaded it and run its scripts."""
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
    flags += ["--disable-component-update", "--disable-sync", "--virtual-time-budget=10000"]
    flags += [f"--user-data-dir={scratch / 'browser'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags, "--dump-dom", address]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
