"""How oracles, registers, games and worlds show themselves."""

from operator import not_

import numpy as np
import pennylane as qml
import pytest

import qlp_lab as lab
from qlp_lab import Register, qnodes
from qlp_lab.circuits import record, steps

x, y = Register("x", 2), Register("y")


def counted(qnode, *args, **options):
    return dict(qml.specs(qnode, **options)(*args).resources.gate_types)


def test_a_game_is_drawn_and_counted_as_the_figures_steps():
    game = lab.load_game("otp")
    played = qnodes.play(game, "real", lambda o: o() or qml.probs(["u[0]"]), device="default.qubit")
    names = [f"Program: {step} if verify(x, sigma)" for step in ("RO", "u ⊕= f", "RO†")]
    assert list(counted(played)) == ["TokenGen", *names]
    assert all(name in qml.draw(played)() for name in names)
    assert list(counted(played, level=0)) == ["TokenGen", "Program"]
    gates = counted(qml.transforms.decompose(played, max_expansion=1))
    assert "MultiControlledX" in gates and not any(" if " in name for name in gates)
    axes = qml.draw_mpl(qnodes.steps(played, 0, registers=True))()[1]
    texts = [text.get_text().replace("\n", "") for text in axes.texts]
    assert {"sigma (2)", *names} <= set(texts)


def test_the_steps_are_the_oracle_and_only_drawings_open_it(monkeypatch):
    program = lab.RAMProgram(lambda state, x, r: (r, state ^ x), randomness=2)
    whole, queries = qnodes.leq_oracle(program, 2), [(1, 1), (0, 1), (2, 0)]
    expected = whole(*queries)
    assert "LEQ: Switch mode if stack check and A_t = 0" in counted(whole, (1, 1))
    for depth in (1, 3):
        assert np.allclose(qnodes.steps(whole, depth)(*queries), expected)
    opened = steps.steps_of
    monkeypatch.setattr(steps, "steps_of", lambda op, owner, _, opens: opened(op, owner, (), opens))
    assert not np.allclose(qnodes.steps(whole)(*queries), expected)
    assert np.allclose(whole(*queries), expected)


@pytest.mark.parametrize(
    ("holds", "words"),
    [(bool, "x ≠ 0"), (not_, "x = 0"), ((2).__eq__, "x = 2"), (lambda x: 1 // x, "condition(x)")],
)
def test_a_condition_is_put_into_words(holds, words):
    def circuit():
        with lab.when(x, holds):
            lab.flip(y)

    assert record(circuit)[0].label() == f"flip y \nif {words}"


def test_a_subroutine_with_a_gates_name_is_not_taken_for_that_gate():
    @qml.qnode(qml.device("lightning.qubit"))
    def circuit():
        lab.subroutine("Hadamard")(lambda: lab.flip(y))()
        return qml.probs(y.wires)

    assert np.allclose(circuit(), [0, 1])


def test_fields_name_the_parts_of_a_register():
    both = Register("r", fields=[y, Register("pair", fields=[x, y], about="two")])
    assert both == Register("r", 4) and both["pair"].about == "two"
    assert both["pair"]["x"].wires == ("r[1]", "r[2]")
    with pytest.raises(lab.InputError, match="Did you mean 'pair'"):
        both["piar"]
    for wrong in ({"width": 2, "fields": [x, y]}, {"fields": [x, x]}, {"fields": {"x": 2}}):
        with pytest.raises(lab.InputError, match="register 'r' has the"):
            Register("r", **wrong)


def test_a_game_and_a_world_show_themselves_with_text_escaped():
    evil = "<script>"
    register = Register(evil, fields=[Register(evil, 2, about=evil)])
    world = lab.World(lambda: None, ancillas=[Register(f"{evil}2")], moves={evil: lambda: None})
    game = lab.Game([register], [y], {evil: world, "b": world}, range(2**40), covers=evil)
    summary = "tell '<script>' from 'b', 1 query, 2^40 keys"
    assert repr(game) == f"<Game: {summary}; registers <script>[2], y[1]>"
    assert repr(world) == "<World: query = <lambda>; ancillas = <script>2; moves = <script>>"
    for page in (game._repr_html_(), world._repr_html_()):
        assert evil not in page and "&lt;script&gt;" in page
