"""An oracle's wires are its own."""

import numpy as np
import pennylane as qml
import pytest

import qlp_lab as lab
from qlp_lab import Game, Register, Win, World, XorFunction, flip, when
from qlp_lab.paper.programs.ram import counter

COIN = lab.Function.from_table([[0, 1], [0, 1]])
s, x, u, b, v, c = Register("s", 0), *map(Register, "xubvc")
DEVICES = "qlp.sparse", "lightning.qubit"


def chances(circuit, *registers, device="qlp.sparse"):
    def measured():
        circuit()
        return qml.probs([wire for register in registers for wire in register.wires])

    return qml.QNode(measured, qml.device(device))().round(9).tolist()


@pytest.mark.parametrize("device", DEVICES)
def test_two_seq_oracles_toss_two_coins(device):
    first, second = lab.SEQOracle(COIN), lab.SEQOracle(COIN)
    for other, expected in ((second, [0.25] * 4), (first, [0.5, 0, 0, 0.5])):
        both = lambda o=other: (first(s, x, u, b), o(s, x, v, c))  # noqa: E731
        assert chances(both, u, v, device=device) == expected


def test_two_leq_oracles_keep_two_states_and_the_first_has_the_short_name():
    first, second = (lab.LEQOracle(lab.tabulate(counter(2), 1), 1) for _ in "12")
    t = Register("t")

    def circuit():
        flip(t)
        for oracle in (second, first, second):  # The first to act ends where it began.
            oracle(t, x, u, b)

    assert chances(circuit, Register("S")) == [1, 0]
    assert chances(circuit, first.S) == [0, 1]
    shown = [lab.show_memory(circuit, oracle)[8:] for oracle in (first, second)]
    assert [text.partition(",")[0] for text in shown] == ["|S = 1", "|S = 0"]


@pytest.mark.parametrize("name", "DRSAG")
@pytest.mark.parametrize("role", ["input", "answer", "copy", "condition"])
def test_a_user_may_take_a_short_name(name, role):
    def result(mine):
        seq, leq = lab.SEQOracle(COIN), lab.LEQOracle(lab.tabulate(counter(2), 1), 1)
        given, answer = mine if role == "input" else x, mine if role == "answer" else u

        def circuit():
            flip(Register("t"))
            with when(mine if role == "condition" else v, lambda value: value == 0):
                seq(s, given, answer, b)
                leq(Register("t"), given, answer, c)
            if role == "copy":
                XorFunction(int, u, mine)

        return chances(circuit, mine, u, b, c)

    assert result(Register(name)) == result(Register("mine"))


def test_a_game_with_two_oracles_and_a_short_name():
    R, D = Register("R"), Register("D")

    def world(second):
        def under(key):
            first = lab.SEQOracle(COIN)
            other = second or first
            return World(lambda: (first(s, D, R, b), other(s, D, v, c)), ancillas=first.ancillas)

        return under

    for second, best in ((None, 1), (lab.SEQOracle(COIN), 0.5)):
        coins = Register("coins")

        def judged(key, second=second, coins=coins):
            inner = world(second)(key)
            return World(
                lambda: None, lambda: (inner.query(), XorFunction(int.__xor__, [R, v], coins))
            )

        win = Win(coins, lambda key, differ: not differ)
        game = Game(D, [R, b, v, c], {"w": judged}, win=win)
        assert lab.upper_bound(game).value == pytest.approx(best, abs=1e-6)
    worlds = {"one": world(None), "two": world(lab.SEQOracle(COIN))}
    witness = lab.equivalence(Game(D, [R, b, v, c], worlds)).witness
    assert abs(np.subtract(*witness.replay().values())) > 0.1


def test_a_win_reads_the_first_oracle_by_its_short_name():
    def world(key):
        oracle = lab.LEQOracle(lab.tabulate(counter(2), 1), 1)
        return World(lambda: oracle(v, x, u, b))

    game = Game([v, x], [u, b], {"w": world}, win=Win(Register("S"), lambda key, S: S))
    assert lab.upper_bound(game).value == 1
