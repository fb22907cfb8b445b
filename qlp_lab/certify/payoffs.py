"""What each of the adversary's outputs scores, as an operator on the oracle side's last span."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from qlp_lab.certify.blocks import h

_ZERO = 1e-13


@dataclass(frozen=True)
class Payoffs:
    """The distinct score operators, each as ``F^H F``.

    Attributes:
        owners: for each row of each factor, the key that it belongs to. Where only the mean over
            the keys counts, all rows belong to key 0.
        alike: for each factor, the adversary's basis states that score so.
        judged: 1, or the size of the adversary's registers if the judge takes them as a quantum
            state. There is then one factor, on the span and those registers.
        offset: what has to be added to a score to give the game's value.
    """

    factors: list[np.ndarray]
    owners: list[np.ndarray]
    alike: list[list[int]]
    judged: int = 1
    offset: float = 0


def of_win(
    judgements: Sequence[Any],
    basis: np.ndarray,
    owners: np.ndarray,
    public: int,
    check: Callable[[int], None],
) -> Payoffs:
    """Build the payoffs of a game with a win, from each key's operator of the chance to win.

    Each of those is sparse, and acts on that key's memory and the public registers. ``basis`` has a
    row for each memory state, key after key, and ``owners`` names their keys.
    """
    whole = scipy.sparse.coo_array(scipy.sparse.block_diag(judgements))
    (rows, outputs), (columns, others) = (np.divmod(i, public) for i in (whole.row, whole.col))
    if (outputs != others).any():
        check(basis.shape[1] * public)
        wide = scipy.sparse.kron(basis, scipy.sparse.identity(public), format="csr")
        factor, keys = _factor(whole.tocsr(), scipy.sparse.csr_array(wide), owners.repeat(public))
        return Payoffs([factor], [keys], [[0]], public)
    order = np.lexsort((columns, rows, outputs))
    found: dict[bytes, tuple[np.ndarray, list[int]]] = {}
    ends = np.searchsorted(outputs[order], np.arange(public + 1))
    for output, (start, end) in enumerate(pairwise(ends)):
        own = order[start:end]
        mark = b"".join(a[own].tobytes() for a in (rows, columns, whole.data.round(13) + 0.0))
        found.setdefault(mark, (own, []))[1].append(output)
    parts = [
        _factor(
            scipy.sparse.csr_array((whole.data[own], (rows[own], columns[own])), (len(basis),) * 2),
            basis,
            owners,
        )
        for own, _ in found.values()
    ]
    return Payoffs([F for F, _ in parts], [k for _, k in parts], [a for _, a in found.values()])


def of_guess(basis: np.ndarray, owners: np.ndarray, first_world: np.ndarray) -> Payoffs:
    """Build the payoffs of a game with two worlds, whose total is 1 more than the advantage.

    Output 1 scores in the first world, and output 0 in the second.
    """
    sides = (scipy.sparse.diags(1.0 * side) for side in (first_world, ~first_world))
    parts = [_factor(scipy.sparse.csr_array(side), basis, owners) for side in sides]
    return Payoffs([F for F, _ in parts], [k for _, k in parts], [[1], [0]], offset=-1)


def _factor(score: Any, basis: Any, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factor ``basis^H score basis`` so that each row belongs to one key. Return the keys too."""
    used = np.unique(score.nonzero()[0])
    parts, keys = [np.zeros((0, basis.shape[1]))], [np.zeros(0, int)]
    for key in np.unique(owners[used]):
        rows = used[owners[used] == key]
        own, part = score[rows][:, rows], basis[rows]
        few = len(rows) <= basis.shape[1]
        matrix = own if few else part.conj().T @ (own @ part)
        values, vectors = np.linalg.eigh(
            matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
        )
        root = h(vectors[:, values > _ZERO] * np.sqrt(values[values > _ZERO]))
        parts.append(root @ part if few else root)
        keys.append(np.full(len(root), key))
    return np.vstack(parts), np.concatenate(keys)
