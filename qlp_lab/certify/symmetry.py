"""Find what a game's symmetries do to the oracle's side, and measure how well they hold.

A symmetry permutes the adversary's basis states. It is true if each round's span has a unitary S,
which relabels the keys and the memory, such that

    S_0 rho_0 = rho_0 S_0,    S_t+1 U_a = U_Pa S_t,    S_q W_o = W_Po S_q.

S_0 is read off the first state, and the second equation determines the others. In a basis that is
*adapted* to commuting involutions, every S is a diagonal of signs. Bit i of a basis vector's label
gives its sign for symmetry i.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse

from qlp_lab.certify.blocks import h, thin, traced, widened
from qlp_lab.certify.payoffs import Payoffs
from qlp_lab.certify.reduced import ReducedGame, Round
from qlp_lab.circuits import join
from qlp_lab.engines.sparse.state import hadamards
from qlp_lab.games.game import Game

_HOLDS_TO, _FAINT = 1e-7, 1e-7
_HANDED = "the state that the adversary is handed"


class BrokenError(Exception):
    """The declared symmetries do not hold. The message says what they fail to preserve."""


class FaintError(Exception):
    """The check of the symmetries failed, perhaps only because a direction was too faint."""


class Image(NamedTuple):
    """What a symmetry makes of a map: map number ``target``, with the exchanged values permuted."""

    target: int
    exchanged: tuple[int, ...]


Action = list[list[Image]]
"""For each map or payoff, the images of the addresses or outputs that have it."""


@dataclass(frozen=True)
class Adapted:
    """A reduced game in adapted bases. Its ``leak`` includes how far the symmetries are off.

    Attributes:
        labels: for each span, a label for each basis vector.
        actions: for each query, and for the payoffs if there are any, each symmetry's action.
        keys: for each symmetry, its permutation of the keys, where the payoffs tell them apart.
    """

    game: ReducedGame
    labels: list[np.ndarray]
    actions: list[list[Action]]
    keys: list[np.ndarray]


def adapt(game: Game, reduced: ReducedGame, symmetries: Sequence[np.ndarray]) -> Adapted:
    """Change the bases, and check the three equations. Raises :class:`BrokenError` if one fails."""
    if not symmetries:
        labels = [np.zeros(size, int) for size in reduced.dimensions]
        return Adapted(reduced, labels, [[] for _ in range(len(labels) + 1)], [])
    finder, used = _Finder(len(symmetries)), np.flatnonzero(reduced.held.any(0))
    start = reduced.held[:, used]
    images = [finder.start(start, used, P) for P in symmetries]
    moved = sum(2**i * image for i, image in enumerate(images))
    basis, label = finder.basis(start @ h(start), moved @ h(start))
    held, labels, rounds, actions, keys = h(basis) @ reduced.held, [label], [], [], []
    for i, image in enumerate(images):
        finder.charge(_norm(signs(label, i)[:, None] * held[:, used] - h(basis) @ image), _HANDED)
    ports = [_port_pairs(game, P) for P in symmetries] if reduced.rounds else []
    for each in reduced.rounds:
        actions.append([_action(each.alike, pairs) for pairs in ports])
        each, basis, label = finder.round(each, actions[-1], basis, label)
        rounds.append(each)
        labels.append(label)
    payoffs = reduced.payoffs
    if isinstance(payoffs, Payoffs):
        wide = widened(basis, payoffs.judged)
        payoffs = replace(payoffs, factors=[F @ wide for F in payoffs.factors])
        actions.append([_action(payoffs.alike, _outputs(game, payoffs, P)) for P in symmetries])
        keys = [
            finder.payoffs(payoffs, action, signs(label, i), reduced.keys)
            for i, action in enumerate(actions[-1])
        ]
    else:
        payoffs = h(basis) @ payoffs @ basis
        finder.charge(_norm(payoffs[label[:, None] != label]), "which world is which")
    leak = reduced.leak + finder.error
    adapted = replace(reduced, held=held, rounds=rounds, payoffs=payoffs, leak=leak)
    return Adapted(adapted, labels, actions, keys)


def signs(labels: np.ndarray, symmetry: int) -> np.ndarray:
    return 1 - 2 * (labels >> symmetry & 1)


def turned(factor: np.ndarray, sign: np.ndarray, exchanged: Sequence[int]) -> np.ndarray:
    """Compute ``(S (x) P)^H factor``, for the diagonal S and the permutation P."""
    parts = factor.reshape(len(sign), len(exchanged), factor.shape[1])
    return (sign[:, None, None] * parts[:, list(exchanged)]).reshape(factor.shape)


def moves_exchanged(actions: Sequence[Action]) -> bool:
    orders = {image.exchanged for action in actions for images in action for image in images}
    return any(list(order) != sorted(order) for order in orders)


class _Finder:
    """Finds the adapted bases one after the other, and adds up the errors of the equations."""

    def __init__(self, count: int):
        self.count, self.error, self.faint, self.unfit = count, 0.0, False, False

    def charge(self, error: float, what: str) -> None:
        if not error <= _HOLDS_TO:
            if self.faint and error < 0.01:
                raise FaintError
            raise BrokenError(f"both {_HANDED} and {what}" if self.unfit else what)
        self.error += error

    def start(self, start: np.ndarray, used: np.ndarray, P: np.ndarray) -> np.ndarray:
        """Compute ``S_0 start``, on the adversary's basis states that the first state uses.

        The adversary's first turn can undo anything, so wires with a fixed first value keep it.
        If P does not fit the first state even then, S_0 is the identity.
        """
        varying = np.bitwise_or.reduce(used ^ used[0])
        images = P[used] & varying | used[0] & ~varying
        if np.array_equal(np.sort(images), used):
            moved = start[:, np.searchsorted(used, images)]
            if _distance((h(start), start), (h(moved), moved)) < _HOLDS_TO:
                return moved
        self.unfit |= len(start) > 1
        return start

    def basis(self, gram: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve ``H gram = moved`` for H, the sum of 2^i S_i. Its eigenvalues give the labels."""
        sizes, vectors = np.linalg.eigh(gram)
        self.faint |= bool(sizes[0] < _FAINT)
        sizes, moved = sizes.clip(1e-16), h(vectors) @ moved @ vectors
        values, inner = np.linalg.eigh((moved + h(moved)) / (sizes[:, None] + sizes))
        labels = np.rint((2**self.count - 1 - values) / 2).clip(0, 2**self.count - 1)
        return vectors @ inner, labels.astype(int)

    def round(
        self, each: Round, actions: list[Action], basis: np.ndarray, labels: np.ndarray
    ) -> tuple[Round, np.ndarray, np.ndarray]:
        """Write one query in adapted bases. Also return the basis after it, with its labels."""
        size, before = each.exchanged, widened(basis, each.exchanged)
        idle = next(a for a, (_, right) in enumerate(each.changes) if not len(right))
        fixed = all(image.target == idle for action in actions for image in action[idle])
        if fixed and not moves_exchanged(actions):
            common, changes = each.common @ before, [(L, R @ before) for L, R in each.changes]
        else:
            common, changes = 0 * each.common, [(U, before) for U in each.maps]
        old = [signs(labels, i) for i in range(self.count)]
        plain = np.ones(len(common) // size)
        images = []
        for a, (left, right) in enumerate(changes):
            images.append(np.zeros_like(left, np.result_type(left, right)))
            for i, (b, order) in enumerate(action[a][0] for action in actions):
                across = h(turned(h(changes[b][1]), old[i], order)) @ h(right)
                images[-1] += 2**i * turned(changes[b][0], plain, order) @ across
        weighed = common * (2**self.count - 1 - 2 * labels).repeat(size)
        lefts = np.hstack([common, *(left for left, _ in changes)])
        gram, moved = lefts @ h(lefts), np.hstack([weighed, *images]) @ h(lefts)
        basis, new = self.basis(traced(gram, size), traced(moved, size))
        lefts = h(widened(basis, size)) @ lefts
        ends = np.cumsum([common.shape[1], *(len(right) for _, right in changes)])
        common, *parts = map(np.ascontiguousarray, np.split(lefts, ends[:-1], axis=1))
        changes = [(left, right) for left, (_, right) in zip(parts, changes, strict=True)]
        what = "what the oracle does"
        self.charge(2 * _norm(common[new.repeat(size)[:, None] != labels.repeat(size)]), what)
        for i, action in enumerate(actions):
            sign = signs(new, i)
            errors = (
                _distance(
                    changes[a],
                    (
                        turned(changes[b][0], sign, order),
                        h(turned(h(changes[b][1]), old[i], order)),
                    ),
                )
                for a, found in enumerate(action)
                for b, order in found
                if a <= b  # The symmetry is its own inverse.
            )
            self.charge(max(errors), what)
        return replace(each, common=common, changes=changes), basis, new

    def payoffs(self, payoffs: Payoffs, action: Action, sign: np.ndarray, keys: int) -> np.ndarray:
        """Check one symmetry against the payoffs. Returns its permutation of the keys."""
        rng = np.random.default_rng(0)
        pairs = [
            (o, b, h(turned(h(payoffs.factors[b]), sign, order)))
            for o, found in enumerate(action)
            for b, order in found
        ]
        image = np.zeros(1, int)
        if keys > 1:  # Match the keys by what they score on a random vector.
            probe, marks = rng.normal(size=payoffs.factors[0].shape[1]), np.zeros((2, keys))
            for (o, b, F), weight in zip(pairs, rng.random(len(pairs)), strict=True):
                for side, (at, factor) in enumerate(((o, payoffs.factors[o]), (b, F))):
                    np.add.at(marks[side], payoffs.owners[at], weight * abs(factor @ probe) ** 2)
            costs = abs(marks[0][:, None] - marks[1]) ** 0.5
            _, image = scipy.optimize.linear_sum_assignment(costs)
        tags = 1 + rng.random(keys)
        errors = (
            _distance(
                (h(payoffs.factors[o]) * tags[image[payoffs.owners[o]]], payoffs.factors[o]),
                (h(F) * tags[payoffs.owners[b]], F),
            )
            for o, b, F in pairs
        )
        self.charge(keys * max(errors), "which outputs win")
        return image


def _port_pairs(game: Game, P: np.ndarray) -> list[tuple[int, int, tuple[int, ...]]]:
    """List each address with one that it maps to, and with the permutation of exchanged values.

    An address here includes the answer, in the Fourier basis.
    """
    sizes = [2 ** len(join(*part)) for part in (game.address, game.answer, game.exchanged)]
    port = P.reshape(np.prod(sizes), -1) // (len(P) // np.prod(sizes))
    asked, exchanged = np.divmod(port[:, 0].reshape(sizes), sizes[2])
    if (port != port[:, :1]).any() or (asked != asked[..., :1]).any():
        raise BrokenError("which registers are the address and answer, exchanged, or held")
    if (exchanged != exchanged[:, :1]).any():
        raise BrokenError("the rule that the oracle cannot read its answer register")
    count = sizes[0] * sizes[1]
    moved = scipy.sparse.csr_array((np.ones(count), (asked[..., 0].ravel(), np.arange(count))))
    fourier = scipy.sparse.kron(scipy.sparse.identity(sizes[0]), hadamards(len(join(*game.answer))))
    after, before = (abs(fourier @ moved @ fourier) > 1e-9).nonzero()
    return [(a, b, tuple(exchanged[a // sizes[1], 0])) for a, b in zip(before, after, strict=True)]


def _outputs(game: Game, payoffs: Payoffs, P: np.ndarray) -> list[tuple[int, int, tuple[int, ...]]]:
    if payoffs.judged > 1:
        return [(0, 0, tuple(P))]
    return [(o, int(image), (0,)) for o, image in enumerate(P if game.win else range(2))]


def _action(alike: list[list[int]], pairs: list[tuple[int, int, tuple[int, ...]]]) -> Action:
    number = {address: i for i, addresses in enumerate(alike) for address in addresses}
    images: list[set[Image]] = [set() for _ in alike]
    for a, b, order in pairs:
        images[number[a]].add(Image(number[b], order))
    same = tuple(range(len(pairs[0][2])))  # A map that no address applies is its own image.
    return [sorted(found) or [Image(i, same)] for i, found in enumerate(images)]


def _distance(first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]) -> float:
    """Return the Frobenius distance of two matrices, each given as a tall times a wide one."""
    if not len(rights := np.vstack([first[1], second[1]])):
        return 0.0
    return _norm(np.hstack([first[0], -second[0]]) @ thin(rights))


def _norm(entries: np.ndarray) -> float:
    return float(np.linalg.norm(entries))
