"""``lose_if`` and ``World(finish=...)``, against the same games written without them."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from examples import search

import qlp_lab as lab
from qlp_lab import (
    Call,
    Game,
    RandomOracle,
    Register,
    Win,
    World,
    XorFunction,
    flip,
    lose_if,
    qnodes,
    when,
)
from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.attack.replay import PackedCircuit
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.games.game import rules_of
from qlp_lab.games.playbook import Playbook

X, Y, Q, M = Register("x"), Register("y"), Register("q"), Register("m")
ALWAYS = Win([], lambda key: True)


def plain(lose, key):
    lose([X], lambda x: x == key)


def twice(lose, key):
    """Two losses in one query must not cancel."""
    qml.RY(0.7, M.wires)
    lose([X, M], lambda x, m: x and m)
    lose([M], lambda m: m == key)
    XorFunction(lambda x: x ^ key, X, Y)


def under_when(lose, key):
    with when(X):
        qml.RX(0.9 + key, M.wires)
        lose([M], bool)


def under_ctrl(lose, key):
    qml.CRY(1.0 + key, [*X.wires, *Q.wires])
    qml.ctrl(lose, X.wires, [0])([Q], bool)


def uncomputed(lose, key):
    with lab.temporarily(XorFunction(lambda x, q: x ^ q ^ key, [X, Q], M)):
        lose([M], bool)


def noisy(lose, key):
    qml.AmplitudeDamping(0.3, Q.wires)
    qml.cond(qml.measure(X.wires[0]), lose)([Q], lambda q: q == key)


def everything(lose, key):
    lose([], lambda: key == 1)


def losing(query, by_hand=False, heeded=True):
    """A game of two queries. By hand, each loss is written to a wire that the Win reads."""
    flags = Register("flags", 4 * by_hand)

    def circuit(key, done):
        spare = iter(flags[2 * done :].wires)

        def written(inputs, holds):
            XorFunction(holds, inputs, Register("flag", wires=[next(spare)]))

        query(written if by_hand else lose_if, key)

    def world(key):
        return World([partial(circuit, key, done) for done in range(2)])

    def holds(key, x, q, flags):
        return 0 if flags and heeded else (0.9 if x == key else 0.2) - 0.1 * q

    win = Win([X, Q, flags], holds, lambda key: qml.RY(0.4 * key, Q.wires))
    return Game([X], [Y], {"w": world}, [0, 1], queries=2, win=win, exchanged=[Q])


def finishing(by_hand=False, heeded=True):
    """The judge asks a random function and turns the adversary's wire. By hand, tables are keys."""
    value, h = Register("value"), RandomOracle("h", X, Y)

    def holds(key, x, y, v):
        return 0.8 * (y == (key[x] * heeded if by_hand else v)) + 0.2 * x

    def finish():
        qml.RX(0.5, Y.wires)
        h(X, value)

    def before(key):
        if by_hand:
            qml.RX(0.5, Y.wires)
        qml.RY(0.3, Y.wires)

    win = Win([X, Y, *[value if not by_hand else Register("none", 0)]], holds, before)
    if by_hand:
        table = {"w": lambda key: World(lambda: XorFunction(key.__getitem__, X, Y))}
        return Game([X], [Y], table, list(product((0, 1), repeat=2)), win=win)
    return Game([X], [Y], {"w": World(lambda: h(X, Y), finish=finish)}, win=win)


def adversary(game, device="auto"):
    return lab.Adversary(game, "layered", (1, len(game.public) + 1, 3), device=device, seed=3)


def value_and_gradient(game, device="auto"):
    player = adversary(game, device)
    (value := player()).backward()
    assert player.chances()["w"] == pytest.approx(value.item(), abs=1e-9)
    return np.append(player.weights.grad.numpy(), value.item())


def packed(game):
    player = adversary(game)
    weights, device = {"parameters": player.weights.detach()}, qml.device("lightning.qubit")
    circuits = (PackedCircuit(player._player, "w", key) for key in game.key_space)
    return np.mean(
        [qml.QNode(lambda c=c: c(weights), device, diff_method=None)() for c in circuits]
    )


@pytest.mark.parametrize(
    "query", [plain, twice, under_when, under_ctrl, uncomputed, noisy, everything]
)
def test_a_loss_is_a_flag_that_the_win_reads_on_every_engine(query):
    expected, game = value_and_gradient(losing(query, by_hand=True)), losing(query)
    assert value_and_gradient(game) == pytest.approx(expected, abs=1e-9)
    assert adversary(game, "lightning.qubit").chances()["w"] == pytest.approx(expected[-1])
    assert packed(game) == pytest.approx(expected[-1])
    assert adversary(losing(query, True, heeded=False))().item() > expected[-1] + 0.01


def bracket(game):
    found = lab.upper_bound(game)
    return found.lower, found.value


@pytest.mark.parametrize(
    ("query", "worst_case"), [(plain, False), (uncomputed, True), (everything, True)]
)
def test_a_loss_and_its_flag_have_the_same_optimum(query, worst_case):
    games = losing(query), losing(query, True), losing(query, True, heeded=False)
    lost, flagged, unheeded = (bracket(replace(g, worst_case=worst_case)) for g in games)
    assert lost == pytest.approx(flagged, abs=1e-4)
    assert unheeded[0] > lost[1] + 0.01


def test_a_finish_and_a_table_have_the_same_optimum():
    games = finishing(), finishing(True), finishing(True, heeded=False)
    asked, read, unheeded = (bracket(replace(g, queries=0)) for g in games)
    assert asked == pytest.approx(read, abs=1e-6)
    assert unheeded[0] > asked[1] + 0.01


def test_a_finish_that_asks_the_oracle_is_a_win_that_reads_the_table():
    expected, game = value_and_gradient(finishing(by_hand=True)), finishing()
    for device in ("auto", "lightning.qubit", "qlp.sparse"):
        assert value_and_gradient(game, device) == pytest.approx(expected, abs=1e-8)
    assert packed(game) == pytest.approx(expected[-1])
    assert abs(adversary(finishing(True, heeded=False))().item() - expected[-1]) > 1e-3


def test_a_finish_may_lose_be_noisy_and_be_there_under_some_keys_only():
    def finish():
        qml.BitFlip(0.25, Q.wires)
        lose_if(Q)

    def world(key):
        query = partial(plain, lose_if, key)
        return World(query, finish=finish) if key else World(query)

    def flags(key):
        return World(partial(plain, lambda inputs, holds: XorFunction(holds, inputs, M), key))

    game = Game([X], [], {"w": world}, [0, 1], [Q], win=ALWAYS)
    win = Win([Q, M], lambda key, q, m: (not m) * ((0.25 if q else 0.75) if key else 1))
    expected = value_and_gradient(replace(game, worlds={"w": flags}, win=win))
    for device in ("auto", "lightning.qubit"):
        assert value_and_gradient(game, device) == pytest.approx(expected, abs=1e-8)
    assert packed(game) == pytest.approx(expected[-1])


@pytest.mark.parametrize("queries", [1, 3])
def test_a_game_in_which_every_branch_loses_is_worth_nothing(queries):
    world = World([lambda: lose_if([], lambda: True)] * queries, finish=lambda: flip(X))
    for each in (world, World(world.query)):
        game = Game([X], [], {"w": each}, queries=queries, win=ALWAYS)
        assert not value_and_gradient(game).any()
        assert packed(game) == pytest.approx(0)
        assert bracket(game) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("probes", [1, 2, 3, 4, 8, 30])
def test_the_counter_of_losses_is_small_and_never_returns_to_0(probes):
    game = Game([X], [], {"w": World(lambda: lose_if(X))}, queries=probes, win=ALWAYS)

    def probing(oracle):
        qml.RY(1.0, X.wires)
        for _ in range(probes):
            oracle()

    played = qnodes.play(game, "w", probing, device="lightning.qubit")
    assert played() == pytest.approx(np.cos(0.5) ** 2)
    assert len(qml.workflow.construct_tape(played)().wires) == 2 + probes.bit_length()
    oracle = rules_of(game).branches.multiplexer("w", None)
    assert len(oracle.support(probes)) == len(oracle.states) == 1


def test_the_search_climbs_in_a_game_where_random_moves_lose_everything():
    assert search(lab.load_game("bomb", {"game.queries": 30}), 1, steps=40, enough=0.8) > 0.8


def test_named_calls_and_scripts_lose_and_finish():
    def ask():
        qml.RY(1.0, M.wires)
        lose_if(M)

    moves, finish = {"ask": ask, "wait": lambda: None}, lambda: qml.RY(2.0, Q.wires)
    world = World({"ask": ask, "wait": lambda: None}, moves=moves, finish=finish)
    calls, win = dict.fromkeys(moves, Call([X])), Win([Q], lambda key, q: q)
    game = Game(worlds={"w": world}, calls=calls, queries=2, win=win, playbook=Playbook({}))
    for script in (["ask", "wait"], ["ask", "ask"], ["wait"], ["ask"] * 4):
        expected = np.cos(0.5) ** (2 * script.count("ask")) * np.sin(1.0) ** 2
        assert ScriptedPlay(rules_of(game), script).value(None) == pytest.approx(expected)
        if len(script) <= 2:
            played = qnodes.play(game, "w", lambda oracle, s=script: [*map(oracle, s)] and None)
            assert played() == pytest.approx(expected)


def test_the_norm_checks_count_the_lost_part_exactly(monkeypatch):
    game, lost, explore = losing(twice), Multiplexer.lost, Multiplexer.explore
    monkeypatch.setattr(Multiplexer, "lost", lambda *args: lost(*args) * 0.999)
    with pytest.raises(lab.SelfCheckError, match="final states' norm"):
        adversary(game).chances()

    def leaky(*args):
        found = explore(*args)
        return found._replace(amplitude=found.amplitude * np.where(found.target < 0, 1, 0.999))

    monkeypatch.setattr(Multiplexer, "explore", leaky)
    with pytest.raises(lab.SelfCheckError, match="a query changes the total probability"):
        adversary(game)


def test_the_judgement_is_the_payoff_after_the_judges_circuit():
    rules = rules_of(losing(twice))
    oracle = rules.branches.multiplexer("w", 1)
    final = oracle.support(2)
    score = rules.ending.score("w", 1, oracle, final)
    V, scores = np.kron(np.eye(len(final)), score.basis), score.table.reshape(-1)
    found = score.operator()
    assert found.data.all()
    assert np.allclose(found.toarray(), V.T * scores @ V)
    assert not np.allclose(found.toarray(), V * scores @ V.T)


def lose():
    lose_if(X)


def undone():
    with lab.temporarily(lab.subroutine("step")(lose)()):
        pass


def counting(calls=[]):  # noqa: B006
    calls.append(1)
    flip(M, len(calls) % 2)


WIDE = Register("wide", "limit")


@pytest.mark.parametrize(
    ("world", "changes", "message"),
    [
        (World(list, finish=list), {"win": None}, "has a finish, and the game has no win"),
        (World(list, lose), {}, "preparation of world 'w' has a lose_if"),
        (World(undone), {}, "lose_if is undone"),
        (World(lambda: lab.backwards(lose)), {}, "lose_if is undone"),
        (World(lambda: qml.adjoint(lose)()), {}, "lose_if is inside Adjoint"),
        (World(lambda: lose_if(Y)), {}, "reads or rotates its answer register"),
        (World(lambda: lose_if(3)), {}, "lose_if's inputs is 3"),
        (World(lambda: lose_if([X, M])), {}, "holds takes other arguments"),
        (World(list), {"win": replace(ALWAYS, before=lambda key: lose())}, "before has a lose_if"),
        (
            World(lose),
            {"answer": [WIDE]},
            "lose_if, which is not possible in a game with a wide register",
        ),
        (
            World(list, finish=list),
            {"answer": [WIDE]},
            "finish, which is not possible in a game with a wide",
        ),
        (
            World(lose),
            {"move_names": ["a", "b"]},
            "lose_if, which is not possible in a game with a wide register or",
        ),
        (World(list, finish=counting), {}, "the finish of world 'w'"),
    ],
)
def test_what_has_no_meaning_is_refused(world, changes, message):
    arguments = {"address": [X], "answer": [Y], "win": ALWAYS} | changes
    worlds = {"w": world} if arguments["win"] else {"w": world, "other": World(list)}
    with pytest.raises(lab.LabError, match=message):
        lab.Adversary(Game(worlds=worlds, **arguments))


def test_the_adversary_can_neither_lose_by_itself_nor_touch_what_the_finish_uses():
    game = finishing()
    with pytest.raises(lab.OracleError, match="lose_if is used outside a game, or by the adv"):
        qnodes.play(game, "w", lambda oracle: lose())()
    with pytest.raises(lab.OracleError, match="'value', which is private"):
        qnodes.play(game, "w", lambda oracle: flip(Register("value")))()
