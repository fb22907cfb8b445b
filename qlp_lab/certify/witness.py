"""An attack that tells two oracles apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
import pennylane as qml

from qlp_lab.circuits import (
    Register,
    SelectSwap,
    XorFunction,
    hadamard,
    join,
    record,
    temporarily,
)
from qlp_lab.circuits.registers import lab_register
from qlp_lab.circuits.structure import queue
from qlp_lab.engines.sparse import SparseState, apply
from qlp_lab.errors import InputError
from qlp_lab.games.game import Game, rules_of
from qlp_lab.games.win import VERDICT
from qlp_lab.limits import max_amplitudes

_CHOICE, _FOURIER = lab_register("choice"), str.maketrans("01", "+-")
EVERY_KEY = object()
"""As a witness's key: each world draws its own, and the adversary is not told."""


@dataclass(frozen=True)
class Witness:
    """An attack that tells two worlds apart, as :func:`~qlp_lab.equivalence` finds it.

    The attack runs two scripts of queries in superposition, and outputs 1 if they still interfere.
    It works because the scripts leave the oracle's memory in two states whose overlap depends on
    the world. It shows that the worlds differ, and need not be the best attack.

    Attributes:
        game: the game that is attacked.
        key: the key under which the attack works, or a marker if it is for the average over keys.
        scripts: the two scripts, each with one integer for each query. :meth:`describe` decodes
            them.
        starts: for each script, the value that it needs the world to have prepared in the
            adversary's registers. It is ``None`` if that value does not matter.
        imaginary: whether the second script has the phase :math:`i` in the superposition.

    Example:
        An oracle that logs its input destroys a superposition of two inputs:

        >>> import qlp_lab as lab
        >>> x, log = lab.Register("x"), lab.Register("log")
        >>> idle, logging = lab.World(lambda: None), lab.World(lambda: lab.XorFunction(int, x, log))
        >>> witness = lab.equivalence(lab.Game([x], worlds={"idle": idle, "log": logging})).witness
        >>> sorted(witness.describe())
        [['query x=|0>'], ['query x=|1>']]
        >>> {world: round(chance, 6) for world, chance in witness.replay().items()}
        {'idle': 1.0, 'log': 0.5}
    """

    game: Game
    key: Any
    scripts: tuple[tuple[int, ...], tuple[int, ...]]
    starts: tuple[int, int] | None = None
    imaginary: bool = False

    def circuit(self, world: str) -> Register:
        """Apply the world's preparation and the whole attack, inside a QNode of your own.

        Args:
            world: the name of the world to attack.

        Returns:
            The register of one wire that holds the attack's output.

        Raises:
            InputError: if the witness is for the average over the keys. Use :meth:`replay` then.
        """
        if self.key is EVERY_KEY:
            raise InputError(
                "this witness is for the average over the keys, so it has no single circuit. "
                "Use its replay()."
            )
        XorFunction(lambda seen: seen == 0, join(*self._stages(world, self.key)), VERDICT)
        return VERDICT

    def replay(self) -> dict[str, float]:
        """Play the attack against each world's own circuits.

        Returns:
            A dict from the name of each world to the chance that the attack outputs 1.
        """

        def chance(world: str) -> float:
            if self.key is not EVERY_KEY:
                return self._chance(world, self.key)
            keys = self.game.keys_of(world)
            each = zip(keys, keys.chances(), strict=True)
            return sum(weight * self._chance(world, key) for key, weight in each)

        return {world: chance(world) for world in self.game.worlds}

    def _stages(self, world: str, key: Any) -> Iterator[Register]:
        """Apply the attack, and after each stage yield a register that has to read 0."""
        game = rules_of(self.game)
        oracle = game.branches.recorded(world, key)
        answer, exchanged = join(*game.ports.answer), join(*game.ports.exchanged)
        aside = lab_register("aside", len(game.public))
        queue(oracle.prepare)
        SelectSwap(lambda: 1, (), [game.public, aside])
        hadamard(_CHOICE)
        if self.imaginary:
            qml.S(_CHOICE.wires)
        if self.starts:
            XorFunction(self.starts.__getitem__, _CHOICE, aside)
            yield aside
        for done, pair in enumerate(zip(*self.scripts, strict=True)):
            sent, returned = zip(*map(self._ends, pair), strict=True)
            XorFunction(sent.__getitem__, _CHOICE, game.port)
            with temporarily(hadamard(answer)):
                queue(oracle.query(done))
            XorFunction(returned.__getitem__, _CHOICE, game.port)
            back = lab_register(f"returned {done + 1}", len(exchanged))
            SelectSwap(lambda: 1, (), [exchanged, back])
            yield join(back, oracle.losses)
        hadamard(_CHOICE)
        yield _CHOICE

    def _chance(self, world: str, key: Any) -> float:
        """Compute the chance of output 1. Rescale after each stage, to keep tiny ones right."""
        state, chance, stages = SparseState(limit=max_amplitudes()), 1.0, self._stages(world, key)
        required: list[Register] = []
        while chance and (ops := record(lambda: required.extend(islice(stages, 1)))):
            apply(state, ops)
            state.settle(required[-1].wires)
            state = state.take(np.flatnonzero(state.read(required[-1].wires) == 0))
            length = float(np.linalg.norm(state.amplitudes))
            state.amplitudes, chance = state.amplitudes / (length or 1), chance * length**2
        return chance

    def _ends(self, letter: int) -> tuple[int, int]:
        """Decode one query of a script into what it sends, and what it requires to get back."""
        flipped, sent = divmod(letter, 2 ** len(self.game.port))
        return sent, sent ^ flipped

    def describe(self) -> list[list[str]]:
        """Write the two scripts in words.

        Returns:
            For each script, a list with one line of text for each query. A required start and the
            phase :math:`i` each add a line.
        """
        game = self.game
        names = game.kind.names

        def kets(value: int, whole: Register, *registers: Register) -> str:
            fields = []
            for r in filter(len, registers):
                bits = f"{whole.extract(value, r):0{len(r)}b}"
                turned = whole is game.port and r in game.answer
                fields.append(f"{r.name}=|{bits.translate(_FOURIER) if turned else bits}>")
            return " ".join(fields)

        def line(done: int, letter: int) -> str:
            sent, returned = self._ends(letter)
            if names:
                move, answer = divmod(sent, 2 ** len(join(*game.answer)))
                given = f" with {kets(sent, game.port, *game.answer)}" * bool(answer)
                return names[move if move < len(names) else 0] + given
            call = game.kind.call_in(done, partial(game.port.extract, sent))
            name, used = call or ("", (*game.address, *game.answer, *game.exchanged))
            text = f"{f'call {name} with' if call else 'query'} {kets(sent, game.port, *used)}"
            required = kets(returned, game.port, *(r for r in game.exchanged if r in used))
            return f"{text}, and require {required} back" if required else text

        scripts = [list(map(line, count(), script)) for script in self.scripts]
        handed = game.held if names else (*game.address, *game.answer, *game.exchanged, *game.held)
        for lines, start in zip(scripts, self.starts or (), strict=False):
            lines.insert(0, f"require the start {kets(start, game.public[:], *handed)}")
        if self.imaginary:
            scripts[1].append("with the phase i")
        return scripts


def strongest(
    difference: np.ndarray, lengths: np.ndarray, errors: np.ndarray
) -> tuple[int, int, bool] | None:
    """Pick the two scripts whose witness has the largest advantage, and say if it needs phase i.

    Args:
        difference: the first world's Gram matrix of the scripts' states, minus the second's.
        lengths: the factor by which each of those states has to be multiplied.
        errors: for each state, the relative difference that may be due to rounding.
    """
    gram = difference * np.outer(lengths, lengths)
    own = gram.diagonal().real
    gaps = np.abs(2 * np.stack([gram.real, -gram.imag]) + own[:, None] + own)
    gaps *= gaps > np.add.outer(errors, errors) * np.add.outer(lengths, lengths) ** 2 / 4
    if not gaps.any():
        return None
    imaginary, i, j = np.unravel_index((gaps / gaps.max()).round(9).argmax(), gaps.shape)
    return int(i), int(j), bool(imaginary)
