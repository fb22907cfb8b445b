"""The chance to win as a sparse Hermitian operator on (memory state, adversary basis state)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

_CANCELLED = 1e-15
"""An entry this small is what rounding leaves of a sum that is 0."""


class Score(NamedTuple):
    """What each outcome scores, in one world under one key.

    Attributes:
        table: a payoff for each (final memory state, basis state). The second axis may be 1 long.
        basis: a matrix on the adversary's registers that comes before the table, if any.
        judgement: the operator of the chance to win, if it replaces both.
    """

    table: np.ndarray
    basis: np.ndarray | None = None
    judgement: scipy.sparse.csr_array | None = None

    def operator(self) -> scipy.sparse.csr_array:
        """Return the operator of the chance to win. It stores no zero."""
        if self.judgement is not None:
            return self.judgement
        return (
            weighed(self.table, self.basis) if len(self.table) else scipy.sparse.csr_array((0, 0))
        )


def weighed(payoff: np.ndarray, basis: np.ndarray | None) -> scipy.sparse.csr_array:
    """Build the operator for a table of payoffs that is read after the matrix ``basis``, if any."""
    scores = payoff.reshape(-1)
    if basis is not None:
        each = scipy.sparse.eye_array(len(payoff)), scipy.sparse.csr_array(basis)
        return expectation(scipy.sparse.kron(*each, format="csr"), scores)
    paying, starts = np.flatnonzero(scores), np.append(0, np.cumsum(scores != 0))
    return scipy.sparse.csr_array((scores[paying], paying, starts), (len(scores),) * 2)


def expectation(outcomes: scipy.sparse.csr_array, scores: np.ndarray) -> scipy.sparse.csr_array:
    """Compute ``F^H diag(scores) F``, where F is the matrix ``outcomes``."""
    paying = np.flatnonzero(scores)
    root = scipy.sparse.csr_array(outcomes[paying] * np.sqrt(scores[paying])[:, None])
    operator = scipy.sparse.csr_array(root.conj().T @ root)
    operator.data[np.abs(operator.data) < _CANCELLED] = 0
    operator.eliminate_zeros()
    return operator
