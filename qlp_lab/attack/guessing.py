"""Choose the outcomes on which a script says 1, so that its worst key gains most."""

import numpy as np
import scipy.optimize

_GUESS_NODES = 1000


def best_guess(gains: np.ndarray) -> np.ndarray:
    """Choose the outcomes to accept so that the worst key gains most, given (keys, outcomes).

    Outcomes on which the keys disagree are chosen by an integer program. If that is too hard,
    the choice may not be the best, but its score is still exact.
    """
    accepted = gains.sum(0) > 1e-12
    disputed = (gains.max(0) > 1e-12) & (gains.min(0) < -1e-12)
    if count := int(disputed.sum()):
        is_choice = np.append(np.ones(count), 0)  # The last variable is the least gain.
        rows = np.column_stack([gains[:, disputed], -np.ones(len(gains))])
        found = scipy.optimize.milp(
            is_choice - 1,
            integrality=is_choice,
            bounds=scipy.optimize.Bounds(is_choice - 1, 1),
            constraints=(rows, -gains[:, accepted & ~disputed].sum(1), np.inf),
            options={"node_limit": _GUESS_NODES},
        )
        if found.x is not None:
            accepted[disputed] = found.x[:-1] > 0.5
    return np.flatnonzero(accepted)
