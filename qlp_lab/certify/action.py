"""Find what a game's symmetries do to the oracle's side, and measure how well they hold.

A *script* is a start and a letter for each round, and leaves a vector on the oracle's side. A
symmetry renames the scripts. It is true if that keeps every overlap, which random sums of scripts
test. It can be used if it acts by permuting memory states, with signs. To find that permutation,
the entries of those sums are matched with the entries of the same sums renamed.

States whose entries are proportional in every script are one *class*, and count as one coordinate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from qlp_lab.certify.groups import orbits
from qlp_lab.certify.payoffs import Scores
from qlp_lab.certify.unrolled import Step, Unrolled
from qlp_lab.circuits import join
from qlp_lab.engines.sparse.state import hadamards
from qlp_lab.rules.compiled import Rules
from qlp_lab.tolerances import SYMMETRY_HOLDS

_SUMS, _SAME = 4, 1e-8
_HANDED = "the state that the adversary is handed"


class BrokenError(Exception):
    """A declared symmetry does not hold. The message says what it fails to preserve."""


class UnusableError(Exception):
    """A symmetry may be true, but the solver cannot work with it. The game is solved without it."""


class Renaming(NamedTuple):
    """What a symmetry does to the adversary's choices: an image for each.

    Attributes:
        sent: for each pair of an address and an exchanged value.
        outputs: for each basis state of the adversary's registers.
    """

    starts: np.ndarray
    sent: np.ndarray
    outputs: np.ndarray

    def letters(self, exchanged: int) -> np.ndarray:
        images = self.sent.reshape(-1, exchanged)
        return (images[:, :, None] * exchanged + images[:, None] % exchanged).ravel()


@dataclass(frozen=True)
class Acted:
    """A game on its classes, with each symmetry as a permutation of them.

    Attributes:
        embeddings: for each round, the isometry from its classes to its memory states.
        worlds, owners: for each round, those of each class.
        images: for each symmetry and each round, the image of each class.
        orbits: for the worst key, the orbit of each key, which is its owner.
        error: the largest misfit that was measured, as a share of a vector's length.
    """

    start: np.ndarray
    steps: list[Step]
    scores: dict[int, Scores]
    embeddings: list[Any]
    worlds: list[np.ndarray]
    owners: list[np.ndarray]
    renamings: list[Renaming]
    images: list[list[np.ndarray]]
    orbits: np.ndarray
    error: float


class Symmetries:
    """Tests a game's symmetries on one set of random sums of its scripts."""

    def __init__(self, game: Unrolled):
        self.game, rng, self._by_key = (
            game,
            np.random.default_rng(0),
            game.valuation.rules.objective.by_key,
        )
        self._first = rng.normal(size=(len(game.handed), _SUMS))
        self._weights = rng.normal(size=(game.rounds, game.letters, _SUMS)) / np.sqrt(game.letters)
        self._outputs = rng.normal(size=2 ** len(game.valuation.rules.public))
        self._plain = self._sums(self._first, self._weights)
        self._renamed: list[tuple[Renaming, list[np.ndarray], np.ndarray]] = []

    def add(self, P: np.ndarray) -> None:
        """Take up a permutation of the adversary's basis. Raise if it is false or unusable."""
        game = self.game
        P, outputs = P
        starts, unfit = self._starts(P)
        renaming = Renaming(
            starts, _sent(game.valuation.rules, P) if game.rounds else np.arange(game.port), outputs
        )
        back = np.argsort(renaming.letters(game.exchanged))
        sums = self._sums(self._first[np.argsort(starts)], self._weights[:, back])
        try:
            keys = self._require_true(sums, renaming)
        except BrokenError as error:
            raise BrokenError(f"both {_HANDED} and {error}" if unfit else str(error)) from None
        self._renamed.append((renaming, sums, keys))

    def acted(self) -> Acted:
        """Find the classes, and how the symmetries that permute them do so."""
        game, invariant = self.game, self._invariant()
        found = [self._matched(done, invariant[done]) for done in range(game.rounds + 1)]
        usable = [
            i for i in range(len(self._renamed)) if all(each[1][i] is not None for each in found)
        ]
        if not usable:
            raise UnusableError
        unsigned = [_unsigned(C, [moves[i] for i in usable]) for C, moves in found]
        embeddings = [C for C, _ in unsigned]
        keys = orbits([self._renamed[i][2] for i in usable], game.valuation.owners.max() + 1)
        branches = [
            own[C.indices[C.indptr[:-1]]] for own, C in zip(game.branch_of, embeddings, strict=True)
        ]
        owners = [keys[game.valuation.owners[own]] for own in branches]
        acted = Acted(
            (embeddings[0].conj().T @ game.start).toarray(),
            list(map(_compressed, game.steps, embeddings, embeddings[1:])),
            {t: _scores_on(each, embeddings[t], owners[t]) for t, each in game.scores.items()},
            embeddings,
            [game.valuation.worlds[own] for own in branches],
            owners,
            [self._renamed[i][0] for i in usable],
            [[images[k] for _, images in unsigned] for k in range(len(usable))],
            keys,
            0.0,
        )
        if not (error := max(self._misfits(acted, usable))) < SYMMETRY_HOLDS:
            raise UnusableError
        return replace(acted, error=error)

    def _sums(self, first: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        sums = [self.game.start @ first]
        for step, own in zip(self.game.steps, weights, strict=True):
            sums.append(np.stack(list(map(step.mixed, own.T, sums[-1].T)), 1))
        return sums

    def _invariant(self) -> list[np.ndarray]:
        """Make a sum that every symmetry leaves as it is. It chooses each class's sign."""
        game, renamings = self.game, [renaming for renaming, *_ in self._renamed]
        starts = orbits([each.starts for each in renamings], len(game.handed))
        letters = orbits([each.letters(game.exchanged) for each in renamings], game.letters)
        weights = self._weights[:, letters, :1] / np.sqrt(np.bincount(letters))[letters, None]
        return [each[:, 0] for each in self._sums(self._first[starts, :1], weights)]

    def _starts(self, P: np.ndarray) -> tuple[np.ndarray, bool]:
        """Rename the starts, and say whether P did not fit them.

        The adversary's first turn can undo anything, so wires with a fixed first value keep it. If
        P does not fit the first state even then, the starts stay as they are.
        """
        used, start = self.game.handed, self.game.start
        varying = np.bitwise_or.reduce(used ^ used[0])
        images = P[used] & varying | used[0] & ~varying
        if np.array_equal(np.sort(images), used):
            places, gram = np.searchsorted(used, images), (start.conj().T @ start).toarray()
            if _agree(gram, gram[np.ix_(places, places)]):
                return places, False
        return np.arange(len(used)), np.linalg.matrix_rank(self._plain[0]) > 1

    def _require_true(self, sums: list[np.ndarray], renaming: Renaming) -> np.ndarray:
        """Compare the overlaps and the scores. Return what the symmetry does to the owners."""
        game, valuation = self.game, self.game.valuation
        count, marks = valuation.owners.max() + 1, []
        for done, pair in enumerate(zip(self._plain, sums, strict=True)):
            what = "what the oracle does" if done else _HANDED
            if not _agree(*(each.conj().T @ each for each in pair)):
                raise BrokenError(what)
            first = valuation.worlds[game.branch_of[done]] == 0
            ours, theirs = (each[first].conj().T @ each[first] for each in pair)
            if not _agree(ours, theirs, pair[0]):
                raise BrokenError("which world is which")
            owners = valuation.owners[game.branch_of[done]]
            marks.append([np.bincount(owners, abs(each[:, 0]) ** 2, count) for each in pair])
            if (scores := game.scores.get(done)) and not valuation.rules.ending.is_guess:
                weights = self._outputs, self._outputs[np.argsort(renaming.outputs)]
                each = zip(pair, weights, strict=True)
                marks.append([np.bincount(owners, _scored(scores, *own), count) for own in each])
            marks[-1] = list(np.array(marks[-1]) / (np.abs(marks[-1]).max() or 1))
        table = np.array(marks).transpose(1, 2, 0)  # By (plain or renamed, owner, mark).
        ours, theirs = _clustered(table.reshape(2 * count, -1)).reshape(2, count)
        images = np.arange(count)
        if self._by_key:
            images[np.argsort(ours, stable=True)] = np.argsort(theirs, stable=True)
        if (ours != theirs[images]).any():
            raise BrokenError("which outputs win")
        return images

    def _matched(self, done: int, invariant: np.ndarray) -> tuple[Any, list[Any]]:
        """Find a round's classes, and for each symmetry their images and signs, if it has them."""
        valuation, branches, plain = (
            self.game.valuation,
            self.game.branch_of[done],
            self._plain[done],
        )
        owners, worlds = valuation.owners[branches], valuation.worlds[branches]
        if not len(plain):
            return scipy.sparse.csc_array((0, 0)), [(np.zeros(0, int), np.zeros(0))] * len(
                self._renamed
            )
        factors, directions = _directions(plain)
        labels = _clustered(directions, 2 * owners + worlds)
        norms = np.sqrt(np.bincount(labels, abs(factors) ** 2))
        C = scipy.sparse.csc_array((factors / norms[labels], (np.arange(len(labels)), labels)))
        seen = C.conj().T @ invariant
        C = C @ scipy.sparse.diags_array(np.where(abs(seen) > _SAME * norms, np.sign(seen), 1))
        member = np.unique(labels, return_index=True)[1]
        (ours, plain), moves = _directions(C.conj().T @ plain), list[Any]()
        for _, sums, keys in self._renamed:
            theirs, renamed = _directions(C.conj().T @ sums[done])
            tags = [
                2 * each[owners[member]] + worlds[member] for each in (keys, np.arange(len(keys)))
            ]
            here, there = _clustered(np.vstack([plain, renamed]), np.concatenate(tags)).reshape(
                2, -1
            )
            images = np.zeros(len(here), int)
            images[np.argsort(here, stable=True)] = np.argsort(there, stable=True)
            signs = theirs[images] / ours
            fits = (here == there[images]).all() and abs(signs**2 - 1).max() < 1e-5
            moves.append((images, np.sign(signs.real)) if fits else None)
        return scipy.sparse.csc_array(C), moves

    def _misfits(self, acted: Acted, usable: Sequence[int]) -> Iterator[float]:
        """Check the classes and the permutations on fresh random vectors of the spans."""
        game, rng = self.game, np.random.default_rng(1)
        first = rng.normal(size=(len(game.handed), _SUMS))
        weights = rng.normal(size=self._weights.shape) / np.sqrt(game.letters)
        sums = self._sums(first, weights)
        inside = [C.conj().T @ each for C, each in zip(acted.embeddings, sums, strict=True)]
        for C, each, own in zip(acted.embeddings, sums, inside, strict=True):
            yield _share(each - C @ own, each)
        for renaming, images in zip(acted.renamings, acted.images, strict=True):
            back = np.argsort(renaming.letters(game.exchanged))
            moved = acted.start @ first[np.argsort(renaming.starts)]
            for done, own in enumerate(inside):
                yield _share(moved[images[done]] - own, own)
                if (scores := acted.scores.get(done)) and not game.valuation.rules.ending.is_guess:
                    outputs = self._outputs[np.argsort(renaming.outputs)]
                    ours, theirs = (
                        _scored(scores, own, self._outputs),
                        _scored(scores, moved, outputs),
                    )
                    totals = np.bincount(acted.owners[done], ours - theirs, 1)
                    yield float(abs(totals).max() / (np.linalg.norm(own) ** 2 or 1))
                if done < game.rounds:
                    moved = np.stack(
                        list(map(acted.steps[done].mixed, weights[done, back].T, moved.T)), 1
                    )


def _sent(rules: Rules, P: np.ndarray) -> np.ndarray:
    """Rename each pair of an address, with the answer's phase, and an exchanged value."""
    sizes = [2 ** len(join(*part)) for part in rules.ports[:3]]
    port = P.reshape(np.prod(sizes), -1) // (len(P) // np.prod(sizes))
    asked, exchanged = np.divmod(port[:, 0].reshape(sizes), sizes[2])
    if (port != port[:, :1]).any() or (asked != asked[..., :1]).any():
        raise BrokenError("which registers are the address and answer, exchanged, or held")
    if (exchanged != exchanged[:, :1]).any():
        raise BrokenError("the rule that the oracle cannot read its answer register")
    count = sizes[0] * sizes[1]
    moved = scipy.sparse.csr_array((np.ones(count), (asked[..., 0].ravel(), np.arange(count))))
    fourier = scipy.sparse.kron(
        scipy.sparse.identity(sizes[0]), hadamards(sizes[1].bit_length() - 1)
    )
    after, before = (abs(fourier @ moved @ fourier) > 1e-9).nonzero()
    if len(after) > count:
        raise BrokenError("what the oracle does, which is to add a value to its answer register")
    return (after[np.argsort(before)][:, None] * sizes[2] + exchanged.reshape(count, -1)).ravel()


def _scored(scores: Scores, sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give each memory state's share of a random score on the first sum."""
    vector = sums[:, 0]
    if scores.judged > 1:
        wide = np.kron(vector, weights)
        return (wide.conj() * (scores.operators[0] @ wide)).real.reshape(-1, scores.judged).sum(1)
    each = zip(scores.operators, scores.alike, strict=True)
    parts = [(vector.conj() * (W @ vector)).real * weights[alike].sum() for W, alike in each]
    return np.sum(parts, 0)


def _agree(first: np.ndarray, second: np.ndarray, scale: np.ndarray | None = None) -> bool:
    size = np.linalg.norm(first) if scale is None else np.linalg.norm(scale) ** 2
    return bool(np.linalg.norm(first - second) <= SYMMETRY_HOLDS * size)


def _share(error: np.ndarray, whole: np.ndarray) -> float:
    return float(np.linalg.norm(error) / (np.linalg.norm(whole) or 1))


def _directions(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write each row as a factor times a direction, so that proportional rows have the same one."""
    lead = rows @ np.cos(np.arange(1, _SUMS + 1))
    factors = np.linalg.norm(rows, axis=1) * np.where(lead != 0, np.sign(lead), 1)
    directions = rows / np.where(factors != 0, factors, 1)[:, None]
    return factors, directions.real + 0.7 * directions.imag


def _clustered(rows: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
    """Number the rows, so that those with one label that agree up to rounding get one number."""
    labels = np.zeros(len(rows), int) if labels is None else labels
    for column in rows.T:
        order = np.lexsort((column, labels))
        breaks = (np.diff(labels[order]) != 0) | (np.diff(column[order]) > _SAME)
        labels = np.empty(len(rows), int)
        labels[order] = np.append(0, np.cumsum(breaks))
    return labels


def _unsigned(
    C: Any, moves: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[Any, list[np.ndarray]]:
    """Remove the signs, if there are any, by giving each class a second one for its negative."""
    if all((signs > 0).all() for _, signs in moves):
        return C, [images for images, _ in moves]
    doubled = scipy.sparse.csc_array(scipy.sparse.kron(C, np.array([[1, -1]]) / np.sqrt(2)))
    flipped = (2 * images + (signs < 0) for images, signs in moves)
    return doubled, [(each[:, None] ^ np.arange(2)).ravel() for each in flipped]


def _compressed(step: Step, before: Any, after: Any) -> Step:
    """Write a query on the classes."""
    letter, source, target, amplitude = step.changes
    for side, C in enumerate((before.tocsr(), after.conj().tocsr())):
        each = C.nnz // max(C.shape[0], 1)  # A state lies in one class, or in one and its negative.
        places = ((target if side else source)[:, None] * each + np.arange(each)).ravel()
        letter, source, target = (column.repeat(each) for column in (letter, source, target))
        amplitude = amplitude.repeat(each) * C.data[places]
        source, target = (source, C.indices[places]) if side else (C.indices[places], target)
    changes = type(step.changes)(letter, source, target, amplitude)
    return Step(
        scipy.sparse.csr_array(after.conj().T @ step.idle @ before), changes, step.exchanged
    )


def _scores_on(scores: Scores, C: Any, owners: np.ndarray) -> Scores:
    wide = scipy.sparse.kron(C, scipy.sparse.identity(scores.judged))
    operators = [scipy.sparse.csr_array(wide.conj().T @ W @ wide) for W in scores.operators]
    return Scores(operators, scores.alike, owners, scores.judged)
