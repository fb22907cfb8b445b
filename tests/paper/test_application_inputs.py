"""Unusual and wrong inputs to programs and applications."""

import base64
import json
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import pytest

import qlp_lab as lab
from qlp_lab import qnodes
from qlp_lab.errors import shown, suggest
from qlp_lab.paper.constructions.pay_per_use.simulator import KeyedPayPerUse
from qlp_lab.paper.constructions.turing import honest as machine
from qlp_lab.paper.primitives.real import MLDSA
from qlp_lab.paper.programs import turing
from qlp_lab.paper.programs.ram import counter

pytestmark = pytest.mark.filterwarnings("ignore::qlp_lab.errors.RewindWarning")
SMALL = lab.Setup(0, hash_bits=1)
INVERT = lab.TuringMachine([["go", 0, 1, "R", "go"], ["go", 1, 0, "R", "go"]])


def add(state, x, r):
    return state + x, state + x


def silent(state, x, r):
    return (state, state) if x else (state + 1, None)


def silent_in_place(state, x, r):
    state += [0] * (1 - x)
    return state, len(state) if x else None


def outputs(program, inputs):
    compiled = lab.compile_program(program, SMALL)
    return [compiled.evaluate(x) for x in inputs]


@pytest.mark.parametrize(("step", "start"), [(silent, 0), (silent_in_place, [])])
def test_a_silent_step_counts(step, start):
    program = lab.RAMProgram(step, start)
    assert outputs(lab.k_time(program, 2), [0, 1, 1]) == [None, 1, None]
    assert outputs(lab.k_time(lab.budget(program, 9), 2), [0, 0, 1]) == [None] * 3
    paid = lab.compile_pay_per_use(lab.k_time(program, 3), 2, SMALL)
    assert [paid.evaluate(x) for x in (0, 0, 1, 0)] == [None, None, 2, None]
    assert lab.verify_receipt(paid.prove(), paid.public_key) == 6


@pytest.mark.parametrize(("k", "cost"), [(1, 1), (2, 2)])
def test_a_circuit_charges_for_silent_steps_and_not_for_refusals(k, cost):
    limited = lab.tabulate(lab.k_time(lab.RAMProgram(silent), k), 2)
    paid = KeyedPayPerUse(limited, [1, 1], 2, None, [1, 1], lambda cost, r: (0, 0))
    for P in (paid.two_mode.inner, paid.two_mode.outer):
        assert P(P(0, 0, 0)[0], 0, 0)[1] % 2**paid.cost_bits == cost


@pytest.mark.parametrize("third", [1 / 3, Fraction(1, 3), np.full(2, 1 / 3)])
def test_a_receipt_for_thirds(third, cli, tmp_path):
    paid = lab.compile_pay_per_use(counter(), third, SMALL)
    for _ in range(7):
        paid.evaluate(0)
    receipt, key = paid.prove().decode(), paid.public_key.decode()
    for cost in (paid.cost, 7 * (1 / 3), Fraction(7, 3)):
        assert lab.verify_receipt(receipt, key, cost) == 7 / 3
    for cost in (2, 2.333333333333, Fraction(7, 3) + Fraction(1, 10**30)):
        with pytest.raises(lab.RejectedError):
            lab.verify_receipt(receipt, key, cost)
    (tmp_path / "r").write_text(receipt)
    (tmp_path / "k").write_text(key)
    claims = (str(paid.cost), "7/3", "2.33", "much")
    assert [cli("verify", "r", "--key", "k", "--cost", c)[0] for c in claims] == [0, 0, 1, 2]


@pytest.mark.parametrize("written", [1 / 3, "23333333333333331/10000000000000000"])
def test_a_receipt_for_a_long_decimal_verifies(written):
    key, cost = MLDSA(), Fraction(str(written))
    signature = base64.b64encode(key.sign((str(cost), 0, b""), None)).decode()
    receipt = {"format": 1, "cost": written, "r": "0", "r_1": "", "signature": signature}
    assert lab.verify_receipt(json.dumps(receipt), key.public_key, float(cost)) == float(cost)


def test_a_budget_holds_its_thirds():
    assert outputs(lab.budget(counter(), 10, 10 / 3), [0] * 4) == [0, 1, 2, None]


def test_text_is_not_taken_letter_by_letter():
    assert lab.evaluate("turing", "1011") == ["1100"]
    assert len(lab.evaluate("oss", "yes, pay")) == 1
    assert lab.evaluate("k_time", "0,1") == lab.evaluate("k_time", np.arange(2))
    for bad in ("01", "1011", None):
        with pytest.raises(lab.InputError, match="inputs"):
            lab.evaluate("k_time", bad)


def test_numpy_integers_are_integers():
    n = np.uint8
    total = lab.RAMProgram(add, n(0), n(201), n(1))
    assert outputs(lab.k_time(total, n(2)), [n(200)] * 3) == [200, 400, None]
    table = lab.RAMProgram.from_table(np.array([[[[0, 5]], [[0, 6]]]]))
    assert outputs(lab.budget(table, n(3), np.array([1, 2])), [1, 1, 0]) == [6, None, 5]
    assert lab.tabulate(lab.RAMProgram(lambda s, x, r: (s, n(x))), n(1))(0, 1, 0) == (0, 1)
    assert lab.compile_machine(INVERT, n(9), lab.Setup(n(1), hash_bits=n(1))).run("0", n(1)) == "1"
    coin = np.array([[0, 1], [0, 1]])
    assert qnodes.one_time_program(coin, n(4), n(0))(n(1)) == pytest.approx([0.625, 0.375])
    assert qnodes.seq_oracle(coin, n(1))(coin[0]) == pytest.approx([0, 0.5, 0, 0.5])
    assert qnodes.compressed_oracle(n(1), n(1))(n(1)) == pytest.approx([0.5, 0.5])


def test_a_junk_signature_is_rejected_and_a_foreign_token_is_not_spent():
    scheme = lab.OneShotSignatures(SMALL)
    token = scheme.token()
    with pytest.raises(lab.InputError, match="this scheme"):
        lab.OneShotSignatures(lab.Setup(1, hash_bits=1)).sign(token, "m")
    r, r_1, inner = scheme.sign(token, "m")
    junk = [None, b"junk", "abc", (), (r, r_1, "x"), (object(), r_1, inner), (10**5000, r_1, b"")]
    assert not any(scheme.verify(token.serial, "m", signature) for signature in junk)
    assert scheme.verify(np.int64(token.serial), "m", [r, r_1, inner])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lab.compile_program(add), "Use a RAMProgram"),
        (lambda: lab.compile_transferable(add), "Use a RAMProgram"),
        (lambda: lab.compile_pay_per_use(add), "Use a RAMProgram"),
        (lambda: lab.k_time(add, 1), "Use a RAMProgram"),
        (lambda: qnodes.leq_oracle(add, 1), "Use a RAMProgram"),
        (lambda: lab.RAMProgram(lambda x: x), "step is"),
        (lambda: lab.compile_program(counter(), 3), "setup is 3"),
        (lambda: lab.compile_machine(add), "machine is"),
        (lambda: lab.Receiver(add), "oracle is"),
        (lambda: lab.compile_machine(INVERT, 0), "stride is 0"),
        (lambda: lab.compile_machine(INVERT, -1), "stride is -1"),
        (lambda: lab.compile_machine(INVERT, 1.5), "stride is 1.5"),
        (lambda: lab.k_time(counter(), -(10**5000)), "k is <a negative"),
        (lambda: qnodes.signature_token(2)(2), "x is 2"),
        (lambda: qnodes.seq_oracle([[0], [1]])((0, 0, 0)), r"Use \(s, x\)"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(lab.InputError, match=message):
        call()


def test_a_wrong_max_ticks_does_not_use_up_the_word():
    once = lab.compile_machine(INVERT, 10**9, SMALL)
    with pytest.raises(lab.InputError, match="max_ticks is 0"):
        once.run("01", 0)
    assert once.run("01") == "10"


@pytest.mark.parametrize("move", "LSR")
@pytest.mark.slow
def test_a_huge_stride_ends(move):
    forever = lab.TuringMachine([["a", symbol, 1, move, "a"] for symbol in "1_"])
    with pytest.raises(lab.LabError, match=r"10,000,000 steps.*max_ticks"):
        lab.compile_machine(forever, 10**9, SMALL).run("1")


def test_a_machine_stopped_for_its_work_goes_on(monkeypatch):
    for module in (machine, turing):
        monkeypatch.setattr(module, "MAX_STRIDE", 2000)
    once = lab.compile_machine(INVERT, 10**9, SMALL)
    with pytest.raises(lab.LabError, match="resume"):
        once.run("01" * 1500, max_ticks=2)
    assert once.resume() == "10" * 1500


@pytest.mark.parametrize("stride", [1, 5, 200])
def test_the_tape_grows_both_ways(stride):
    beaver = ["a_1Rb", "a11Lb", "b_1La", "b1_Lc", "c_1Rh", "c11Ld", "d_1Rd", "d1_Ra"]
    once = lab.compile_machine(lab.TuringMachine(beaver), stride, SMALL)
    assert (once.run(""), once.ticks) == ("1_" + "1" * 12, 107 // stride + 1)


@dataclass
class Hidden:
    count: int = field(repr=False)


FIRST, SECOND, THIRD = object(), object(), object()


@pytest.mark.parametrize(
    ("start", "step"),
    [
        (Hidden(0), lambda s, x, r: (Hidden(s.count + 1), s.count)),
        (np.zeros(2000), lambda s, x, r: (s + (np.arange(2000) == 999), int(s[999]))),
        ([], lambda s, x, r: (s.append(0) or s, len(s) - 1)),
        (
            FIRST,
            lambda s, x, r: (THIRD if s is SECOND else SECOND, [FIRST, SECOND, THIRD].index(s)),
        ),
    ],
)
def test_tabulate_tells_states_apart(start, step):
    P, state = lab.tabulate(lab.RAMProgram(step, start), 3), 0
    for count in range(3):
        state, y = P(state, 1, 0)
        assert y == count


def test_messages_are_short_and_keep_their_end():
    deep = []
    for _ in range(10_000):
        deep = [deep] * 20
    assert all(len(shown(v)) <= 200 for v in (deep, 10**9999, b"x" * 10**6, {"x" * 999: deep}))
    message = str(lab.InputError(f"name is {'x' * 10**5}. {suggest('x' * 10**5, ['a', 'b'])}"))
    assert len(message) < 600
    assert message.startswith("name is x") and message.endswith("Choose from: a, b.")
