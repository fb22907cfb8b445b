"""The solver's steps, for tests that take them one at a time."""

from qlp_lab.certify import folding
from qlp_lab.certify.batches import Batched
from qlp_lab.certify.duals import checked
from qlp_lab.games.game import rules_of


def fold(game, most):
    return Batched(folding.fold(rules_of(game), most).program)


def checked_value(*arguments):
    return checked(*arguments).value
