"""A game's symmetries as permutations of the adversary's basis states.

The checks here need no world. Before the solver uses a symmetry, it checks it against the worlds.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from qlp_lab.circuits import Register, join
from qlp_lab.errors import InputError, shown
from qlp_lab.games import requirements
from qlp_lab.values import whole

Symmetry = Callable[..., Any]


class IfTheyHold(tuple[Symmetry, ...]):
    """Symmetries that the solver ignores, without an error, if they fail its check.

    A shipped game declares these, so that a copy with other keys or worlds still gets its bounds.
    """


@dataclass(frozen=True)
class WithOutput:
    """A symmetry that renames the adversary's output in another way than its queries."""

    queries: Symmetry
    output: Symmetry

    def __call__(self, *values: int) -> Any:
        return self.queries(*values)


def listed(given: Any) -> tuple[Symmetry, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputError(f"symmetries is {shown(given)}. Give a list of functions.")
    return given if isinstance(given, tuple) else tuple(given)


def generators(
    symmetries: Sequence[Symmetry], registers: Sequence[Register]
) -> dict[int, np.ndarray]:
    """Check that each symmetry is a permutation, and give the distinct ones by list position.

    Each has two rows: the images of the basis states in a query, and in the output.
    """
    shape = [2 ** len(register) for register in registers]
    same = np.arange(2 ** len(join(*registers)))
    seen, found = {same.tobytes()}, {}

    def at(state: Any) -> str:
        values = np.unravel_index(state, shape)
        return ", ".join(f"{r.name}={v}" for r, v in zip(registers, values, strict=True) if len(r))

    for place, symmetry in enumerate(symmetries):
        image = _images(symmetry, f"symmetries[{place}]", registers).astype(np.intp)
        for twice in np.flatnonzero(np.bincount(image) > 1)[:1]:
            first, second, *_ = np.flatnonzero(image == twice)
            raise InputError(
                f"symmetries[{place}] is no permutation: it sends both ({at(first)}) and "
                f"({at(second)}) to ({at(twice)}). Give a function that can be undone."
            )
        if image.tobytes() not in seen:
            seen.add(image.tobytes())
            ending = getattr(symmetry, "output", None)
            output = _images(ending, f"symmetries[{place}]", registers) if ending else image
            found[place] = np.array([image, output])
    return found


def _images(symmetry: Symmetry, title: str, registers: Sequence[Register]) -> np.ndarray:
    names, shape = [r.name for r in registers], [2 ** len(r) for r in registers]
    requirements.function(symmetry, title, *names)
    images = []
    for values in product(*map(range, shape)):
        image = symmetry(*values)
        image = tuple(image) if isinstance(image, Iterable) else (image,)
        if len(image) != len(names):
            raise InputError(
                f"{title} returns {shown(image)}. Return a value for each of {', '.join(names)}."
            )
        images.append(
            [
                whole(int(v) if isinstance(v, bool) else v, f"{name} after {title}", 0, size - 1)
                for v, name, size in zip(image, names, shape, strict=True)
            ]
        )
    return np.ravel_multi_index(tuple(np.array(images).T), shape) if shape else np.zeros(1, int)
