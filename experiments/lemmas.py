"""Push on each compressed-oracle lemma with the worst state, or with a trained adversary."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import pennylane as qml
import scipy.linalg
import torch

from qlp_lab import Game, Register, Win, World, XorFunction, flip, temporarily, upper_bound
from qlp_lab.attack.on_compiled import CompiledEngine
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.training import Schedule, train
from qlp_lab.attack.variational import Unitary
from qlp_lab.circuits import SelectSwap, hadamard, join, pack, record, unpack, when, xor
from qlp_lab.circuits.lowering import lower
from qlp_lab.engines.sparse import SparseState, apply, simulate
from qlp_lab.games.game import rules_of
from qlp_lab.oracles.compressed import CompressedOracle, decomp
from qlp_lab.oracles.stores import Cell, Table
from qlp_lab.paper.constructions.otp.circuits import OTPPort
from qlp_lab.paper.constructions.otp.hybrids import OTPHybrid
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.simulator import Sim1
from qlp_lab.paper.oracles.hybrid import HybridOracle
from qlp_lab.paper.primitives.subspace import subspace_keys
from qlp_lab.paper.programs.finite import tabulate
from qlp_lab.paper.programs.functions import Function
from qlp_lab.paper.programs.ram import counter

X, X2 = Register("x"), Register("seen")


def matrix(circuit: Callable[[], object], *registers: Register) -> np.ndarray:
    return qml.matrix(qml.tape.QuantumScript(lower(record(circuit))), join(*registers).wires).real


def query_behaviour(bits: int, oracle: type[CompressedOracle] = CompressedOracle) -> float:
    """``thm:CO-query-behavior``: the largest error on any state that the lemma covers."""
    N, y, D = 2**bits, Register("y", bits), Table("D", [(0,), (1,)], bits)
    fourier = scipy.linalg.hadamard(N) / math.sqrt(N)
    # Row 0 is the blank cell, and row k the cell psi(k). A query adds its own k to that index.
    cells = np.hstack([np.zeros((N, N)), fourier])
    cells[0] = np.eye(2 * N)[0]
    others = np.eye(2 * N)[[0, *range(N, 2 * N)]]

    def state(x: int, k: int, cell: np.ndarray, other: np.ndarray) -> np.ndarray:
        database = np.kron(other, cell) if x else np.kron(cell, other)
        return np.kron(np.kron(np.eye(2)[x], fourier[k]), database)

    cases = list(product(range(2), range(N), range(N), others))
    before = np.array([state(x, k, cells[j], other) for x, k, j, other in cases]).T
    after = np.array([state(x, k, cells[j ^ k], other) for x, k, j, other in cases]).T
    CO = matrix(lambda: oracle(D)([X], y), X, y, D.register)
    return float(np.linalg.norm(CO @ before - after, 2))


def basis_error(bits: int, blank: bool = True) -> float:
    """``thm:orthonormal-basis``, from the lab's ``Decomp``: how far the vectors are from a basis.

    The vectors of a cell are the blank one, its image, and the other Fourier states. The twin
    has the value 0 in the place of the blank one.
    """
    N, cell = 2**bits, Cell(Register("flag"), Register("r", bits))
    fourier, valid = scipy.linalg.hadamard(N) / math.sqrt(N), [0, *range(N, 2 * N)]
    vectors = np.vstack([np.eye(1, 2 * N, 0 if blank else N), np.hstack([0 * fourier, fourier])])
    vectors[1] = matrix(lambda: decomp(cell), *cell)[:, 0]
    own, other = vectors[:, valid], np.eye(N + 1)
    whole = scipy.linalg.block_diag(
        np.kron(fourier, np.kron(own, other)), np.kron(fourier, np.kron(other, own))
    )
    return float(np.linalg.norm(whole @ whole.T - np.eye(2 * N * (N + 1) ** 2), 2))


def cache_twice(hybrid: type[OTPHybrid] = OTPHybrid) -> tuple[float, float]:
    """``thm:cache-is-involution``: the shares of basis states that one use moves, and two."""
    f, key = Function.from_table([[0, 1], [0, 1]]), subspace_keys(4).key(0)
    h, q = hybrid(f, key, 5), OTPPort.of(f, key)
    whole = join(q.x, q.sigma, h.C.register, h.D_H.register)

    def moved(uses: int) -> float:
        def circuit() -> None:
            hadamard(whole)
            xor(whole, copy := Register("copy", len(whole)))
            with when([q.s, q.x, q.sigma], key.verify):
                for _ in range(uses):
                    h.cache(q)
            XorFunction(int.__ne__, [whole, copy], X2)

        return simulate(record(circuit)).distribution([X2]).get((1,), 0.0)

    return moved(1), moved(2)


def reflect_flips(entries: int, index: int) -> bool:
    """``claim:REQ-sim-hyb-reflect-claim`` says that it does for every index past the entries."""
    qlp = Compiler(tabulate(counter(2), 3), "limit", depth=3)
    nonces = qlp.nonces()
    inner = HybridOracle(qlp.P, 3, nonces)
    sim = Sim1(inner, qlp.certifier(0), qlp.wiring, 3, nonces)
    answers = [Register(f"u{t}", len(sim.u)) for t in range(entries)]
    for answer in answers:
        nonces.carried_by(answer)

    def circuit() -> None:
        for t, answer in enumerate(answers, start=1):
            with temporarily(flip(sim.t, t)):
                inner(sim.t, X, answer, Register(f"b{t}"))
        flip(sim.i, index)
        sim.reflect(X2)

    return simulate(record(circuit)).distribution([X2]).get((1,), 0.0) > 0.5


def chaining_claims(bits: int, chained: bool = True) -> tuple[float, float, float]:
    """For one x_g, with f(x_g, y_1) = y_1 and a bit for y_1 and for z.

    Returns three norms. The first is the error of ``claim:chaining-co-H``. That claim is about
    states that queries reach, and in those G's cell is full after ``Decomp``. The second is its
    twin: the error if the cell could be blank, which the paper does not claim. The third is the
    norm of not-E Decomp E, which ``claim:chaining-decomp`` bounds by sqrt(2 / |Y_2|). Its twin,
    without ``chained``, leaves y_2 out of H's input.
    """
    z, w = Register("z"), Register("y", 1 + bits)
    G, H = Table("G", [0], 1 + bits), Table("H", range(2 ** (1 + bits)), 1)
    seen, cell = w if chained else w[0], Cell(G.register[0], G.register[1:])
    whole, hidden = join(z, G.register, H.register), 0 if chained else bits
    databases = [{}, *({(a,): v} for a in range(2 ** len(seen)) for v in (0, 1))]
    cells = [{}, *({(0,): y} for y in range(2 ** len(w)))]
    widths = 1, len(G.register), len(H.register)
    states = [
        pack([u, G.encode(g), H.encode(h)], widths)
        for u in (0, 1)
        for g in cells
        for h in databases
    ]

    def fails(state: int) -> bool:
        _, g, h = unpack(state, widths)
        return not {(y >> hidden,) for y in G.decode(g).values()} >= H.decode(h).keys()

    def failing_part(circuit: Callable[[], object]) -> np.ndarray:
        """The matrix of not-E after the circuit, with a column for each of the states."""
        state = SparseState(amplitudes=np.ones(len(states)))
        state.xor(state.encode(whole.wires, states))
        apply(state := state.labelled(), record(circuit))
        state.settle()
        after, rows = state.distinct([whole])
        result = np.zeros((len(after), len(states)))
        result[rows, state.labels()] = state.amplitudes.real
        return result[[fails(value) for (value,) in after]]

    def middle() -> None:
        with temporarily(xor(cell.value, w)):
            CompressedOracle(H)(seen, z)

    failing, after = np.array(list(map(fails, states))), failing_part(middle)
    error = after.T @ after - np.diag(failing)
    full = [unpack(state, widths)[1] != 0 for state in states]
    leak = failing_part(lambda: decomp(cell))[:, ~failing]
    norms = (np.linalg.norm(m, 2) for m in (error[np.ix_(full, full)], error, leak))
    return float(next(norms)), float(next(norms)), float(next(norms))


def blank_after_decomp(queries: int, oracle: type[CompressedOracle] = CompressedOracle) -> float:
    """The chance that ``Decomp`` leaves G's cell blank, after seeded random queries to H(G(x)).

    ``claim:chaining-co-H`` relies on this chance being 0.
    """
    z, w = Register("z"), Register("y", 2)
    G, H = Table("G", [(0,), (1,)], 2), Table("H", range(4), 1)
    angles = np.random.default_rng(0).uniform(0, math.pi, (queries, 2))

    def circuit() -> None:
        for first, second in angles:
            qml.RY(first, X.wires[0])
            qml.RY(second, z.wires[0])
            with temporarily(oracle(G)([X], w)):
                CompressedOracle(H)(w, z)
        with G.at(X) as cell:
            decomp(cell)
            xor(cell.flag, X2)

    return simulate(record(circuit)).distribution([X2]).get((0,), 0.0)


def renaming(bits: int, switch: bool = True) -> float:
    """``claim:compressed-oracle-renaming``: the operator norm of the two sides' difference."""
    y, D = Register("y", bits), Table("D", [(0,), (1,)], bits)

    def renamed() -> None:
        cells = D.register.split(1 + bits, 1 + bits)
        with temporarily(flip(X), SelectSwap(lambda: int(switch), (), cells)):
            CompressedOracle(D)([X], y)

    sides = [matrix(c, X, y, D.register) for c in (lambda: CompressedOracle(D)([X], y), renamed)]
    return float(np.linalg.norm(sides[0] - sides[1], 2))


def least_overlap(hidden_bits: int, known_bits: int) -> float:
    """``lem:decomp-approx-identity``: the least <psi|Decomp|psi> when r_2 is known outside."""
    outside = Register("outside", known_bits)
    cell = Cell(Register("flag"), Register("r", hidden_bits + known_bits))
    allowed = [
        (r_2 << 1 | 1) << len(cell.value) | r_1 << known_bits | r_2
        for r_1, r_2 in product(range(2**hidden_bits), range(2**known_bits))
    ]
    restricted = matrix(lambda: decomp(cell), outside, *cell)[np.ix_(allowed, allowed)]
    return float(np.linalg.eigvalsh(restricted)[0])


class Gap:
    """sqrt(p) - sqrt(p') for one adversary in two games."""

    def __init__(self, *games: Game):
        self.parts = [
            Scorer(CompiledEngine(Unitary(rules_of(g), 1), list(g.key_space))) for g in games
        ]
        self.initial = self.parts[0].initial

    def value_and_gradient(self, parameters: torch.Tensor) -> tuple[float, torch.Tensor]:
        (p, dp), (q, dq) = (part.value_and_gradient(parameters) for part in self.parts)
        p, q = math.sqrt(p), math.sqrt(q + 1e-10)
        return p - q, dp / (2 * p) - dq / (2 * q)


def recording_gap(bits: int, queries: int) -> float:
    """``lem:zhandry_lemma5`` with k = 1: the largest sqrt(p) - sqrt(p') that training finds."""
    y, D = Register("y", bits), Table("D", [(0,), (1,)], bits)
    sampled = Game(
        [X],
        [y],
        {"H": lambda H: World(lambda: XorFunction(H.__getitem__, X, y))},
        keys=list(product(range(2**bits), repeat=2)),
        queries=queries,
        win=Win([X, y], lambda H, x, y: H[x] == y),
    )
    compressed = replace(
        sampled,
        worlds={"D": lambda _: World(lambda: CompressedOracle(D)([X], y))},
        keys=[None],
        win=Win([X, y, D.register], lambda _, x, y, d: D.decode(d).get((x,)) == y),
    )
    return train(Gap(sampled, compressed), Schedule(steps=300, restarts=2)).best_value


def chaining_failure(
    bits: int, queries: int, recorded: Callable[[int, int], int] = int.__xor__
) -> tuple[float, float | None]:
    """``lem:compressed-chaining`` with f(x, y_1) = x XOR y_1: Pr[not E_t], found and bounded."""
    z, w, x_h = Register("z"), Register("y", 1 + bits), Register("x_h")
    G = Table("G", [(0,), (1,)], 1 + bits)
    H = Table("H", list(product(range(2), range(2**bits))), 1)

    def query() -> None:
        with temporarily(CompressedOracle(G)([X], w), XorFunction(int.__xor__, [X, w[0]], x_h)):
            CompressedOracle(H)([x_h, w[1:]], z)

    def unexplained(_: None, g: int, h: int) -> bool:
        known = {(recorded(x, y >> bits), y % 2**bits) for (x,), y in G.decode(g).items()}
        return not known >= H.decode(h).keys()

    worlds = {"F": lambda _: World(query, ancillas=[w, x_h])}
    game = Game([X], [z], worlds, queries=queries, win=Win([G.register, H.register], unexplained))
    found = train(
        Scorer(CompiledEngine(Unitary(rules_of(game), 1), [None])), Schedule(steps=80, restarts=2)
    )
    return found.best_value, upper_bound(game).value


def main() -> None:
    print(f"query behaviour, |Y| = 4: largest error {query_behaviour(2):.0e}")
    print(f"renaming, |Y| = 4: largest error {renaming(2):.0e}")
    print(f"orthonormal basis, |Y| = 4: error {basis_error(2):.0e}")
    print(f"Cache at n = 4 moves these shares of states, used once and twice: {cache_twice()}")
    for entries in range(3):
        flipped = [i for i in (1, 2, 3) if reflect_flips(entries, i)]
        print(f"Reflect with {entries} entries flips at the indices {flipped}")
    print(f"after 3 queries, Decomp leaves G's cell blank with chance {blank_after_decomp(3):.0e}")
    for bits in (1, 2, 3, 4):
        error, _, leak = chaining_claims(bits)
        print(
            f"chaining claims, |Y_2| = {2**bits}: the first holds to {error:.0e}; "
            f"Decomp leaks {leak:.6f}, bound {math.sqrt(2 / 2**bits):.6f}"
        )
    for hidden, known in ((0, 1), (0, 2), (1, 2), (0, 4)):
        overlap, N = least_overlap(hidden, known), 2**known
        print(
            f"Decomp, |R_1| = {2**hidden}, |R_2| = {N}: trace distance "
            f"{math.sqrt(1 - overlap**2):.6f}, bound {math.sqrt(2 / N - 1 / N**2):.6f}; "
            f"overlap^2 {overlap**2:.6f}, the proof's last line claims >= {1 - 1 / N:.6f}"
        )
    for bits, queries in product((1, 2, 3), (1, 2)):
        gap = recording_gap(bits, queries)
        print(f"recording, |Y| = {2**bits}, q = {queries}: {gap:.6f}, bound {2 ** (-bits / 2):.6f}")
    for bits, t in ((1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (1, 2), (2, 2)):
        (found, optimum), bound = chaining_failure(bits, t), 8 * t**2 / 2**bits
        vacuous = " (vacuous)" * (bound >= 1)
        bracket = f"[{found:.6f}, {optimum}]"
        print(f"chaining, |Y_2| = {2**bits}, t = {t}: {bracket}, bound {bound}{vacuous}")


if __name__ == "__main__":
    main()
