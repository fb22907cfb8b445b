"""Results have their declared types: at run time, in stored files, and for a user's mypy."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from examples import QUICK, ROOT

import qlp_lab as lab
from qlp_lab import results
from qlp_lab.reports.wording import counted
from qlp_lab.store.damage import check

STORED = json.loads((ROOT / "tests/fixtures/run-format-1/result.json").read_text())
REVEALED = {
    'lab.Register("x")': "qlp_lab.circuits.registers.Register",
    'lab.run("otp")["value"]': "float",
    'lab.certificate("otp")["upper_bound"]': "float | None",
    'lab.explain("run")["queries"][0][0]["chance"]': "float",
    'lab.ladder("otp")["steps"][0]["first_difference"]': "int | None",
    'lab.ladder("otp").plot()': "matplotlib.figure.Figure",
    'lab.sweep("otp")["points"][0]["error"]': "str | None",
}
PRINTABLE = {
    'lab.explain("run")': results.ExplanationResult,
    'lab.ladder("otp")': results.LadderResult,
    'lab.sweep("otp")': results.SweepResult,
}


def test_results_have_their_declared_keys_and_no_others():
    swept = lab.sweep("grover", QUICK, grid={"seed": [0]})
    run = swept["points"][0]["result"]
    for result, declared in [
        (swept, results.SweepResult),
        (run, results.RunResult),
        (lab.explain(run), results.ExplanationResult),
        (lab.certificate("grover"), results.CertificateResult),
    ]:
        check(dict(result), declared)
        assert declared.__required_keys__ <= set(result) <= set(declared.__annotations__)


@pytest.mark.parametrize(
    "harm",
    [
        {"value": "1"},
        {"value": float("nan")},
        {"steps": True},
        {"interval": [0.5]},
        {"upper_bound": []},
        {"worlds": ["real", 1]},
        {"keys": {"count": 1}},
        {"replay": {"device": "lightning.qubit"}},
        {"chance_of_1": {"real": None}},
    ],
)
def test_the_declared_type_finds_damage(harm):
    check(STORED | {"value": 1, "replay": None, "unknown": []}, results.RunFile)
    with pytest.raises(ValueError, match=r"missing|wrong form|pair"):
        check(STORED | harm, results.RunFile)


def test_a_result_names_its_unit_and_an_older_one_shows_it():
    assert counted(2, {"unit": "query", "tolerance": 0}) == "2 queries"
    assert counted(2, {"unit": "move", "tolerance": 1e-9}) == "2 moves"
    older = [{"tolerance": 0}, {"sequences": []}, STORED]
    assert [counted(1, result) for result in older] == ["1 move", "1 move", "1 query"]


@pytest.mark.slow
def test_mypy_knows_the_types_in_a_users_script():
    """Through PYTHONPATH, mypy takes the package for an installed one."""
    items = {
        f'{call}["{key}"]': f'cast(results.{declared.__name__}, 0)["{key}"]'
        for call, declared in PRINTABLE.items()
        for key in declared.__annotations__.keys() - {"format"}
    }
    asked = [*REVEALED, *items, *items.values(), *(f"lab.{name}" for name in lab.__all__)]
    lines = ["from typing import cast", "import qlp_lab as lab", "from qlp_lab import results"]
    lines += [*(f"reveal_type({text})" for text in asked), "lab.Regster", 'lab.run("otp")["valeu"]']
    Path("script.py").write_text("\n".join(lines))
    command, env = [sys.executable, "-m", "mypy", "script.py"], {"PYTHONPATH": str(ROOT)}
    out = subprocess.run(command, capture_output=True, text=True, env=os.environ | env).stdout
    types = re.findall('Revealed type is "(.*)"', out.replace("builtins.", ""))
    found = dict(zip(asked, types, strict=True))
    assert {text: found[text] for text in REVEALED} == REVEALED
    assert {text: found[text] for text in items} == {a: found[b] for a, b in items.items()}
    assert "Any" not in types
    assert [re.search("Regster|valeu|$", e)[0] for e in re.findall("error: .*", out)] == [
        "Regster",
        "valeu",
    ]
