"""Check a certificate of qlp-lab with NumPy alone: python check.py FOLDER

The folder holds a game as gates (game.json), what is claimed about it (statement.json) and the
evidence (evidence.npz). Nothing in the evidence is trusted, and nothing here is random.

The game. A *branch* is one world under one key. Its wires start at 0, and the adversary owns the
first ones: address, answer, exchanged and held. The branch runs `prepare`, then one query after
each of the adversary's turns, and then `finish`. After each circuit the wires `lost` are measured,
and anything but 0 scores nothing. The score is the payoff or, with two worlds, the adversary's
output bit. A gate acts where all its tables `when` give 1. It XORs a table's value onto its
targets, or applies the unitary that is nearest to its matrix. A table lists only the rows in use.

The proof. For each round the evidence has a basis B for states of the oracle's side. The checker
simulates the query U, sets V = B'* U B, and charges the leak |U B - B' V| to every bound. Matrices
Y with Y >= V* Y' V for each address, and Y >= W for the score W of each output, bound every
adversary by tr(Y rho). Every product is charged its worst rounding error in double precision.
"""

import hashlib
import json
import sys
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

FORMAT, MOST_BYTES, MOST_ROWS, MOST_WIRES = 1, 2 * 10**9, 2 * 10**7, 4096
EPS, SMALL, AGREE = 2.0**-51, 1e-4, 1e-7
"""Twice the spacing of numbers near 1; the largest leak allowed; the leak of equal worlds."""
Array = np.ndarray
Rows = tuple[Array, Array, Array]
"""A sparse state for each of several inputs: each row's bits, its input, and its amplitude."""


class RefusedError(Exception):
    """The folder does not prove its statement."""


def need(holds: Any, what: str) -> None:
    if not holds:
        raise RefusedError(what)


def h(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix))


def slack(*factors: Array) -> float:
    """Bound the rounding error of a product of matrices (Higham's bound, with room to spare)."""
    terms = sum(factor.shape[-1] + 2 for factor in factors[:-1])
    return EPS * terms * float(np.prod([norm(factor) for factor in factors]))


def top(matrix: Array) -> float:
    """Bound a Hermitian part's largest eigenvalue. A Cholesky factor proves the estimate."""
    if not matrix.size:
        return 0.0
    matrix, scale = (matrix + h(matrix)) / 2, 4 * EPS * norm(matrix)
    guess = float(np.linalg.eigvalsh(matrix)[-1]) + len(matrix) * scale + 1e-15
    rest = guess * np.eye(len(matrix)) - matrix
    root = np.linalg.cholesky(rest)
    return guess + norm(rest - root @ h(root)) + slack(root, root) + scale


def wide(matrix: Array, size: int) -> Array:
    return np.kron(matrix, np.eye(size)) if size > 1 else matrix


def distinct(bits: Array) -> tuple[list[int], Array]:
    """List the distinct numbers that rows of bits spell, and each row's place among them."""
    packed = np.packbits(np.pad(bits, ((0, 0), (8 - bits.shape[1] % 8, 0))), axis=1)
    rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    found, places = np.unique(rows, return_inverse=True)
    return [int.from_bytes(row.tobytes(), "big") for row in found], places


def spelled(values: Any, width: int) -> Array:
    digits = [[int(value) >> i & 1 for i in reversed(range(width))] for value in values]
    return np.array(digits, np.uint8).reshape(len(digits), width)


def number(bits: Array) -> Array:
    return bits @ (1 << np.arange(bits.shape[1])[::-1])


def applied(entries: tuple[Array, Array, Array], matrix: Array) -> tuple[Array, Array, float]:
    """Multiply a sparse matrix by a dense one. Give the rows in use, their values and the error."""
    target, source, amplitude = (column[np.argsort(entries[0])] for column in entries)
    rows, starts, counts = np.unique(target, return_index=True, return_counts=True)
    terms, most = amplitude[:, None] * matrix[source], counts.max(initial=0) + 2
    sums = np.add.reduceat(terms, starts) if len(rows) else terms
    return rows, sums, EPS * most**1.5 * norm(terms)


class Game:
    """A game's gates, and a simulator for them."""

    def __init__(self, data: dict[str, Any]):
        self.data, self.branches, self.width = data, data["branches"], data["wires"]
        address, self.answer, exchanged, held = (data["adversary"][k] for k in range(4))
        self.port, self.E = address + self.answer + exchanged, 2**exchanged
        self.public, self.players = self.port + held, data["players"]
        self.private = self.public + sum(self.players)
        self.judged = list(range(self.public if self.players else 0, self.private))
        self.turned = [{"when": [], "targets": [address + i]} for i in range(self.answer)]
        need(min(*data["adversary"], *self.players) >= 0, "a register has a negative width")
        need(self.private <= min(self.width, 24) <= self.width <= MOST_WIRES, "too many wires")
        self.weights = np.array([branch["weight"] for branch in self.branches], float)
        self.worlds = np.array([branch["world"] for branch in self.branches], int)
        totals, self.mass = np.bincount(self.worlds, self.weights), len(data["worlds"])
        need(self.weights.min() >= 0 and self.mass in (1, 2), "the worlds are not one or two")
        need(len(totals) == self.mass and abs(totals - 1).max() < 1e-12, "weights do not sum to 1")

    def table(self, index: int, bits: Array) -> tuple[list[Any], Array]:
        values, places = distinct(bits[:, (table := self.data["tables"][index])["wires"]])
        return [table["rows"][str(value)] for value in values], places

    def run(self, gates: list[Any], rows: Rows, closed: range, lost: Any) -> tuple[Rows, float]:
        """Apply gates that may not touch the ``closed`` wires. Also bound the operator's error."""
        error = 0.0
        for gate in gates:
            tables, targets = self.data["tables"], gate["targets"]
            reads = {wire for index in gate["when"] for wire in tables[index]["wires"]}
            inputs = set(tables[gate["xor"]]["wires"]) if "xor" in gate else set()
            wires = {*reads, *inputs, *targets}
            need(all(0 <= w < self.width and w not in closed for w in wires), "a wire is misused")
            need(len({*targets} - reads) == len(targets), "a gate changes its own condition")
            active = np.arange(len(rows[0]))
            for index in gate["when"]:
                holds, places = self.table(index, rows[0][active])
                active = active[np.array(holds, bool)[places]]
            if len(active) and "xor" in gate:
                masks, places = self.table(gate["xor"], rows[0][active])
                rows[0][np.ix_(active, targets)] ^= spelled(masks, len(targets))[places]
                if inputs & {*targets}:  # Then the table has to be one to one.
                    images = distinct(rows[0][np.ix_(active, sorted(inputs))])[0]
                    need(inputs >= {*targets} and len(images) == len(masks), "a gate is not 1 to 1")
            elif len(active):
                rows, more = self._mixed(gate, rows, active)
                error += more
        kept = ~rows[0][:, lost].any(1)
        return (rows[0][kept], rows[1][kept], rows[2][kept]), error

    def _mixed(self, gate: dict[str, Any], rows: Rows, active: Array) -> tuple[Rows, float]:
        """Apply a matrix, or the Hadamard gate if none is given."""
        (bits, inputs, amplitudes), targets = rows, gate["targets"]
        M = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        if "matrix" in gate:
            real, imaginary = np.array(self.data["matrices"][gate["matrix"]], float)
            M = real + 1j * imaginary if imaginary.any() else real
        need(M.shape == (2 ** len(targets),) * 2, "a matrix does not fit its wires")
        need(len(active) * len(M) < 8 * MOST_ROWS, "the game is too large to simulate")
        rest, local = bits[active], number(bits[np.ix_(active, targets)])
        rest[:, targets], labels = 0, inputs[active].astype(">u4")[:, None].view(np.uint8)
        keys = np.ascontiguousarray(np.hstack([np.packbits(rest, axis=1), labels]))
        _, first, group = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), True, True)
        block = np.zeros((len(first), len(M)), amplitudes.dtype)
        block[group, local] = amplitudes[active]
        image = block @ M.T
        group, local = np.nonzero(kept := abs(image) > 1e-15)
        new, idle = rest[first[group]], np.setdiff1d(np.arange(len(bits)), active, True)
        new[:, targets] = spelled(range(len(M)), len(targets))[local]
        parts = new, inputs[active][first[group]], image[kept]
        a, b, c = (np.concatenate([old[idle], part]) for old, part in zip(rows, parts, strict=True))
        off = norm(h(M) @ M - np.eye(len(M))) + slack(M, M)
        return (a, b, c), off + slack(block, M) + norm(image[~kept])

    def on_each(self, states: Array, wires: list[int]) -> Rows:
        """Make an input for each of these memory states and each value of some wires."""
        need((count := len(states) << len(wires)) < MOST_ROWS, "the game is too large to simulate")
        bits = states.repeat(2 ** len(wires), 0)
        bits[:, wires] = np.tile(spelled(range(2 ** len(wires)), len(wires)), (len(states), 1))
        return bits, np.arange(count), np.ones(count)

    def prepared(self, branch: dict[str, Any]) -> tuple[Rows, float]:
        zero, gates = np.zeros((1, self.width), np.uint8), self.data["circuits"][branch["prepare"]]
        answers = range(self.public, self.private)
        return self.run(gates, self.on_each(zero, []), answers, branch["lost"])

    def queried(self, branch: dict[str, Any], done: int, rows: Rows) -> tuple[Rows, float]:
        """Apply a query, with the answer register in the Fourier basis."""
        gates = self.data["circuits"][branch["queries"][0 if branch["repeats"] else done]]
        gates = [*self.turned, *gates, *self.turned]
        return self.run(gates, rows, range(self.port, self.private), branch["lost"])


class Spans:
    """Some branches in the coordinates of stored bases. ``leak`` bounds what that leaves out."""

    def __init__(self, game: Game, evidence: Any, name: str, chosen: Any, rounds: int):
        self.game, self.chosen = game, chosen
        self.bases = [evidence[f"{name}.{t}.basis"] for t in range(rounds + 1)]
        self.owners = [evidence[f"{name}.{t}.branches"].astype(int) for t in range(rounds + 1)]
        packed = (evidence[f"{name}.{t}.states"] for t in range(rounds + 1))
        self.states = [np.unpackbits(each, axis=1, count=game.width) for each in packed]
        for B, states, owners in zip(self.bases, self.states, self.owners, strict=True):
            need(B.ndim == 2 and len(B) == len(states) == len(owners), "a basis has the wrong size")
            need(np.isin(owners, chosen).all() and not states[:, : game.private].any(), "bad state")
            need(norm(h(B) @ B - np.eye(B.shape[1])) < SMALL, "a basis is not orthonormal")
        parts, self.leak = [], 0.0
        for i in chosen:
            (bits, _, amplitude), error = game.prepared(game.branches[i])
            weight = np.sqrt(game.weights[i] * game.mass / game.weights[chosen].sum())
            parts.append(
                (self._places(0, i, bits), number(bits[:, : game.public]), weight * amplitude)
            )
            self.leak = max(self.leak, error + EPS)
        target, source, amplitude = map(np.concatenate, zip(*parts, strict=True))
        columns, source = np.unique(source, return_inverse=True)
        self.start, leak = self._within(0, (target, source, amplitude), np.eye(len(columns)), 1)
        self.leak += leak
        self.maps = [self.step(t, t, t + 1) for t in range(rounds)]

    def _places(self, t: int, branch: int, bits: Array) -> Array:
        """Find memory states among a round's. Each missing one gets its own negative number."""
        own, start = np.flatnonzero(self.owners[t] == branch), self.game.private
        _, places = distinct(np.vstack([self.states[t][own], bits])[:, start:])
        need(len(np.unique(places[: len(own)])) == len(own), "a state is listed twice")
        found = ~(np.arange(len(places)) * len(self.game.branches) + branch)
        found[places[: len(own)]] = own
        return found[places[len(own) :]]

    def _within(self, t: int, entries: Any, source: Array, E: int) -> tuple[Array, float]:
        """Apply a sparse map, and write the image in a round's basis. Also give what is left."""
        B, (rows, image, error) = wide(self.bases[t], E), applied(entries, source)
        inside = rows >= 0
        V = h(B[rows[inside]]) @ image[inside]
        rest = (B @ V).astype(V.dtype)
        rest[rows[inside]] -= image[inside]
        return V, 1.01 * (norm(rest) + norm(image[~inside])) + error + slack(B, V)

    def step(self, done: int, t: int, after: int) -> list[Array]:
        """Derive V for each address, for the query ``done`` from round t to round ``after``."""
        game, E, parts, errors = self.game, self.game.E, [], [0.0]
        for i in self.chosen:
            own = np.flatnonzero(self.owners[t] == i)
            rows = game.on_each(self.states[t][own], list(range(game.port)))
            (bits, inputs, amplitude), error = game.queried(game.branches[i], done, rows)
            (state, sent), back = np.divmod(inputs, 2**game.port), number(bits[:, : game.port])
            target = self._places(after, i, bits) * E + back % E
            parts.append((sent // E, back // E, target, own[state] * E + sent % E, amplitude))
            errors.append(error)
        address, returned, *entries = map(np.concatenate, zip(*parts, strict=True))
        B, maps, leaks, strays = wide(self.bases[t], E), list[Array](), list[float](), 0.0
        for a in range(2**game.port // E):
            kept, moved = (address == a) & (returned == a), (address == a) & (returned != a)
            V, leak = self._within(after, [column[kept] for column in entries], B, E)
            target, source, amplitude = (column[moved] for column in entries)
            _, stray, error = applied(
                (target * 2**game.port + returned[moved], source, amplitude), B
            )
            maps, leaks, strays = [*maps, V], [*leaks, leak], strays + norm(stray) + error
        self.leak += 1.01 * max(errors) + max(leaks) + strays
        need(self.leak < SMALL, f"the bases leak {self.leak:.1e} under query {done + 1}")
        return maps

    def scores(self, t: int) -> tuple[dict[int, tuple[Array, Array]], int]:
        """Give each output's score as F* F, with the branch of each row of F.

        Also give the size of the output if the judge lets outputs interfere, and otherwise 1.
        """
        game, B, parts, errors = self.game, self.bases[t], list[Any](), [0.0]
        if game.mass == 2:
            return {0: (B[:0], self.owners[t][:0]), 1: (B, self.owners[t])}, 1
        size, closed = 2 ** len(game.judged), range(game.public if game.players else 0)
        for i, branch in enumerate(game.branches):
            own, gates = (
                np.flatnonzero(self.owners[t] == i),
                game.data["circuits"][branch["finish"]],
            )
            rows = game.on_each(self.states[t][own], game.judged)
            (bits, inputs, amplitude), error = game.run(gates, rows, closed, branch["lost"])
            payoffs, places = game.table(branch["payoff"], bits)
            need(all(0 <= payoff <= 1 for payoff in payoffs), "a payoff is not between 0 and 1")
            amplitude = amplitude * np.sqrt(np.array(payoffs, float))[places]
            target = distinct(bits)[1] * len(game.branches) + i
            columns = target, own[inputs // size], inputs % size, amplitude
            parts, errors = [*parts, [c[amplitude != 0] for c in columns]], [*errors, error]
        target, state, output, amplitude = map(np.concatenate, zip(*parts, strict=True))
        J = size if len(np.unique(target * size + output)) > len(np.unique(target)) else 1
        found, B = {}, wide(B, J)
        for o in range(size // J):
            own = output // J == o
            entries = target[own], state[own] * J + output[own] % J, amplitude[own]
            outcomes, F, error = applied(entries, B)
            found[o], errors = (F, outcomes % len(game.branches)), [*errors, error + EPS]
        self.leak += 2 * max(errors)
        return found, J


def weighed(score: tuple[Array, Array], gains: Array) -> tuple[Array, float]:
    scaled = gains[score[1], None] * score[0]
    return h(score[0]) @ scaled, slack(h(score[0]), scaled)


def upper(spans: Spans, evidence: Any) -> float:
    """Prove a bound on every adversary."""
    game, rounds, bounds = spans.game, len(spans.maps), [0.0]
    signs = 1.0 - 2 * game.worlds
    sides = [signs, -signs][: game.mass]
    if game.data["worst_case"]:  # Any weighting of the keys bounds the worst one.
        weights, keys = evidence["upper.weights"], [branch["key"] for branch in game.branches]
        need(weights.min() >= 0 and len(weights) * game.mass == len(keys), "bad weights of keys")
        sides = [signs * weights[keys] / weights.sum() / game.weights]
    ends = {t: spans.scores(t) for t in range(rounds + 1) if t == rounds or game.data["stops"]}
    need(len(ends) == 1 or not game.players, "players after an early stop are not covered")
    for side, gains in enumerate(sides):
        Y, total = [evidence[f"upper.{side}.{t}"] for t in range(rounds + 1)], 0.0
        for t, B in enumerate(spans.bases):
            need(Y[t].shape == (B.shape[1],) * 2, "a dual has the wrong size")
            lacks, maps = [0.0], spans.maps[t] if t < rounds else []
            for V in {V.tobytes(): V for V in maps}.values():
                later = wide(Y[t + 1], game.E)
                lacks.append(top(h(V) @ later @ V - wide(Y[t], game.E)) + slack(h(V), later, V))
            if game.players and t in ends:
                lacks.append(beyond_players(spans, ends[t], evidence, Y[t]))
            elif t in ends:
                each = (weighed(score, gains) for score in ends[t][0].values())
                for W, error in {W.tobytes(): (W, error) for W, error in each}.values():
                    lacks.append(top(W - wide(Y[t], ends[t][1])) + error)
            total += 1.01 * game.mass * float(np.max(lacks))
        total += np.vdot(spans.start, Y[0] @ spans.start).real + slack(
            h(spans.start), Y[0], spans.start
        )
        bounds.append(total + 3 * game.mass * spans.leak * abs(gains).max())
    return float(np.minimum(np.max(bounds), 1))


def duel(spans: Spans, end: Any) -> tuple[Array, float]:
    """Give the players' score for each (question, question, answer, answer), and its error."""
    game, (scores, J), size = spans.game, end, spans.bases[-1].shape[1]
    need(J == 1 and game.mass == 1 and not game.data["worst_case"], "bad game with players")
    asked = np.array([branch["questions"] for branch in game.branches], int)
    need(asked.min() >= 0 and asked.max() < len(asked), "bad questions")
    shape, total = (*asked.max(0) + 1, *(2**wires for wires in game.players)), 0.0
    W = np.zeros((*shape, size, size), complex)
    for x, y, a, b in product(*map(range, shape)):
        W[x, y, a, b], error = weighed(scores[a * shape[3] + b], (asked == (x, y)).all(1) * 1.0)
        total += error
    return W, total


def beyond_players(spans: Spans, end: Any, evidence: Any, Y: Array) -> float:
    """Bound by how much two players can beat Y, by a sum of squares of their projectors."""
    (W, excess), Z = duel(spans, end), evidence["upper.squares"]
    stands_for = [evidence[f"upper.answers.{p}"].astype(int).tolist() for p in (0, 1)]
    need(all(a >= 0 for own in stands_for for row in own for a in row), "bad answers")
    terms: dict[Any, Any] = {((), ()): -Y}

    def expanded(player: int, question: int, answer: int) -> list[tuple[Any, int]]:
        *others, last = sorted(set(stands_for[player][question]))  # The last is what they leave.
        rest = [((), 1), *((((question, other),), -1) for other in others)]
        return rest if answer == last else [(((question, answer),), 1)]

    for x, y in product(*map(range, W.shape[:2])):  # Each answer is replaced by one as good.
        ours, theirs = stands_for[0][x], stands_for[1][y]
        gaps = W[x, y] - W[x, y][np.ix_(ours, theirs)]
        excess += max([0, *(top(gap) for row in gaps for gap in row if gap.any())])
        for a, b in product(set(ours), set(theirs)):
            for (u, s), (v, t) in product(expanded(0, x, a), expanded(1, y, b)):
                terms[u, v] = terms.get((u, v), 0) + s * t * W[x, y, a, b]
    listed = evidence["upper.words"].astype(int).tolist()  # Padded with the question -1.
    words = [tuple(tuple((q, a) for q, a in own if q >= 0) for own in word) for word in listed]
    need(len(set(words)) == len(words) and Z.shape == (len(words) * len(Y),) * 2, "bad words")
    blocks = ((Z + h(Z)) / 2).reshape(len(words), len(Y), len(words), len(Y))
    for (i, first), (j, second) in product(enumerate(words), repeat=2):
        pairs = [(u[::-1], v) for u, v in zip(first, second, strict=True)]
        meet = [bool(u and v and u[-1][0] == v[0][0]) for u, v in pairs]
        if all(u[-1] == v[0] for (u, v), same in zip(pairs, meet, strict=True) if same):
            word = tuple(u + v[same:] for (u, v), same in zip(pairs, meet, strict=True))
            terms[word] = terms.get(word, 0) + blocks[i, :, j]
    # Words with the same questions are one measurement, so their squares sum to at most 1.
    patterns = {tuple(tuple(q for q, _ in own) for own in word) for word in words}
    excess += max(top(-Z), 0) * len(patterns) + top(terms.pop(((), ())))
    rounding = EPS * (len(words) + W[..., 0, 0].size) * (abs(Z).sum() + 4 * abs(W).sum() + norm(Y))
    return float(excess + sum(map(norm, terms.values())) + rounding)


def steered(spans: Spans, state: Array, wanted: Array | None) -> Array:
    """Play the turn that comes closest to ``wanted``. What it drops gives up, and scores 0."""
    turn = np.linalg.qr(h(state))[0] if wanted is None else None
    if turn is None:
        left, _, right = np.linalg.svd(h(state) @ wanted, full_matrices=False)
        turn = left @ right
    short = turn if len(turn) < turn.shape[1] else h(turn)
    size = np.sqrt(max(top(short @ h(short)) + slack(short, short), 1))
    spans.leak += slack(state, turn) + 4 * EPS
    return state @ turn / size


def lower(spans: Spans, evidence: Any) -> float:
    """Play the stored strategy, and prove what it reaches."""
    game, state, rounds = spans.game, spans.start, len(spans.maps)
    scored, signs = np.zeros(len(game.branches)), 1.0 - 2 * game.worlds
    for t in range(rounds + 1):
        state = steered(spans, state, None) if state.shape[1] > len(state) else state
        if f"lower.{t}.sent" not in evidence:  # A guess ends with Helstrom's measurement.
            need(t == rounds and game.mass == 2, "the strategy has no last turn")
            image = spans.bases[t] @ state
            values, vectors = np.linalg.eigh(h(image) @ (signs[spans.owners[t], None] * image))
            sent, kept = state[:, :0], state @ vectors
            addresses, outputs = np.zeros(0, int), values * evidence["lower.sign"] > 0
        else:
            sent, kept = evidence[f"lower.{t}.sent"], evidence[f"lower.{t}.kept"]
            addresses, outputs = (evidence[f"lower.{t}.{k}"] for k in ("addresses", "outputs"))
        need(t == rounds or game.data["stops"] or not kept.size, "the strategy stops too early")
        flat = [part.reshape(len(state), part.size // max(len(state), 1)) for part in (sent, kept)]
        first, second = np.hsplit(steered(spans, state, np.hstack(flat)), [flat[0].shape[1]])
        sent, kept = first.reshape(sent.shape), second.reshape(kept.shape)
        if game.players and t == rounds:
            return by_players(spans, kept, outputs, evidence) - 3 * spans.leak
        for output, (F, owners) in spans.scores(t)[0].items() if kept.size else ():
            part = kept[:, outputs == output]
            scored += np.bincount(owners, (abs(F @ part) ** 2).sum(1), len(scored))
            spans.leak += slack(F, part)
        if t < rounds:
            images = [V @ sent[:, addresses == a] for a, V in enumerate(spans.maps[t])]
            spans.leak += max(slack(V, sent) for V in spans.maps[t])
            state = np.hstack(images)
            state = state.reshape(len(state) // game.E, state.shape[1] * game.E)
    need(spans.leak < SMALL, "the strategy's rounding errors are too large")
    margin = 3 * game.mass * spans.leak + EPS * len(spans.bases[-1])
    if game.data["worst_case"]:
        keys = [branch["key"] for branch in game.branches]
        return float(
            (np.bincount(keys, signs * scored / game.weights)).min() - margin / game.weights.min()
        )
    return abs(float(signs @ scored)) - margin


def by_players(spans: Spans, kept: Array, shares: Array, evidence: Any) -> float:
    """Score two players. Each share of the state has its own measurements R* R."""
    (W, error), total = duel(spans, spans.scores(len(spans.maps))), 0.0
    for share, roots in enumerate(
        zip(*(evidence[f"lower.roots.{p}"] for p in (0, 1)), strict=True)
    ):
        M, N = (h(root) @ root for root in roots)
        scale = np.prod([max(1, *map(top, each.sum(1))) + EPS * each.size for each in (M, N)])
        part = kept[:, shares == share].reshape(W.shape[-1], M.shape[-1], N.shape[-1], -1)
        value = np.einsum("xyabij,xakl,ybmn,jlnp,ikmp", W, M, N, part, part.conj(), optimize=True)
        total += (
            value.real / scale
            - EPS * (W.size + part.size) * M[0, 0].size * N[0, 0].size * norm(part) ** 2
        )
    return float(total - 1.01 * error)


def agreement(game: Game, evidence: Any, name: str, groups: Any, rounds: int | None) -> float:
    """Bound the leak and the defect of two worlds, for this many rounds or for any number."""
    worst = 0.0
    for i, chosen in enumerate(groups):
        stored = int(evidence[f"{name}.{i}.rounds"]) if rounds is None else rounds
        spans = Spans(game, evidence, f"{name}.{i}", chosen, stored)
        if rounds is None:  # The last span is closed under the query, which is always the same.
            need(all(game.branches[b]["repeats"] for b in chosen), "the queries are not all alike")
            spans.step(stored, stored, stored)
        for B, owners in zip(spans.bases, spans.owners, strict=True):
            J, error = weighed((B, owners), 1.0 - 2 * game.worlds)
            worst = float(np.max([worst, norm(J) + error, spans.leak]))
    need(worst < AGREE, f"the worlds do not agree: the leak or defect is {worst:.1e}")
    return worst


def witnessed(game: Game, evidence: Any, name: str, chosen: Any) -> tuple[Array, float]:
    """Run two scripts in superposition. Give the chance that they interfere, in each world."""
    scripts, starts, phase = (evidence[f"{name}.{k}"] for k in ("scripts", "starts", "phase"))
    need(len(scripts) == 2 and phase in (1, 1j), "bad witness")
    need(all(len(set(column)) == len(starts) for column in starts.T), "a start is listed twice")
    chances, worst = np.zeros(2), 0.0
    for i, pair in product(chosen, starts):
        ends, errors = [], 0.0
        for script, start, factor in zip(scripts, pair, (1, phase), strict=True):
            rows, error = game.prepared(game.branches[i])
            wires, wanted, errors = game.public, start, errors + error
            for done, (sent, back) in enumerate([*script, (0, 0)]):
                kept = number(rows[0][:, :wires]) == wanted
                rows = rows[0][kept], rows[1][kept], rows[2][kept]
                rows[0][:, : game.public] = 0
                if done < len(script):
                    rows[0][:, : game.port] = spelled([sent], game.port)
                    rows, error = game.queried(game.branches[i], done, rows)
                    wires, wanted, errors = game.port, back, errors + error
            ends.append((rows[0], factor * rows[2] / 2))
        bits, amplitude = map(np.concatenate, zip(*ends, strict=True))
        _, sums, error = applied(
            (distinct(bits)[1], 0 * number(bits[:, :0]), amplitude), np.ones((1, 1))
        )
        chances[game.worlds[i]] += game.weights[i] * norm(sums) ** 2
        worst = max(worst, 3 * len(starts) * (errors + error) + EPS * (len(sums) + len(chosen)))
    return chances / np.bincount(game.worlds[chosen], game.weights[chosen]), worst


def verdict(game: Game, evidence: Any, name: str, claim: Any, by_key: bool) -> Iterator[str]:
    """Check one verdict, and say each thing that it proves."""
    keys = np.array([branch["key"] if by_key else 0 for branch in game.branches])
    groups, title = [np.flatnonzero(keys == key) for key in np.unique(keys)], name.capitalize()
    need(claim["verdict"] in ("identical", "differ", "undecided"), "the verdict is unknown")
    identical, reach = claim["verdict"] == "identical", claim["agree_through"]
    if identical or reach is not None:
        rounds = claim["most_queries"] if identical else reach
        if f"{name}.0.rounds" not in evidence:
            yield f"NOT CHECKED: the agreement of the worlds, {name}"
        else:
            need(game.mass == 2, "one world cannot agree")
            size = agreement(game, evidence, name, groups, rounds)
            many = "any number q of" if rounds is None else f"q <= {rounds}"
            yield f"{title}: with {many} queries, no advantage is above (q + 2) * {7 * size:.0e}."
    if claim["verdict"] == "differ" and f"{name}.scripts" not in evidence:
        yield f"NOT CHECKED: the witness, {name}"
    elif claim["verdict"] == "differ":
        chances, error = witnessed(game, evidence, name, groups[int(evidence[f"{name}.key"])])
        need(abs(chances[0] - chances[1]) > 2 * error, "the witness shows no difference")
        need(evidence[f"{name}.scripts"].shape[1] == claim["first_difference"], "wrong length")
        stated = list((claim["witness"] or {}).get("chance_of_1", {}).values()) or chances
        need(abs(chances - stated).max() < 1e-8, "the witness has other chances than stated")
        yield f"{title}: {claim['first_difference']} queries tell the worlds apart."


def load(folder: Path) -> tuple[dict[str, Any], Game, dict[str, Array]]:
    names = "statement.json", "game.json", "evidence.npz"
    need(all((folder / name).is_file() for name in names), f"{folder} lacks one of {names}")
    need(all((folder / name).stat().st_size < MOST_BYTES for name in names), "a file is too large")
    with zipfile.ZipFile(folder / names[2]) as packed:
        need(sum(each.file_size for each in packed.infolist()) < MOST_BYTES, "a file is too large")
    statement, text = json.loads((folder / names[0]).read_bytes()), (folder / names[1]).read_bytes()
    need(statement["format"] == FORMAT, f"the format is not {FORMAT}; use the folder's check.py")
    need(statement["game_sha256"] == hashlib.sha256(text).hexdigest(), "game.json was changed")
    need(data := json.loads(text), f"NOT CHECKED: {statement.get('not_stored')}")
    evidence = dict(np.load(folder / names[2], allow_pickle=False))
    for key, array in evidence.items():
        plain = array.dtype in (np.uint8, np.int64, np.float64, np.complex128)
        need(plain and (abs(array) < 1e18).all(), f"the evidence {key} is not finite")
    return statement, Game(data), evidence


def findings(statement: dict[str, Any], game: Game, evidence: Any) -> Iterator[str]:
    """Check each part of the statement, and say it in words."""
    for key in ("worlds", "queries", "scope", "shared_keys", "worst_case"):
        need(
            statement.get(key, False) == game.data[key], f"the statement's {key} is not the game's"
        )
    what = "advantage" if game.mass == 2 else "chance to win"
    what += " on the worst key" * game.data["worst_case"]
    yield f"Game: {' against '.join(game.data['worlds'])}, SHA-256 {statement['game_sha256']}."
    yield f"Scope: {game.data['scope']['text']}."
    need(game.data["stops"] == game.data["scope"]["stops"] or game.players, "wrong scope")
    average = {**statement, **statement["average"], "witness": statement["average_witness"]}
    if game.data["shared_keys"]:
        yield from verdict(game, evidence, "key by key", statement, True)
    else:
        same = all(statement[key] == value for key, value in statement["average"].items())
        need(same, "the statement has two different verdicts")
    yield from verdict(game, evidence, "on average", average, False)
    for end, prove, sign, words in ("upper", upper, 1, "at most"), ("lower", lower, -1, "at least"):
        if (stated := statement[f"{end}_bound"]) is None or (end, stated) == ("lower", 0):
            continue
        if f"{end}.stored" not in evidence:
            yield f"NOT CHECKED: the {end} bound {stated}"
            continue
        spans = Spans(game, evidence, "spans", np.arange(len(game.branches)), game.data["queries"])
        found = prove(spans, evidence)
        need(
            sign * (stated - found) >= 0, f"the {end} bound is {stated}; the evidence gives {found}"
        )
        yield f"The best {what} is {words} {stated}."


def check(folder: Path) -> tuple[bool, list[str]]:
    """Say whether a folder proves its whole statement, and list what was and was not proved."""
    lines: list[str] = []
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            statement, game, evidence = load(folder)
            lines.extend(findings(statement, game, evidence))
    except RefusedError as error:
        return False, [*lines, f"REFUSED: {error}."]
    except Exception as error:  # Whatever goes wrong, nothing is proved.
        return False, [*lines, f"REFUSED: a file is damaged ({type(error).__name__}: {error})."]
    if any(line.startswith("NOT CHECKED") for line in lines):
        return False, [*lines, f"Only a part is proved, because {statement.get('not_stored')}."]
    return True, [*lines, "PROVED, with all rounding errors bounded."]


if __name__ == "__main__":
    proved, said = check(Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent))
    print("\n".join(said))
    sys.exit(0 if proved else 1)
