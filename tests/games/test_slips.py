"""A newcomer's slip does what it seems to say, or is an error with the user's file and line."""

import runpy
from pathlib import Path

import pytest

from qlp_lab.errors import InputError

START = """import sys
import numpy as np
import pennylane as qml
import qlp_lab as lab
from qlp_lab import *
x, u, m, two = Register("x"), Register("u"), Register("m"), Register("two", 2)
idle = World(lambda: None)
def inside(block, then=lambda: flip(u)):
    with block:
        then()
def check(query, **more):
    ports = more or {"address": [x], "answer": [u]}
    return equivalence(Game(worlds={"slip": World(query), "idle": idle}, **ports)).verdict
def game(**more):
    return Game(**{"address": [x], "answer": [u], "worlds": {"a": idle, "b": idle}} | more)
def two_calls(first):
    worlds = dict.fromkeys("ab", World({"F": first, "G": list}))
    return equivalence(Game(worlds=worlds, calls={"F": Call([x], [u]), "G": Call([u], [x])}))
def wins(win):
    return upper_bound(game(worlds={"a": idle}, win=win))
"""
REFUSED = {
    "check(lambda: qml.X(u))": "u.wires",
    "check(lambda: qml.X('u'))": "u.wires",
    "check(lambda: flip(u) if x == 1 else None)": "when",
    "check(lambda: flip(u) if x else None)": "when",
    "check(lambda: (when(x), flip(u)))": "with",
    "check(lambda: qml.BasisState([0], u.wires), exchanged=[u])": "BasisState",
    "check(lambda: XorFunction(lambda x, key: x, x, u))": "argument",
    "check(lambda: inside(when(x == 1)))": "when",
    "check(lambda: flip(x))": "changes its address",
    "two_calls(lambda: flip(x))": "changes its own address",
    "check(lambda: inside(when(x, 1)))": "function",
    "game(keys='range(4)')": "keys",
    "game(words=lambda key, x: 'text')": "pair",
    "game(words=lambda x: ('text', None))": "words",
    "game(covers=True)": "covers",
    "ladder(game(), [Claim('a', 'b')])": "Proof",
    "check(lambda: sys.exit())": "sys.exit",
    "check(lambda: qml.CNOT([x, u]))": "wires",
    "check(lambda: qml.CNOT(['x', 'u']))": "wires",
    "check(lambda: qml.ctrl(flip, control=x)(u))": "",
    "check(lambda: XorFunction(lambda x: 2, x, u))": "",
    "check(lambda: XorFunction(lambda x: None, x, u))": "",
    "check(lambda: XorFunction(lambda x: [1][x], x, u))": "IndexError",
    "check(lambda: XorFunction(x, u, int))": "",
    "check(lambda: XorFunction(lambda v: v == x, x, u))": "",
    "check(lambda: flip('u'))": "",
    "check(lambda: flip(u, 2))": "",
    "check(lambda: xor(two, u))": "",
    "check(lambda: hadamard(u))": "answer",
    "check(lambda: flip(u) if x != 0 else None)": "when",
    "check(lambda: flip(u) if x > 0 else None)": "",
    "check(lambda: u ^ x)": "",
    "check(lambda: flip)": "applies nothing",
    "check(lambda key: flip(u))": "argument",
    "check(lambda: (temporarily(flip(m)), flip(u)))": "with",
    "check(lambda: qml.probs(u.wires))": "",
    "check(lambda: qml.QubitUnitary(np.ones((2, 2)), m.wires))": "unitary",
    "World(flip(u))": "query",
    "game(address='x')": "address",
    "game(worlds=[idle, idle])": "worlds",
    "game(queries='2')": "queries",
    "game(keys=4)": "range(4)",
    "wins(Win([x], lambda x: x))": "(key, x)",
    "wins(Win([x], lambda key, x: None))": "",
    "wins(Win([x], lambda key, v: x == 1))": "",
    "Claim(idle, idle)": "name",
}
WORKING = {
    "check(lambda: inside(when(x)))": "differ",
    "check(lambda: inside(when(m)))": "identical",
    "(x == x, x == u, x != u, x in [u, x])": (True, False, True, True),
}


def ran(line):
    Path("mine.py").write_text(f"{START}found = {line}\n")
    return runpy.run_path("mine.py")["found"]


@pytest.mark.parametrize("line", REFUSED)
def test_a_slip_is_refused_with_its_line(line):
    with pytest.raises(InputError, match=r"mine.py, line \d+") as caught:
        ran(line)
    assert REFUSED[line] in str(caught.value)


@pytest.mark.parametrize("line", WORKING)
def test_a_slip_does_what_it_seems_to_say(line):
    assert ran(line) == WORKING[line]


def test_an_exit_in_the_users_file_names_its_line(cli):
    Path("g.py").write_text("import sys\nsys.exit(0)\n")
    Path("g.yaml").write_text('construction: {name: custom, import: "g.py:game"}')
    status, _, err = cli("certify", "g.yaml")
    assert status == 2
    assert "g.py, line 2" in err
