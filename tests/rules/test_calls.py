"""Games with several named calls."""

from dataclasses import replace

import pytest

import qlp_lab as lab
from qlp_lab import Call, Game, RandomOracle, Register, World, XorFunction

x, y, u = map(Register, "xyu")


def keyed(calls):
    return lab.load_game("keyed_hash", {"construction.options.calls": calls})


@pytest.mark.parametrize(
    ("calls", "low", "high"),
    [
        (1, 0.25, 0.25),
        (["F", "F"], 0, 0),
        (["F", "H"], 0.364612, 0.364612),
        (["H", "F"], 0.364612, 0.364612),
        pytest.param(2, 0.502857, 0.502909, marks=pytest.mark.slow),
    ],
)
def test_the_keyed_hash(calls, low, high):
    found = lab.upper_bound(keyed(calls))
    assert low - 1e-4 * (low != high) - 1e-6 <= found.lower <= high + 1e-6
    assert low - 1e-6 <= found.value <= high + 1e-4 * (low != high) + 1e-6


@pytest.mark.slow
def test_results_use_the_names_of_the_calls(cli):
    ordered = ["construction.options.calls=[F, H]", "optimizer.restarts=1"]
    result = lab.run("keyed_hash", ordered)
    assert result["value"] == pytest.approx(0.364612, abs=1e-5)
    first, second = (query[0]["values"] for query in lab.explain(result)["queries"])
    assert (first[:4], second[:4]) == ("F(x=", "H(k=")
    for calls in (["F", "H"], 1):
        witness = lab.equivalence(keyed(calls)).witness
        assert {line.split()[1] for script in witness.describe() for line in script} == {"F", "H"}
        assert "k=" not in "".join(s for s in witness.describe()[0] if s.startswith("call F"))
    drawn = cli("draw", "keyed_hash").out
    assert "F" in drawn
    assert "call" in drawn


def test_a_copy_keeps_the_order_until_the_number_changes():
    game = keyed(["F", "F"])
    assert lab.equivalence(replace(game)).verdict == "identical"
    assert lab.equivalence(replace(game, queries=2)).verdict == "differ"


def test_one_call_may_read_what_another_writes():
    f, g = RandomOracle("f", x, y), RandomOracle("g", y, u)
    calls = {"f": Call(x, y), "g": Call(y, u)}
    plain = World({"f": lambda: f(x, y), "g": lambda: g(y, u)})
    for other, verdict in ((g, "identical"), (f, "differ")):
        twin = World({"f": lambda: f(x, y), "g": lambda other=other: other(y, u)})
        game = Game(calls=calls, worlds={"a": plain, "b": twin})
        assert (game.exchanged, lab.equivalence(game).verdict) == ((y,), verdict)


def nothing():
    pass


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"worlds": {"a": World({"f": nothing})}}, "world 'a' lacks the call 'g'"),
        ({"worlds": {"a": World(dict.fromkeys("fgh", nothing))}}, "has the call 'h'"),
        ({"worlds": {"a": World(nothing)}}, "no named calls"),
        ({"queries": ["f", "G"]}, "Did you mean 'g'"),
        ({"address": [x]}, "remove address and answer from the Game"),
        ({"calls": {"f": ([x], [u])}}, "dict from names to Calls"),
        ({"calls": {}}, r"List them in Game\(calls"),
    ],
)
def test_a_wrong_game_is_refused_at_once(changes, said):
    right = {
        "calls": {"f": Call(x, u), "g": Call(y, u)},
        "worlds": {"a": World(dict.fromkeys("fg", nothing))},
    }
    Game(**right)
    with pytest.raises(lab.InputError, match=said):
        Game(**right | changes)


def test_a_call_keeps_to_its_own_registers():
    world = World({"f": lambda: XorFunction(int, y, u), "g": nothing})
    game = Game(calls={"f": Call(x, u), "g": Call(y, u)}, worlds={"a": world, "b": world})
    with pytest.raises(lab.OracleError, match=r"call 'f' .* register 'y'"):
        lab.equivalence(game)
