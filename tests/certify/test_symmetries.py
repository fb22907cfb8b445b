"""Symmetries change no bracket, and a false one is refused."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
import pytest
import scipy.stats
from known_values import GAMES as KNOWN
from solving import checked_value, fold

import qlp_lab as lab
from qlp_lab import Call, Game, Register, Win, World, XorFunction, when
from qlp_lab.certify import parts

x, hit, q, guess = Register("x", 2), Register("hit"), Register("q"), Register("guess")
FLIPS = [lambda x, hit: (x ^ 1, hit), lambda x, hit: (x ^ 2, hit)]


def search(keys=range(4), marks=int.__eq__, wins=int.__eq__, symmetries=FLIPS, **others):
    def world(key):
        return World(lambda: XorFunction(lambda x: marks(key, x), x, hit))

    return Game([x], [hit], {"w": world}, keys, win=Win(x, wins), symmetries=symmetries, **others)


def grover(bits, queries):
    overrides = [f"construction.options.bits={bits}", f"game.queries={queries}"]
    return lab.load_game("grover", overrides)


def phases():
    """Complex, with no address that every symmetry leaves alone."""

    def world(key):
        def query():
            for value in range(4):
                with when(x, lambda x, value=value: x ^ key == value):
                    qml.PhaseShift(0.3 * value**2, q.wires)

        return World(query, lambda: qml.Hadamard(q.wires))

    flips = [lambda x: x ^ 1, lambda x: x ^ 2]
    return Game(
        [x], [], {"w": world}, range(4), queries=2, win=Win(x, int.__eq__), symmetries=flips
    )


def channels(before=None):
    """The symmetry flips the exchanged wire, which turns one rotation into the other."""

    def world(key):
        return World(lambda: qml.RY(0.4 * (1 - 2 * key), q.wires))

    return Game(
        worlds={"w": world},
        keys=range(2),
        exchanged=[q],
        held=[guess],
        queries=2,
        win=Win(guess, int.__eq__, before),
        symmetries=[lambda q, guess: (q ^ 1, guess ^ 1)],
    )


def two_calls():
    def world(key):
        def marks(holds):
            return lambda: XorFunction(holds, y, hit)

        return World({"is": marks(key.__eq__), "near": marks(lambda y: y ^ key < 2)})

    y = Register("y", 3)
    return Game(
        worlds={"w": world},
        keys=range(8),
        win=Win(y, int.__eq__),
        calls={"is": Call(y, hit), "near": Call(y, hit)},
        symmetries=[lambda y, hit, mask=mask: (y ^ mask, hit) for mask in range(8)],
    )


def answers_too():
    """The symmetry adds one bit of the answer to another, so it permutes the Fourier basis."""
    u = Register("u", 2)

    def world(key):
        return World(lambda: XorFunction(lambda x: key * (x == 1), x, u))

    return Game(
        [x],
        [u],
        {"w": world},
        {0: 1, 1: 2, 2: 3, 3: 3},
        win=Win(u, lambda key, u: (key == u) * (0.5 + (key > 1) / 4)),
        symmetries=[lambda x, u: (x, u ^ u >> 1)],
    )


GAMES = {
    "grover": lambda: grover(4, 2),
    "no query": lambda: grover(3, 0),
    "worst case": lambda: replace(grover(3, 1), worst_case=True),
    "otp": lambda: lab.load_game("otp", ["game.queries=3"]),
    "otp, worst case": lambda: replace(lab.load_game("otp"), worst_case=True),
    "otp, verification": lambda: lab.load_game("otp", ["game.verification=true"]),
    "phases": phases,
    "exchanged": channels,
    "judged": lambda: channels(lambda key: qml.RX(0.5, guess.wires)),
    "named calls": two_calls,
    "answer": answers_too,
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("otp" in name)) for name in GAMES]
)
def test_symmetries_change_no_bracket(name):
    game = GAMES[name]()
    blocks, whole = (fold(g, 200).program.dimensions for g in (game, replace(game, symmetries=())))
    assert blocks[-1] < whole[-1] or not game.queries
    folded, plain = (lab.upper_bound(g) for g in (game, replace(game, symmetries=())))
    ends = folded.lower, folded.value, plain.lower, plain.value
    assert max(ends) - min(ends) < 2e-5
    assert max(folded.lower, plain.lower) <= min(folded.value, plain.value)
    other = lab.upper_bound(replace(game, queries=1 if game.queries != 1 else 0))
    assert abs(other.value - folded.value) > 1e-3


@pytest.mark.parametrize(("bits", "queries"), [(5, 2), pytest.param(9, 3, marks=pytest.mark.slow)])
def test_grover_is_optimal(bits, queries):
    found = lab.upper_bound(grover(bits, queries))
    best = math.sin((2 * queries + 1) * math.asin(2 ** (-bits / 2))) ** 2
    assert found.lower <= best <= found.value < found.lower + 1e-4


@pytest.mark.slow
def test_the_one_time_program_at_four_qubits():
    found = lab.upper_bound(lab.load_game("otp_n4"))
    assert found.lower <= 0.670564 <= found.value < found.lower + 1e-5


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (search(keys=range(3)), r"symmetries\[0\].*what the oracle does"),
        (search(marks=lambda key, x: x == key or (x, key) in [(0, 1), (1, 0)]), r"\[1\].*oracle"),
        (search(keys={0: 1, 1: 1, 2: 2, 3: 2}), r"symmetries\[1\].*weights of the keys"),
        (search(keys={0: 1, 1: 1, 2: 1, 3: 1.0001}), "weights of the keys"),
        (search(wins=lambda key, x: x == (key + 1) % 4), r"symmetries\[0\].*which outputs win"),
        (search(wins=lambda key, x: (x == key) * (1 - 1e-5 * key)), "which outputs win"),
        (search(symmetries=[lambda x, hit: (x & 2 | hit, x & 1)]), "what the oracle does"),
        (replace(channels(), symmetries=[lambda q, guess: (guess, q)]), "exchanged, or held"),
        (channels(lambda key: qml.RY(0.5, guess.wires)), "which outputs win"),
    ],
)
def test_a_false_symmetry_is_refused(game, cause):
    with pytest.raises(lab.InputError, match=cause):
        lab.certificate(game)


def test_a_symmetry_may_not_swap_the_worlds():
    game = channels()
    worlds = {str(key): game.worlds["w"](key) for key in range(2)}
    with pytest.raises(lab.InputError, match="which world is which"):
        lab.upper_bound(replace(game, worlds=worlds, keys=[0], win=None))


@pytest.mark.parametrize(
    ("symmetries", "message"),
    [
        ([lambda x, hit: (x & 1, hit)], r"symmetries\[0\]"),
        ([lambda x, hit: (x ^ 4, hit)], "x after symmetries.0. is 4"),
        ([lambda x, hit: x], "a value for each of x, hit"),
        ([lambda x: x], r"symmetries\[0\]"),
        (FLIPS[0], "Give a list of functions"),
    ],
)
def test_what_is_no_list_of_permutations_is_refused_at_once(symmetries, message):
    with pytest.raises(lab.InputError, match=message):
        search(symmetries=symmetries)


@pytest.mark.slow
def test_a_shipped_game_with_fewer_keys_still_has_its_bracket():
    game = lab.load_game("otp")
    keys = list(game.key_space)
    for fewer in (replace(game, keys=[key]) for key in keys):
        found, plain = (lab.upper_bound(g) for g in (fewer, replace(fewer, symmetries=())))
        assert found.value == pytest.approx(plain.value, abs=2e-6)
        assert abs(found.value - 0.605906) > 1e-3


@pytest.mark.parametrize("changes", [{"keys": {0: 3, 1: 1, 2: 1}}, {"held": [guess]}])
def test_a_changed_copy_of_a_shipped_config_still_has_its_bracket(changes):
    game = replace(grover(2, 0), **changes)
    best = 3 / 5 if "keys" in changes else 1 / 4
    assert lab.upper_bound(game).value == pytest.approx(best, abs=1e-6)


def planted(seed, flaw=0.0):
    """A random game in which query x under key k acts as query x ^ k. One key has the flaw."""
    is_complex, noisy, loses, finishes, worst, compares = (seed >> bit & 1 for bit in range(6))
    group = scipy.stats.unitary_group if is_complex else scipy.stats.ortho_group

    def world(side, key):
        def query():
            for value in range(4):
                with when(x, lambda x, value=value: x ^ key == value):
                    state = 8 * seed + 4 * side + value
                    qml.QubitUnitary(group.rvs(2, random_state=state), q.wires)
            if key == 3:
                with when(x, lambda x: x == 1):
                    qml.RY(flaw, q.wires)
            if noisy:
                qml.BitFlip(0.1, q.wires)
            if loses and not compares:
                lab.lose_if([x, q], lambda x, q: x == key and q == 1)
            XorFunction(lambda x, q: q and x ^ key < 3, [x, q], hit)

        def finish():
            with when(x, lambda x: x ^ key != 1):
                qml.RY(0.7, q.wires)

        return World(query, finish=finish) if finishes and not compares else World(query)

    worlds = {name: partial(world, side) for side, name in enumerate("ab"[: 1 + compares])}
    win = None if compares else Win([x, q], lambda key, x, q: (x == key) * (0.6 + 0.4 * q))
    options = {"win": win, "worst_case": bool(worst), "symmetries": FLIPS}
    return Game([x], [hit], worlds, range(4), queries=2 - noisy, **options)


@pytest.mark.parametrize("seed", [5, 14, 25, 50])
def test_planted_symmetries_change_no_bracket_and_a_small_flaw_is_found(seed):
    game = planted(seed)
    folded, plain = (lab.upper_bound(g) for g in (game, replace(game, symmetries=())))
    assert max(folded.lower, plain.lower) <= min(folded.value, plain.value)
    assert max(folded.value, plain.value) - min(folded.lower, plain.lower) < 1e-4
    with pytest.raises(lab.InputError, match="no symmetry"):
        lab.upper_bound(planted(seed, flaw=1e-2))


def test_wrong_blocks_never_give_a_bound_that_is_too_low():
    game, rng = fold(grover(4, 1), 200), np.random.default_rng(0)
    for scale in (0, 0.01, 1):
        duals = [
            [scale * rng.normal(size=b.shape) for b in each.zeros(float)] for each in game.layouts
        ]
        assert checked_value(game, duals) >= 0.47265625


def cyclic(seed, flaw=0.0):
    """A random game that a rotation of three points respects. Its parts are complex."""
    noisy, loses, measured, compares = (seed >> bit & 1 for bit in range(4))

    def world(side, key):
        def query():
            if measured:
                lab.measure(x)
            for value in range(3):
                with when(x, lambda x, value=value: x < 3 and (x - key) % 3 == value):
                    turn = scipy.stats.ortho_group.rvs(2, random_state=8 * seed + 4 * side + value)
                    qml.QubitUnitary(turn, q.wires)
            qml.RY(flaw * (key == 1), q.wires)
            if noisy:
                qml.BitFlip(0.1, q.wires)
            if loses:
                lab.lose_if([x, q], lambda x, q: x == key and q == 1)
            XorFunction(int, q, hit)

        return World(query)

    worlds = {name: partial(world, side) for side, name in enumerate("ab"[: 1 + compares])}
    options = {"symmetries": [lambda x, hit: (x if x == 3 else (x + 1) % 3, hit)]}
    options["win"] = None if compares else Win(x, int.__eq__)
    return Game([x], [hit], worlds, range(3), queries=2 - (noisy or measured), **options)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 7, 8, 10, 13])
@pytest.mark.slow
def test_a_group_with_complex_parts_changes_no_bracket(seed):
    game = cyclic(seed)
    folded, plain = (lab.upper_bound(g) for g in (game, replace(game, symmetries=())))
    assert max(folded.lower, plain.lower) <= min(folded.value, plain.value)
    assert max(folded.value, plain.value) - min(folded.lower, plain.lower) < 2e-4
    with pytest.raises(lab.InputError, match="no symmetry"):
        lab.upper_bound(cyclic(seed, flaw=0.1))


def test_two_parts_that_are_merged_are_caught(monkeypatch):
    """The twin gives two parts one block, with entries between them, as a merged part has."""
    lifted, game = parts.lifted, lab.load_game("punctured")
    assert fold(game, 200).program.dimensions == (1, 2, 3)

    def merged(blocks, segments):
        matrix = lifted(blocks, segments)
        if len(segments) > 1:
            matrix[0, -1] = matrix[-1, 0] = 1
        return matrix

    monkeypatch.setattr(parts, "lifted", merged)
    assert fold(game, 200).program.dimensions[-1] > 3  # It falls back to the whole span.


@pytest.mark.parametrize(
    "known",
    [
        pytest.param(c, marks=[pytest.mark.slow] * (c.settings["bits"] > 3))
        for c in KNOWN["punctured"].cases
    ],
)
def test_all_permutations_of_a_random_functions_points(known):
    found = lab.upper_bound(lab.load_game("punctured", known.overrides))
    assert (found.lower, found.value) == pytest.approx([known.optimum] * 2, abs=1e-5)
