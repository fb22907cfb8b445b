"""A stored certificate proves its statement without the lab, and no false one passes."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mixed_games import lab_game, random_spec

import qlp_lab as lab
from qlp_lab.certify.alternating import Strategy
from qlp_lab.checker import check

HERE = Path("evidence")
QUICK = "grover", "wiesner", "bomb", "boolean_function", "prf", "certified_deletion", "chsh"


@pytest.mark.parametrize(
    "name", [*QUICK, "monogamy", "name_channel", pytest.param("otp", marks=pytest.mark.slow)]
)
def test_a_certificate_is_proved(name):
    result, plain = lab.certificate(name, out=HERE), lab.certificate(name)
    assert check(HERE)[0], check(HERE)[1]
    for end in ("lower_bound", "upper_bound"):
        assert result[end] == pytest.approx(plain[end], abs=1e-5)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7])
@pytest.mark.slow
def test_the_checker_proves_the_bracket_of_a_random_game(seed):
    result = lab.certificate(lab_game(random_spec(seed)), out=HERE)
    lines = check(HERE)[1]
    assert any(f"is at most {result['upper_bound']}" in line for line in lines), lines
    assert not any("REFUSED" in line or "NOT CHECKED: the lower" in line for line in lines)


@pytest.mark.slow
def test_the_folders_own_checker_needs_only_numpy(cli):
    assert (
        cli("certify", "grover", "--out", "evidence").status == cli("check", "evidence").status == 0
    )
    blocked = "import runpy, sys; sys.modules['qlp_lab'] = sys.modules['scipy'] = None; "
    code = blocked + "runpy.run_path('evidence/check.py', run_name='__main__')"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ran.returncode, "PROVED" in ran.stdout) == (0, True)
    assert "already finished" in cli("certify", "grover", "--out", "evidence").out
    assert "another game" in cli("certify", "bomb", "--out", "evidence").err
    assert cli("report", "evidence").status == 0
    assert "[0.781249, 0.781251]" in (HERE / "report/report.html").read_text()
    (HERE / "evidence.npz").write_bytes(b"damaged")
    assert cli("check", "evidence").status == cli("check", "nowhere").status == 1


def test_the_limit_is_named_as_not_checked(cli):
    sizes = "construction.options.width=limit", "game.worlds=[real,ideal]"
    assert cli("certify", "one_way_hiding", *sizes, "--out", "evidence").status == 0
    status, out, _ = cli("check", "evidence")
    assert (status, "NOT CHECKED" in out) == (1, True)


def test_a_stopped_solve_goes_on(monkeypatch):
    sweep, count = Strategy.sweep, []

    def counted(self):
        count.append(None)
        if len(count) == stop_at:
            raise KeyboardInterrupt
        return sweep(self)

    monkeypatch.setattr("qlp_lab.certify.conic.cost", lambda game: (1e9, 1e18))
    monkeypatch.setattr(Strategy, "sweep", counted)
    stop_at = 18
    with pytest.raises(KeyboardInterrupt) as first:
        lab.certificate("bomb", out=HERE)
    stop_at = 19
    with pytest.raises(KeyboardInterrupt) as second:
        lab.certificate("bomb", out=HERE)
    assert second.value.best["upper_bound"] <= first.value.best["upper_bound"] + 1e-6 < 1


def forged(rng, evidence):
    """Change one thing at random."""
    name = rng.choice(sorted(evidence))
    array, how = evidence[name], rng.integers(8)
    if how == 0:
        del evidence[name]
    elif how == 1 and array.dtype.kind in "fc" and array.size:
        array.flat[rng.integers(array.size)] = np.nan
    elif how == 2 and array.ndim and len(array):
        evidence[name] = array[1:]
    elif how == 3:
        duals = (key for key in evidence if key.startswith("upper.") and key[6].isdigit())
        evidence |= {key: evidence[key] - 0.02 * np.eye(len(evidence[key])) for key in duals}
    elif how == 4:
        evidence |= {
            key: 1.1 * value for key, value in evidence.items() if key.endswith(("kept", "sent"))
        }
    elif array.dtype.kind in "fc":
        evidence[name] = (
            array * rng.choice([0, 0.9, 1.1]) + rng.normal(size=array.shape) * (how == 5) / 100
        )
    else:
        evidence[name] = np.roll(array, 1)


def rewritten(change):
    shutil.copytree(HERE, copy := Path("forged"), dirs_exist_ok=True)
    statement, game = (json.loads((copy / f"{n}.json").read_text()) for n in ("statement", "game"))
    evidence = dict(np.load(copy / "evidence.npz"))
    change(statement, game, evidence)
    (copy / "game.json").write_text(text := json.dumps(game))
    statement["game_sha256"] = hashlib.sha256(text.encode()).hexdigest()
    (copy / "statement.json").write_text(json.dumps(statement))
    np.savez(copy / "evidence.npz", **evidence)
    return check(copy)[0]


@pytest.mark.parametrize("name", ["grover", "certified_deletion", "boolean_function", "chsh"])
def test_no_false_bound_passes(name):
    result, rng = lab.certificate(name, out=HERE), np.random.default_rng(0)
    assert rewritten(lambda *files: None)
    false = (
        {"upper_bound": result["lower_bound"] - 1e-5},
        {"lower_bound": result["upper_bound"] + 1e-5},
    )
    for claim in false * 20:
        assert not rewritten(lambda s, g, e, claim=claim: (s.update(claim), forged(rng, e)))
    assert not rewritten(lambda s, g, e: s.update(upper_bound=float("nan")))
    assert not rewritten(lambda s, g, e: s.update(queries=s["queries"] + 1))


def test_a_changed_gate_or_table_does_not_keep_the_statement():
    lab.certificate("grover", out=HERE)

    def marking_nothing(statement, game, evidence):
        table = game["tables"][game["circuits"][game["branches"][0]["queries"][0]][0]["xor"]]
        table["rows"] = dict.fromkeys(table["rows"], 0)

    def always_winning(statement, game, evidence):
        table = game["tables"][game["branches"][0]["payoff"]]
        table["rows"] = dict.fromkeys(table["rows"], 1)

    assert not rewritten(marking_nothing)
    assert not rewritten(always_winning)
    assert not rewritten(lambda s, game, e: game["branches"].pop())


@pytest.mark.slow
def test_no_false_verdict_passes():
    lab.certificate("otp", out=HERE)
    for claim in (
        {"verdict": "identical", "agree_through": None},
        {"agree_through": 2},
        {"first_difference": 1},
    ):
        assert not rewritten(lambda s, g, e, claim=claim: s.update(claim))
        assert not rewritten(lambda s, g, e, claim=claim: s["average"].update(claim))
    lab.certificate("otp", ["game.worlds=[hybrid1, hybrid2]"], out="equal")
    assert "any number q" in " ".join(check(Path("equal"))[1])
