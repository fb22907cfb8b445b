"""A long solve shows its bracket as it narrows, and keeps the best one when it is stopped."""

import json
import signal
import threading

import pytest
from known_values import case

import qlp_lab as lab
from qlp_lab import results
from qlp_lab.certify import conic, equivalence
from qlp_lab.certify.sdp import Bound
from qlp_lab.cli import progress
from qlp_lab.limits import Budget
from qlp_lab.store.damage import check

BOMB = case("bomb").optimum


@pytest.fixture
def stop_with(monkeypatch):
    """Send a signal once the sweeps have a first bracket, which is still wide."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arm(number):
        def keep(budget, best, keep=Budget.keep):
            keep(budget, best)
            signal.raise_signal(number)

        monkeypatch.setattr(conic, "cost", lambda game: (1e9, 1e18))
        monkeypatch.setattr(Budget, "keep", keep)

    yield arm
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_prints_its_bracket(cli, stop_with, number):
    stop_with(number)
    handler = signal.getsignal(number)
    status, out, err = cli("certify", "bomb", "--json")
    check(result := json.loads(out), results.CertificateResult)
    assert (status, result["stopped"], "To go on" in err) == (128 + number, True, False)
    assert 0 < result["lower_bound"] < BOMB - 1e-3 < BOMB < result["upper_bound"]
    assert "(stopped, so the bound holds" in cli("certify", "bomb").out
    assert signal.getsignal(number) == handler


def test_a_library_call_hands_over_its_bracket_and_still_ends(stop_with):
    stop_with(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt, match="optimum in") as first:
        lab.upper_bound(lab.load_game("bomb"))
    with pytest.raises(KeyboardInterrupt, match="optimum in") as second:
        lab.certificate("bomb")
    assert first.value.best.lower < BOMB < first.value.best.value
    assert second.value.best["upper_bound"] == first.value.best.value


def test_a_stop_before_the_verdict_claims_nothing(cli, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(equivalence.Comparison, "under", interrupted)
    status, out, _ = cli("certify", "otp", "--json")
    result = json.loads(out)
    assert (status, result["verdict"], result["upper_bound"]) == (130, "undecided", None)
    assert "stopped before there was a verdict" in cli("certify", "otp").out


def test_the_log_has_a_line_for_each_new_bracket_and_rounds_outwards(capsys):
    log = progress.BracketLog()
    brackets = [(0.1, 0.9), (0.1, 0.9), (0.2999999, 0.4000001)]

    def wait(pause):
        if not brackets:
            return True
        lower, upper = brackets.pop(0)
        log.offer(Bound(upper, lower=lower))
        return False

    log.thread, log.done.wait = threading.Thread(), wait
    log._write()
    lines = [line.split(" in ")[1] for line in capsys.readouterr().err.splitlines()]
    assert lines == ["[0.100000, 0.900000]", "[0.299999, 0.400001]"]


@pytest.mark.parametrize(("seconds", "logged"), [(1e6, False), (0, True)])
def test_only_a_long_solve_is_logged(cli, monkeypatch, seconds, logged):
    monkeypatch.setattr(progress, "LOG_SECONDS", seconds)
    monkeypatch.setattr(conic, "cost", lambda game: (1e9, 1e18))
    status, out, err = cli("certify", "bomb", "--json")
    assert (status, "optimum in [" in err, "stopped" in json.loads(out)) == (0, logged, False)
