"""A game means what its author wrote, and a result claims no more than its evidence."""

import gc
from dataclasses import replace
from itertools import product

import pennylane as qml
import pytest
import torch

import qlp_lab as lab
from qlp_lab import qnodes
from qlp_lab.certify import histories
from qlp_lab.engines.sparse import names
from qlp_lab.errors import InputError, OracleError, SelfCheckError, TooLargeError
from qlp_lab.games.game import rules_of

X, Y, M = (lab.Register(name) for name in "xym")
WIDE, TAG = lab.Register("wide", "limit"), lab.Register("tag", "limit")
IDLE = lab.World(lambda: None)


def answer():
    lab.XorFunction(int, X, Y)


def status(game, **claim):
    proof = lab.Proof(game, [lab.Claim(*game.worlds, **claim)])
    return lab.ladder(proof, search=False)["steps"][0]["status"]


def lock(queries=1, listed=False, **more):
    """A wrong PIN loses. Not asking names the PIN's first bit half of the time."""
    pin, guess = lab.Register("pin", 2), lab.Register("guess")

    def world(secret):
        def query():
            lab.lose_if(pin, lambda pin: pin != secret)
            lab.flip(Y)

        return lab.World([query] * queries if listed else query)

    win = lab.Win([guess], lambda secret, guess: guess == secret >> 1)
    return lab.Game([pin], [Y], {"lock": world}, range(4), [guess], queries, win, **more)


@pytest.mark.parametrize(
    "more", [{}, {"worst_case": True}, {"symmetries": [lambda pin, y, guess: (pin ^ 1, y, guess)]}]
)
@pytest.mark.parametrize("queries", [1, 3])
def test_an_adversary_may_stop(queries, more):
    found = lab.upper_bound(lock(queries, **more))
    assert (found.lower, found.value) == pytest.approx((0.5, 0.5), abs=1e-4)
    assert f"at most {queries} quer" in found._repr_html_()


def test_a_list_of_circuits_is_played_in_full():
    found = lab.upper_bound(game := lock(listed=True))
    assert found.value == pytest.approx(0.25, abs=1e-5)
    assert "list of circuits in full" in repr(found)
    with pytest.raises(InputError, match="played in full"):
        qnodes.play(game, "lock", lambda oracle: None)()


def test_the_optimal_circuit_makes_all_its_queries_and_says_so():
    result = lab.run(lock(), {"adversary.name": "optimal"})
    assert (result["value"], result["upper_bound"]) == pytest.approx((0.25, 0.5), abs=1e-4)
    assert "may stop early" in result["shortfall"]


@pytest.mark.parametrize("chance", [2**-40, 2**-80, 2**-120])
def test_faint_noise_is_not_identical_to_none(chance):
    errs = lab.World(lambda: (answer(), qml.BitFlip(chance, Y.wires)))
    game = lab.Game([X], [Y], {"exact": lab.World(answer), "errs": errs})
    assert lab.equivalence(game).verdict != "identical"
    assert status(game, at_most=2**-128) != "confirmed"


def test_a_faint_rotation_is_not_identical_to_none():
    turns = lab.World(lambda: qml.RY(1e-12, X.wires))
    found = lab.equivalence(lab.Game(exchanged=[X], worlds={"idle": IDLE, "turns": turns}))
    assert found.verdict == "undecided"
    assert "1e-12" in found.reason


def test_a_claim_below_the_checked_bound_stays_open_and_a_confirmed_0_has_a_tolerance():
    game = lab.Game([X], [Y], {"a": lab.World(answer), "b": lab.World(answer)})
    assert status(game, at_most=1e-30) == "open"
    ladder = lab.ladder(lab.Proof(game, [lab.Claim("a", "b", at_most=0)]), search=False)
    assert ladder["steps"][0]["status"] == "confirmed"
    assert "at most 1e-09" in repr(ladder)


def test_a_gate_in_single_precision_is_made_unitary():
    H = torch.tensor([[1, 1], [1, -1]]) / 2**0.5
    busy = lab.World(lambda: (answer(), qml.QubitUnitary(H, M.wires)))
    game = lab.Game([X], [Y], {"plain": lab.World(answer), "busy": busy}, queries=3)
    assert lab.equivalence(game).verdict == "identical"


def test_a_fixed_order_confirms_nothing_for_longer_games():
    worlds = dict.fromkeys("ab", lab.World({"F": answer, "G": answer}))
    game = lab.Game(calls=dict.fromkeys("FG", lab.Call([X], [Y])), worlds=worlds, queries=["F"])
    found = lab.equivalence(game)
    assert (found.bound(1), found.bound(2)) == (1e-9, None)
    assert (status(game), status(game, at_most=0)) == ("open", "confirmed")
    with pytest.raises(InputError, match="would drop that order"):
        lab.certificate(game, {"game.queries": 2})


def back_door(opens, **more):
    h = lab.RandomOracle("h", WIDE, TAG)

    def world(key):
        def query():
            with lab.when(WIDE, lambda x: not opens(key, x)):
                h(WIDE, TAG)

        return lab.World(query)

    worlds = {"random": lab.World(lambda: h(WIDE, TAG)), "door": world}
    return lab.Game([WIDE], [TAG], worlds, queries=2, **more)


@pytest.mark.parametrize(
    ("opens", "keys", "constants"),
    [
        (lambda key, x: x == 1, [0], (1,)),
        (lambda key, x: x ^ 5 == 0, [0], (5,)),
        (lambda key, x: x in {300, 7}, [0], (7, 299, 300)),
        (lambda key, x: x == key, [1, 2], (1, 2, 3)),
    ],
)
def test_in_the_limit_the_adversary_sends_every_constant(opens, keys, constants):
    found = lab.equivalence(back_door(opens, keys=keys))
    assert (found.first_difference, found.scope.constants) == (1, constants)
    assert max(chances := found.witness.replay().values()) - min(chances) > 0.1


def test_a_constant_that_was_not_found_beforehand_is_refused():
    game = back_door(lambda key, x: key == 77 and x == 9, keys=range(10**5))
    with pytest.raises(OracleError, match="constant 9"):
        rules_of(game).branches.multiplexer("door", 77).support(1)


def test_a_win_may_ask_for_a_constant():
    win = lab.Win([TAG], lambda key, tag: tag == 6)
    game = lab.Game([WIDE], [Y], {"idle": IDLE}, held=[TAG], queries=1, win=win)
    assert lab.upper_bound(game).lower == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("queries", "best"), [(0, 0.25), (1, 1)])
def test_in_the_limit_the_adversary_owns_a_narrow_answer(queries, best):
    v = lab.Register("v", 2)
    worlds = {"tells": lambda key: lab.World(lambda: lab.flip(v, key))}
    win = lab.Win([v], lambda key, v: v == key)
    game = lab.Game([WIDE], [v], worlds, range(4), queries=queries, win=win)
    assert lab.upper_bound(game).value == pytest.approx(best, abs=1e-5)
    result = lab.run(game, {"optimizer.restarts": 1, "optimizer.steps": 80})
    assert result["value"] == pytest.approx(best, abs=0.02)
    assert float(lab.load_adversary(result["run_dir"], key=2, game=game)()) > best - 0.25
    ask = (lambda oracle: oracle("query(wide=0) into v")) if queries else (lambda oracle: None)
    assert float(qnodes.play(game, "tells", ask, key=2)()) == pytest.approx(queries)


def test_in_the_limit_the_adversary_owns_a_narrow_held_register():
    worlds = {
        "plus": lab.World(lambda: None, lambda: lab.hadamard(X)),
        "minus": lab.World(lambda: None, lambda: (lab.flip(X), lab.hadamard(X))),
    }
    game = lab.Game([WIDE], [TAG], worlds, held=[X])
    found = lab.equivalence(game)
    assert found.first_difference == 0
    assert max(chances := found.witness.replay().values()) - min(chances) > 0.1
    assert lab.upper_bound(game).lower == pytest.approx(1, abs=1e-5)


def biased(one, other):
    worlds = dict.fromkeys("ab", lambda key: lab.World(lambda: lab.flip(Y, key)))
    return lab.Game([WIDE], [Y], worlds, world_keys={"a": one, "b": other})


def test_floating_point_backs_a_prime_that_divides_the_difference(monkeypatch):
    monkeypatch.setattr(histories, "drawn_prime", lambda: 2**31 - 1)
    assert lab.equivalence(biased({1: 1, 0: 65535}, {1: 32769, 0: 32768})).verdict == "differ"


def test_the_prime_is_drawn_afresh():
    primes = {histories.drawn_prime() for _ in range(5)}
    assert len(primes) > 1
    assert all(prime % 8 == 7 and pow(3, prime - 1, prime) == 1 for prime in primes)


def test_a_game_with_slots_is_checked_against_its_circuits(monkeypatch):
    monkeypatch.setattr(histories, "rounds", lambda *_: iter([None] * 9))
    with pytest.raises(SelfCheckError, match="random adversary"):
        lab.equivalence(biased([0], [1]))


def test_a_copy_keeps_the_users_covers_and_nothing_that_was_derived():
    game = back_door(lambda key, x: x == 1, covers="polite adversaries")
    copy = replace(game, slots=1, worlds=dict.fromkeys("ab", IDLE))
    for shown in (repr(found := lab.upper_bound(copy)), found._repr_html_(), copy.covers):
        assert "polite adversaries; adversaries that keep wide values in 1 slot" in shown
        assert "constants" not in shown
        assert "for any adversary" not in shown


def test_keys_that_cannot_be_listed_are_refused():
    with pytest.raises(TooLargeError, match="keys has at least"):
        lab.Game([X], [Y], {"a": IDLE}, keys=product((0, 1), repeat=64))


def test_a_wide_game_with_too_many_answers_is_refused():
    with pytest.raises(TooLargeError, match="20 answer registers"):
        lab.Game([WIDE], [lab.Register(f"a{i}") for i in range(20)], {"a": IDLE})


def test_databases_go_with_their_oracle():
    def held():
        gc.collect()
        return len(names._databases)

    before, game = held(), back_door(lambda key, x: x == 12345)
    lab.equivalence(game)
    assert held() > before
    del game
    assert held() <= before
