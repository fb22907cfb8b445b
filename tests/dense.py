"""A second model of games, with density matrices. It shares no code with the lab.

A game is plain data: every register is one qubit, and a circuit is a list of tuples.

    ("xor", table, inputs, output)   ("unitary", matrix, wire)   ("channel", matrices, wire)
    ("measure", wire)                ("when", wire, circuit)     ("lose", table, inputs)
"""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

PROJECTORS = np.diag([1.0, 0]), np.diag([0, 1.0])


@dataclass
class Spec:
    """``worlds[name][key]`` has the circuit ``prepare``, one for each call, and maybe ``finish``.

    ``win`` is (registers, a table of payoffs for each key), or None for two worlds.
    """

    worlds: dict
    calls: tuple = ("F",)
    weights: tuple = (1.0,)
    queries: int = 1
    order: tuple = ()
    win: tuple | None = None
    exchanged: bool = False
    private: tuple = ("m",)
    notes: dict = field(default_factory=dict)


def is_noisy(circuit):
    return any(
        gate[0] in ("channel", "measure") or (gate[0] == "when" and is_noisy(gate[2]))
        for gate in circuit
    )


class Model:
    """The adversary's wires come first. It outputs x, and before each query it may set ``stop``.

    The keywords each break one rule, for the tests' broken twins.
    """

    def __init__(self, spec, work=1, *, stops=True, measures_conditions=True):
        self.spec, self.measures_conditions = spec, measures_conditions
        self.chooses = len(spec.calls) > 1 and not spec.order
        self.stops = stops and bool(spec.win) and not spec.order
        self.public = ["call"] * self.chooses + ["x", "y"]
        own = self.public + [f"work {i}" for i in range(work)] + ["stop"] * self.stops
        self.wires, self.size = own + list(spec.private), 2 ** len(own)
        self.rest = 2 ** len(spec.private)
        self.identity = np.eye(self.size * self.rest)
        self.branches = [
            self.branch(world, circuits[key], key, weight / sum(spec.weights))
            for world, circuits in enumerate(spec.worlds.values())
            for key, weight in enumerate(spec.weights)
        ]

    def on(self, matrix, wire):
        return reduce(np.kron, [matrix if w == wire else np.eye(2) for w in self.wires])

    def value_of(self, wires):
        """What some wires hold, in each basis state."""
        states = np.arange(len(self.identity))
        bits = [states >> len(self.wires) - 1 - self.wires.index(w) & 1 for w in wires]
        return reduce(lambda high, low: 2 * high + low, bits, 0 * states)

    def kraus(self, circuit):
        found = [self.identity]
        for gate in circuit:
            found = [M for K in self.gate(*gate) for L in found if abs(M := K @ L).max() > 1e-14]
        return found

    def gate(self, kind, *parts):
        if kind == "xor":
            flips = np.diag(np.array(parts[0])[self.value_of(parts[1])])
            return [self.identity - flips + self.on(np.eye(2)[::-1], parts[2]) @ flips]
        if kind == "lose":
            return [np.diag(1.0 - np.array(parts[0])[self.value_of(parts[1])])]
        if kind == "when":
            off, on = (self.on(P, parts[0]) for P in PROJECTORS)
            inside = [on @ K for K in self.kraus(parts[1])] or [0 * on]
            if is_noisy(parts[1]) and self.measures_conditions:
                return [off, *inside]
            return [off + inside[0], *inside[1:]]
        matrices = {"unitary": [parts[0]], "channel": parts[0], "measure": PROJECTORS}[kind]
        return [self.on(K, parts[-1]) for K in matrices]

    def query(self, circuits, done):
        spec = self.spec
        if not self.chooses:
            return self.kraus(circuits[spec.order[done] if spec.order else spec.calls[0]])
        every = [each for world in spec.worlds.values() for each in world]
        quiet, recorded = 0 * self.identity, []
        for call, P in zip(spec.calls, PROJECTORS, strict=True):
            parts = [self.on(P, "call") @ K for K in self.kraus(circuits[call])]
            if any(is_noisy(each[call]) for each in every) and self.measures_conditions:
                recorded += parts
            elif parts:
                quiet, recorded = quiet + parts[0], recorded + parts[1:]
        return [quiet, *recorded]

    def branch(self, world, circuits, key, weight):
        start = sum(K[:, :1] @ K[:, :1].conj().T for K in self.kraus(circuits["prepare"]))
        if self.spec.win:
            registers, tables = self.spec.win
            score = np.diag(np.array(tables[key], float)[self.value_of(registers)])
            score = pulled(self.kraus(circuits.get("finish", [])), score)
        else:
            score = self.on(PROJECTORS[1 - world], "x")
        queries = [self.query(circuits, done) for done in range(self.spec.queries)]
        return weight * start, queries, score

    def worth(self, turns, queries, score):
        """For each turn, the observable of the final score just after it."""
        later = [score]
        for turn, query in zip(turns[:0:-1], queries[::-1], strict=True):
            going_on = pulled(query, pulled([turn], later[0]))
            if self.stops:
                no, yes = (self.on(P, "stop") for P in PROJECTORS)
                going_on = no @ going_on @ no + yes @ score @ yes
            later.insert(0, going_on)
        return later

    def value(self, turns):
        """The chance to win, or the signed advantage, of these unitaries on the own wires."""
        wide = [np.kron(turn, np.eye(self.rest)) for turn in turns]
        total = sum(
            np.trace(self.worth(wide, queries, score)[0] @ pushed(wide[:1], start)).real
            for start, queries, score in self.branches
        )
        return total - (not self.spec.win)

    def improved(self, turns):
        """Replace each turn by the unitary that is closest to the value's gradient."""
        wide = [np.kron(turn, np.eye(self.rest)) for turn in turns]
        worths = [self.worth(wide, queries, score) for _, queries, score in self.branches]
        states, better = [start for start, *_ in self.branches], []
        going_on = self.on(PROJECTORS[0], "stop") if self.stops else self.identity
        for done, turn in enumerate(wide):
            slope = sum(w[done] @ turn @ state for w, state in zip(worths, states, strict=True))
            slope = np.einsum("aibi->ab", slope.reshape(self.size, self.rest, self.size, self.rest))
            left, _, right = np.linalg.svd(slope + 1e-9 * turns[done])
            better.append(left @ right)
            if done < self.spec.queries:
                played = [going_on @ np.kron(better[-1], np.eye(self.rest))]
                pairs = zip(self.branches, states, strict=True)
                states = [pushed(branch[1][done], pushed(played, state)) for branch, state in pairs]
        return better

    def random_turns(self, rng):
        return [unitary(self.size, rng) for _ in range(self.spec.queries + 1)]

    def best(self, enough=np.inf, starts=4, sweeps=150):
        """A lower bound on the best value. The search ends early once it has ``enough``."""
        found = -1
        for seed in range(starts):
            turns = self.random_turns(np.random.default_rng(seed))
            for sweep in range(sweeps):
                turns = self.improved(turns)
                if sweep % 10 == 9 and (found := max(found, self.value(turns))) >= enough:
                    return found
        return found


def pushed(kraus, state):
    return sum((K @ state @ K.conj().T for K in kraus), 0 * state)


def pulled(kraus, observable):
    return sum((K.conj().T @ observable @ K for K in kraus), 0 * observable)


def unitary(size, rng):
    real, imaginary = rng.normal(size=(2, size, size))
    return np.linalg.qr(real + 1j * imaginary)[0]
