"""Play random adversaries through a game's own circuits, before its worlds are called equal.

Nothing here uses the derived matrices, and the query is called afresh each time.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Register, join
from qlp_lab.engines.sparse import SparseState, apply
from qlp_lab.errors import SelfCheckError, TooLargeError
from qlp_lab.games.keys import own_key
from qlp_lab.limits import max_amplitudes
from qlp_lab.rules.compiled import Rules
from qlp_lab.tolerances import ENGINES_AGREE

_ADVERSARIES, _QUERIES, _GROUP = 3, 64, 4
_AMPLITUDES = 100_000, 10_000
"""A play ends at this many amplitudes: in any other game, and in one with slots."""


def cross_check(rules: Rules, queries: int, on_average: bool = False, slots: bool = False) -> bool:
    """Play random adversaries, and raise if one tells the worlds apart within ``queries``.

    Return whether any play fitted within the limits.
    """
    fitted, most = False, min(_AMPLITUDES[slots], max_amplitudes())
    for seed, key in enumerate(
        rules.branches.key_space.sample(1 if on_average else _ADVERSARIES, "cross-check")
    ):
        rng, count = np.random.default_rng(seed), min(queries, _QUERIES)
        moves = [_move(rules.public, rng) for _ in range(count + 1)]
        first, second = (
            _averaged(rules, name, moves, most)
            if on_average
            else _views(rules, name, key, moves, most)
            for name in rules.branches.signs
        )
        for done, (ours, theirs) in enumerate(zip(first, second, strict=False)):
            fitted |= done == min(count, 1)
            if not (gap := np.abs(ours - theirs).sum() / 2) <= ENGINES_AGREE:
                raise SelfCheckError(
                    f"self-check failed: the derived matrices agree, but a random adversary with "
                    f"{done} queries tells the worlds' own circuits apart by {gap:.1g}. Check that "
                    "each circuit is the same every time it is called. If so, the lab is at fault."
                )
    return fitted


def _move(register: Register, rng: np.random.Generator) -> list[Operator]:
    """Make a random turn, out of random unitaries on random groups of wires."""
    wires, gates = [register.wires[i] for i in rng.permutation(len(register))], []
    with qml.QueuingManager.stop_recording():
        for group in (wires[i : i + _GROUP] for i in range(0, len(wires), _GROUP)):
            real, imaginary = rng.normal(size=(2, 2 ** len(group), 2 ** len(group)))
            gates.append(qml.QubitUnitary(np.linalg.qr(real + 1j * imaginary)[0], group))
    return gates


def _averaged(rules: Rules, name: str, moves: list[list[Operator]], most: int) -> list[np.ndarray]:
    keys = rules.branches.keys_of(name)
    each = [_views(rules, name, key, moves, most) for key in keys]
    return [np.average(views, 0, keys.chances()) for views in zip(*each, strict=False)]


def _views(
    rules: Rules, name: str, key: Any, moves: list[list[Operator]], most: int
) -> list[np.ndarray]:
    """Give the distribution of the adversary's wires after each turn, while the state fits."""
    world, views = rules.branches.recorded(name, key), []
    state = SparseState(limit=most)
    with suppress(TooLargeError):
        for done, move in enumerate(moves):
            apply(state, (world.afresh(done - 1) if done else world.prepare) + move)
            seen, shown = state, rules.public
            if judge := rules.ending.judging(world, own_key(name, key)):
                apply(seen := replace(state, words=dict(state.words)), judge)
                shown = rules.ending.output(shown)
            seen.settle(join(shown, world.losses).wires)
            chances = np.abs(seen.amplitudes) ** 2 * (seen.read(world.losses.wires) == 0)
            view = np.bincount(seen.read(shown.wires), chances, 2 ** len(shown))
            views.append(view[1:] if judge else view)
    return views
