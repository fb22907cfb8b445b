"""A user's function that is random or keeps state is refused, wherever it comes in."""

import runpy
from pathlib import Path

import pytest

import qlp_lab as lab
from qlp_lab import qnodes

HEAD = """
import datetime, functools, itertools, os, random, secrets, time
import numpy as np, torch
import qlp_lab as lab
calls, cache, first = [], {}, None
rng, own = np.random.default_rng(0), torch.Generator()
def latch(x):
    global first
    first = x if first is None else first
    return first
@functools.cache
def lazily(x): return int(np.random.default_rng().integers(2))
def bit(x): return int(%s)
def mine(*given): return bit(given[-2])
def step(state, x, r): return state, bit(x)
def game():
    q, u = lab.Register("q"), lab.Register("u")
    world = lab.World(lambda: lab.XorFunction(bit, q, u))
    return lab.Game(address=[q], answer=[u], worlds={"a": world, "b": world})
"""
RANDOM = [
    "random.getrandbits(1)",
    "random.random() < 1e-9",
    "x and np.random.rand() < 1e-9",
    "np.random.default_rng().random() < 1e-9",
    "random.Random().random() < 1e-9",
    "secrets.randbelow(10**9) == 0",
    "os.urandom(8) == bytes(8)",
    "time.time() < 0",
    "datetime.date.today().year < 2000",
    "torch.rand(1) < 0",
    "lazily(x)",
]
STATEFUL = [
    "calls.append(x) or len(calls) > 10**6",
    "rng.random() < 1e-9",
    "torch.rand(1, generator=own) < 0",
]
PURE = [
    "x",
    "cache.setdefault(x, 1 - x)",
    "np.random.default_rng(x).integers(2)",
    "np.random.RandomState(x).randint(2)",
    "random.Random(x).getrandbits(1)",
    "random.seed(x) or random.getrandbits(1)",
    "torch.manual_seed(x) and torch.rand(1) < 0.5",
]
ZERO = lab.RAMProgram(lambda state, x, r: (state, 0))
TABULATED = {
    "function": lambda m: lab.load_game("otp", {"construction.function.import": "m.py:mine"}),
    "program": lambda m: lab.evaluate(
        {"construction": {"name": "qlp", "program": {"import": "m.py:step"}}}, []
    ),
    "Function": lambda m: lab.Function(m["mine"], 1, 1, 1),
    "tabulate": lambda m: lab.tabulate(lab.k_time(lab.RAMProgram(m["step"]), 1), 2),
    "qnode": lambda m: qnodes.leq_oracle(lab.RAMProgram(m["step"]), 1),
    "cost": lambda m: lab.tabulate(lab.budget(ZERO, 1, m["bit"]), 1),
}
NAMED = "'(m.py:)?(mine|step|bit)'"


def module(body):
    Path("m.py").write_text(HEAD % body)
    return runpy.run_path("m.py")


@pytest.mark.parametrize("door", TABULATED)
@pytest.mark.parametrize("body", [*RANDOM, *STATEFUL, "latch(x)"])
def test_what_is_random_or_keeps_state_is_refused_by_name(door, body):
    with pytest.raises(lab.OracleError, match=NAMED):
        TABULATED[door](module(body))


@pytest.mark.parametrize("door", TABULATED)
@pytest.mark.parametrize("body", PURE)
def test_caches_and_seeded_generators_pass(door, body):
    assert TABULATED[door](module(body)) is not None


@pytest.mark.parametrize("body", RANDOM + STATEFUL)
def test_a_world_gets_the_same_checks(body):
    with pytest.raises(lab.OracleError, match="world 'a'"):
        lab.equivalence(module(body)["game"]())


@pytest.mark.parametrize("body", [*RANDOM, "calls.append(x) or len(calls)"])
def test_a_compiled_program_is_checked_at_each_step(body):
    compiled = lab.compile_program(lab.RAMProgram(module(body)["step"]), lab.Setup(0, hash_bits=1))
    with pytest.raises(lab.OracleError, match=NAMED):
        compiled.evaluate(1)


def test_a_compiled_program_may_keep_a_log():
    m = module("calls.append(x) or x")
    compiled = lab.compile_program(lab.RAMProgram(m["step"]), lab.Setup(0, hash_bits=1))
    assert [compiled.evaluate(x) for x in (1, 0)] == m["calls"] == [1, 0]


@pytest.mark.parametrize("start", ["", "random.seed(0)"])
def test_a_function_that_returns_a_random_game_is_refused_unless_seeded(start):
    Path("m.py").write_text(
        f"import random, pennylane as qml, qlp_lab as lab\n{start}\n"
        "def game():\n"
        "    q, angle = lab.Register('q'), random.random()\n"
        "    a, b = lab.World(lambda: qml.RY(angle, q.wires)), lab.World(lambda: None)\n"
        "    return lab.Game(exchanged=[q], worlds={'a': a, 'b': b})\n"
    )
    config = {"construction": {"name": "custom", "import": "m.py:game"}}
    if start:
        assert list(lab.load_game(config).worlds) == ["a", "b"]
    else:
        with pytest.raises(lab.OracleError, match=r"'m\.py:game' draws from random"):
            lab.load_game(config)
