"""Seeded random games that mix the lab's features, as data for ``dense.py`` and as lab games."""

import numpy as np
import pennylane as qml
from dense import Spec, unitary

import qlp_lab as lab

REGISTERS = {name: lab.Register(name) for name in ("x", "y", "m", "k")}


def random_spec(seed):
    rng = np.random.default_rng(seed)
    wins, exchanged, two_calls = seed % 2, rng.random() < 0.25, seed % 4 >= 2
    calls, keys = ("F", "G")[: 1 + two_calls], int(rng.integers(1, 3))

    def table(inputs):
        return rng.integers(2, size=2**inputs).tolist()

    def noise(wire):
        isometry = unitary(4, rng)[:, :2]
        kraus = ("channel", [isometry[:2], isometry[2:]], wire)
        return ("measure", wire) if rng.random() < 0.3 else kraus

    def gate(may_be_noisy):
        wire = "x" if exchanged and rng.random() < 0.5 else "m"
        turn = ("unitary", unitary(2, rng), wire)
        menu = [("xor", table(1), ["x"], "m"), turn, ("when", "x", [(*turn[:2], "m")])]
        menu += [noise(wire), ("when", "x", [noise("m")])] * may_be_noisy
        menu += [("lose", [0, 1, 1, 0] if rng.random() < 0.5 else [1, 0, 1, 0], ["x", "m"])] * wins
        return menu[rng.integers(len(menu))]

    def circuits():
        found = {"prepare": [("unitary", unitary(2, rng), "m")]}
        for call in calls:
            found[call] = [gate(True), ("xor", table(2), ["x", "m"], "y"), gate(False)]
        return found | ({"finish": [gate(True)]} if wins and rng.random() < 0.4 else {})

    worlds = {name: [circuits() for _ in range(keys)] for name in ["one", "other"][: 2 - wins]}
    queries = int(rng.integers(1, 3))
    fixed = two_calls and rng.random() < 0.4
    order = tuple(rng.choice(calls, queries).tolist()) if fixed else ()
    read = ["x", "m"][: rng.integers(1, 3)]
    payoffs = [rng.choice([0, 0.5, 1], 2 ** len(read)).tolist() for _ in range(keys)]
    weights = tuple(rng.integers(1, 4, keys).tolist())
    return Spec(
        worlds, calls, weights, queries, order, (read, payoffs) if wins else None, exchanged
    )


def looked_up(table):
    return lambda *bits: table[sum(bit << i for i, bit in enumerate(reversed(bits)))]


def apply(circuit):
    for kind, *parts in circuit:
        if kind == "xor":
            inputs = [REGISTERS[name] for name in parts[1]]
            lab.XorFunction(looked_up(parts[0]), inputs, REGISTERS[parts[2]])
        elif kind == "lose":
            lab.lose_if([REGISTERS[name] for name in parts[1]], looked_up(parts[0]))
        elif kind == "when":
            with lab.when(REGISTERS[parts[0]]):
                apply(parts[1])
        elif kind == "measure":
            qml.measure(REGISTERS[parts[0]].wires[0])
        else:
            gate = qml.QubitUnitary if kind == "unitary" else qml.QubitChannel
            gate(parts[0], REGISTERS[parts[1]].wires)


def lab_game(spec):
    x, y = REGISTERS["x"], REGISTERS["y"]

    def world(by_key):
        def under(key):
            own = {name: lambda c=circuit: apply(c) for name, circuit in by_key[key].items()}
            finish = {"finish": own["finish"]} if "finish" in own else {}
            query = {c: own[c] for c in spec.calls} if len(spec.calls) > 1 else own[spec.calls[0]]
            return lab.World(query, own["prepare"], **finish)

        return under

    address, ports = [x] * (not spec.exchanged), {"exchanged": [x] * spec.exchanged}
    if len(spec.calls) > 1:
        ports["calls"] = {call: lab.Call(address, [y]) for call in spec.calls}
    else:
        ports |= {"address": address, "answer": [y]}
    if spec.win:
        read, tables = spec.win
        registers = [REGISTERS[name] for name in read]
        ports["win"] = lab.Win(registers, lambda key, *bits: looked_up(tables[key])(*bits))
    return lab.Game(
        worlds={name: world(by_key) for name, by_key in spec.worlds.items()},
        keys=dict(enumerate(spec.weights)),
        queries=list(spec.order) or spec.queries,
        **ports,
    )
