"""Seeded pairs of worlds that are equal by construction, and the same with one flaw planted.

Both worlds run a random oracle on the registers x and u. The second keeps its memory in another
basis, and may add a global phase and a qubit that nothing reads. The flaw acts on registers of its
own, so the advantage that it gives is known.
"""

import math
import random
from typing import NamedTuple

import pennylane as qml
import scipy.stats

from qlp_lab import Game, Involution, Register, World, XorFunction, hadamard, when

KINDS = "exchanged", "small amplitude", "slow memory", "slow exchanged", "password", "rare key"
x, u, f, told, hidden, unread = map(Register, ("x", "u", "f", "told", "hidden", "unread"))


class Planted(NamedTuple):
    """No attack has fewer than `first` queries, and one with `game.queries` has `advantage`."""

    game: Game
    kind: str
    first: int
    advantage: float


def planted(seed, flawed=True):
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    last, angle = rng.randint(2, 40), rng.uniform(0.3, math.pi)
    small, noisy = 10 ** -rng.uniform(1, 4), rng.random() < 0.2
    staged = kind == "password" or (rng.random() < 0.5 and not noisy and "slow" not in kind)
    e, m = Register("e", rng.randint(1, 3)), Register("m", rng.randint(1, 2 - noisy))
    slow, clock = Register("slow", rng.randint(1, 4 - noisy)), Register("clock", last.bit_length())
    password = [rng.getrandbits(1) for _ in range(last)]
    group = rng.choice([scipy.stats.ortho_group, scipy.stats.unitary_group])
    step, basis = (group.rvs(2 ** len(m), random_state=rng.getrandbits(32)) for _ in "ab")
    phase, drift = (rng.choice([0, rng.uniform(0, 6)]) for _ in "ab")

    def background(other):
        if other:
            qml.QubitUnitary(basis.conj().T, m.wires)
        with when(x):
            qml.QubitUnitary(step, m.wires)
            XorFunction(int, m[0], u)
        if noisy and not staged:
            qml.PhaseFlip(0.2, m.wires[0])
        if other:
            qml.QubitUnitary(basis, m.wires)
            qml.GlobalPhase(phase, m.wires[0])
            qml.RY(drift, unread.wires)

    def tick():
        for k in (0, 1):
            Involution(lambda n, k=k: (k - n) % 2 ** len(clock), (), clock)

    def flaw():
        if kind == "exchanged":
            qml.RY(angle, e.wires[0])
        elif kind == "small amplitude":
            qml.RY(2 * math.asin(small), hidden.wires)
            XorFunction(int, hidden, told)
        else:
            qml.X(told.wires)

    def query(other, key, stage):
        background(other)
        active = other and flawed and (key or kind != "rare key")
        if kind == "exchanged":
            hadamard(e)
        if kind == "slow exchanged":
            qml.RY(angle + active * small**2, e.wires[0])
        elif kind == "slow memory":
            with when(f):
                for wire in slow.wires:
                    qml.RY(math.pi / last, wire)
                XorFunction(lambda slow_: active and slow_ == 2 ** len(slow) - 1, slow, told)
        elif staged and kind != "password":
            if active and stage == last - 1:
                flaw()
        else:
            with when(f, lambda f: not staged or f == password[stage]):
                tick()
            with when(clock, lambda n: active and n == last):
                flaw()

    def world(other):
        def under(key):
            stages = [lambda stage=stage: query(other, key, stage) for stage in range(last)]
            prepare = (lambda: qml.QubitUnitary(basis, m.wires)) if other else lambda: None
            return World(stages if staged else stages[0], prepare)

        return under

    game = Game(
        [x, f] if kind in ("slow memory", "password") else [x],
        [u] if "exchanged" in kind else [u, told],
        {"a": world(False), "b": world(True)},
        {0: 1 - small**2, 1: small**2} if kind == "rare key" else [0],
        queries=last,
        exchanged=[e] * ("exchanged" in kind),
    )
    advantage = {
        "exchanged": math.sin(angle / 2),
        "small amplitude": small**2,
        "slow exchanged": math.sin(last * small**2 / 2),
        "rare key": small**2,
    }
    return Planted(game, kind, 1 if "slow" in kind else last, advantage.get(kind, 1) * flawed)
