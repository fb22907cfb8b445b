"""An attack that tells two oracles apart."""

from dataclasses import dataclass, replace
from typing import Any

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
from qlp_lab.engines.sparse import simulate
from qlp_lab.errors import InputError
from qlp_lab.games.game import Game
from qlp_lab.games.win import VERDICT
from qlp_lab.limits import max_amplitudes

_CHOICE, _FOURIER = lab_register("choice"), str.maketrans("01", "+-")
EVERY_KEY = object()
"""As a witness's key: each world draws its own, and the adversary is not told."""


@dataclass(frozen=True)
class Witness:
    """Run two scripts of queries in superposition, and output 1 if they still interfere.

    The scripts leave the oracle's memory in states whose overlap depends on the world.

    Attributes:
        scripts: for each query, a multiplexer's letter.
        starts: if what the adversary is handed matters, the value of it that each script needs.
        imaginary: whether the second script has the phase i.
    """

    game: Game
    key: Any
    scripts: tuple[tuple[int, ...], tuple[int, ...]]
    starts: tuple[int, int] | None = None
    imaginary: bool = False

    def circuit(self, world: str) -> Register:
        """Apply the attack in the named world, and return the register that holds its output."""
        if self.key is EVERY_KEY:
            raise InputError("this witness is for the average over the keys. Use its replay().")
        game, oracle = self.game, self.game.recorded(world, self.key)
        answer, exchanged = join(*game.answer), join(*game.exchanged)
        aside = lab_register("aside", len(game.public))
        required = [_CHOICE, aside] if self.starts else [_CHOICE]
        queue(oracle.prepare)
        SelectSwap(lambda: 1, (), [game.public, aside])
        with temporarily(hadamard(_CHOICE)):
            if self.imaginary:
                qml.S(_CHOICE.wires)
            if self.starts:
                XorFunction(self.starts.__getitem__, _CHOICE, aside)
            for done, pair in enumerate(zip(*self.scripts, strict=True)):
                sent, returned = zip(*map(self._ends, pair), strict=True)
                XorFunction(sent.__getitem__, _CHOICE, game.port)
                with temporarily(hadamard(answer)):
                    queue(oracle.query(done))
                XorFunction(returned.__getitem__, _CHOICE, game.port)
                required.append(lab_register(f"returned {done + 1}", len(exchanged)))
                SelectSwap(lambda: 1, (), [exchanged, required[-1]])
        XorFunction(lambda seen: seen == 0, join(*required), VERDICT)
        return VERDICT

    def replay(self) -> dict[str, float]:
        """The chance of output 1 in each world, from the oracles' circuits."""

        def chance(world: str) -> float:
            if self.key is EVERY_KEY:
                keys = self.game.keys_of(world)
                return sum(
                    p * under(key, world) for key, p in zip(keys, keys.chances(), strict=True)
                )
            return under(self.key, world)

        def under(key: Any, world: str) -> float:
            ops = record(lambda: replace(self, key=key).circuit(world))
            return simulate(ops, max_amplitudes()).distribution([VERDICT]).get((1,), 0.0)

        return {world: chance(world) for world in self.game.worlds}

    def _ends(self, letter: int) -> tuple[int, int]:
        """What the port holds before a query, and what the script requires it to hold after."""
        flipped, sent = divmod(letter, 2 ** len(self.game.port))
        return sent, sent ^ flipped

    def describe(self) -> list[list[str]]:
        """Each script, one line for each query."""
        game = self.game
        if game.move_names:
            return [[game.move_names[move] for move in script] for script in self.scripts]

        def kets(value: int, whole: Register, *registers: Register) -> str:
            fields = []
            for r in filter(len, registers):
                bits = f"{whole.extract(value, r):0{len(r)}b}"
                turned = whole is game.port and r in game.answer
                fields.append(f"{r.name}=|{bits.translate(_FOURIER) if turned else bits}>")
            return " ".join(fields)

        def line(letter: int) -> str:
            sent, returned = self._ends(letter)
            text = f"query {kets(sent, game.port, *game.address, *game.answer, *game.exchanged)}"
            required = kets(returned, game.port, *game.exchanged)
            return f"{text}, and require {required} back" if required else text

        scripts = [list(map(line, script)) for script in self.scripts]
        handed = (*game.address, *game.answer, *game.exchanged, *game.held)
        for lines, start in zip(scripts, self.starts or (), strict=False):
            lines.insert(0, f"require the start {kets(start, game.public[:], *handed)}")
        if self.imaginary:
            scripts[1].append("with the phase i")
        return scripts
