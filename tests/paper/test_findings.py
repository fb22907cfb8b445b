"""The main proof's last step, and what pay-per-use soundness depends on."""

import json
import warnings
from pathlib import Path

import pytest

import qlp_lab as lab
from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.games.game import rules_of
from qlp_lab.jobs import ladder as job
from qlp_lab.paper.constructions.qlp.simulator import Route, Sim1

REPAIRED = "construction.reading=repaired"
LIMIT = ("game.queries=3",)
FINITE = "construction.nonce_bits=1", "game.queries=2"


def keep_steps(monkeypatch, kept):
    every = job.claims_of
    monkeypatch.setattr(job, "claims_of", lambda j: every(j)[kept])


@pytest.mark.parametrize("settings", [LIMIT, FINITE])
@pytest.mark.slow
def test_hyb_14_is_sim_1(monkeypatch, settings):
    keep_steps(monkeypatch, slice(-1, None))
    ladder = lab.ladder("qlp_notebook", [REPAIRED, *settings], search=False)
    (step,) = ladder["steps"]
    assert (step["from"], step["to"], step["claim"]) == (14, "Sim_1", "perfect")
    assert (step["agree_through"], step["contradicted"]) == (ladder["queries"], False)


@pytest.mark.parametrize(
    ("route", "instead", "settings"),
    [(Route.EARLY, Route.EVALUATE, LIMIT), (Route.REFUSE, Route.SKIP, FINITE)],
)
@pytest.mark.slow
def test_only_the_last_step_catches_a_fault_in_sim_1(monkeypatch, route, instead, settings):
    right = Sim1.choose_route

    def faulty(*values):
        return instead if (found := right(*values)) == route else found

    monkeypatch.setattr(Sim1, "choose_route", faulty)
    keep_steps(monkeypatch, slice(-2, None))
    steps = lab.ladder("qlp_notebook", [REPAIRED, *settings], search=False)["steps"]
    assert [step["contradicted"] for step in steps] == [False, True]


@pytest.mark.slow
def test_a_stored_ladder_without_the_last_step_says_so_and_can_be_completed(monkeypatch, cli):
    def reported():
        assert cli("report", "old").status == 0
        return "".join(path.read_text() for path in Path("old/report").glob("*.html"))

    command = "ladder", "qlp_notebook", "game.queries=1", "--no-search", "--out", "old"
    with monkeypatch.context() as release:
        keep_steps(release, slice(13, 14))
        assert cli(*command).status == 0
    assert "stops at Hyb_14" in reported()
    keep_steps(monkeypatch, slice(13, None))
    assert "14 to Sim_1" in cli(*command).out
    assert json.loads(Path("old/ladder.json").read_text())["steps"][-1]["to"] == "Sim_1"
    assert "stops at Hyb_14" not in reported()


def ignoring(values):
    """A counter that is declared with this many values of r, and reads none of them."""
    return [[[[1 - state, state]] * values] * 2 for state in (0, 1)]


@pytest.mark.parametrize(("values", "chance"), [(1, 1), (2, 0.5), (8, 0.125)])
@pytest.mark.parametrize("world", ["simulated", "hybrid0"])
def test_a_receipt_is_rewound_by_the_size_of_r_even_if_the_program_ignores_r(values, chance, world):
    settings = {"construction.program": {"table": ignoring(values)}, "game.worlds": [world]}
    game = lab.load_game("pay_per_use", settings)
    play = ScriptedPlay(rules_of(game), game.playbook.scripts["prove_rewind"])
    assert play.value(0) == pytest.approx(chance)


@pytest.mark.parametrize(
    ("values", "words"),
    [(1, "only one value of r.* every time"), (8, "only 8 values of r.* 1/8"), (2**32, None)],
)
def test_the_warning_goes_by_the_size_of_r_even_if_the_program_ignores_r(values, words):
    program = lab.RAMProgram(lambda state, x, r: (state + 1, state), randomness=values)
    if words:
        with pytest.warns(lab.RewindWarning, match=words):
            lab.compile_pay_per_use(program)
    else:
        with warnings.catch_warnings(action="error"):
            lab.compile_pay_per_use(program)
