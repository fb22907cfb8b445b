"""The kinds of game. All that the layers above do differently for a kind is declared here."""

from collections.abc import Sequence


class Queries:
    """The usual kind: the adversary puts values into the port, and each call is a query.

    Attributes:
        unit: what one call is named in results.
        names: a name for each value of the address, or none.
        faint_start: whether a random adversary scores so little that a search has to climb the
            logarithm of the value.
        playable: whether a device can run the oracle's own circuit against a trained adversary.
            If it cannot, the device is given the derived matrices.
    """

    unit = "query"
    names: Sequence[str] = ()
    faint_start = False
    playable = True


class NumberedMoves(Queries):
    """The address holds the number of a move, and each call plays that move on private slots.

    This is how an adversary handles values that are too wide for a trainable matrix. The
    oracle's own circuit then has thousands of wires, in millions of basis states.
    """

    unit = "move"
    faint_start = True
    playable = False

    def __init__(self, names: Sequence[str]):
        self.names = names
