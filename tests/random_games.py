"""Seeded games with every feature of the interface, for the engines to agree on."""

import random

import pennylane as qml
import scipy.stats

from qlp_lab import Game, Register, Win, World, XorFunction, when

x, u, q, m, kept = map(Register, ("x", "u", "q", "m", "kept"))


def random_game(seed, queries=2, twin=False):
    """The seed's bits choose complex gates, an exchanged wire, noise, stages, a judge and keys.

    The twin has one more small rotation.
    """
    is_complex, exchanges, noisy, staged, judged, keyed = (seed >> bit & 1 for bit in range(6))
    group = scipy.stats.unitary_group if is_complex else scipy.stats.ortho_group
    wires = [*m.wires, *q.wires * exchanges]

    def world(side, key):
        def gate(place, wires):
            state = random.Random(f"{seed} {side} {key} {place}").getrandbits(32)
            matrix = group.rvs(2 ** len(wires), random_state=state)
            return lambda: qml.QubitUnitary(matrix, wires)

        def circuit(stage):
            step = gate(stage, wires)

            def query():
                with when(x):
                    step()
                    if noisy:
                        qml.AmplitudeDamping(0.3, wires[-1])
                if twin:
                    qml.RY(0.4 + key + side, wires[-1])
                if not exchanges:
                    XorFunction(int.__and__, [m, x], u)

            return query

        return World(
            [*map(circuit, range(queries))] if staged else circuit(0), gate("start", wires)
        )

    worlds = {name: lambda key, side=side: world(side, key) for side, name in enumerate("ab")}
    before = (lambda key: qml.RX(0.3 + key, x.wires)) if is_complex else None
    win = Win([x, m], lambda key, x, m: (0.2 + 0.8 * (x == key)) * (0.7 + 0.3 * m), before)
    return Game(
        x,
        [] if exchanges else [u],
        {"a": worlds["a"]} if judged else worlds,
        {0: 0.3, 1: 0.7} if keyed or judged else [0],
        queries=queries,
        win=win if judged else None,
        exchanged=[q] * exchanges,
    )
