"""An attack that tells two oracles apart under one key."""

from dataclasses import dataclass
from typing import Any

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
from qlp_lab.engines.sparse import simulate
from qlp_lab.games.game import VERDICT, Game
from qlp_lab.limits import max_amplitudes

_CHOICE = lab_register("choice")


@dataclass(frozen=True)
class Witness:
    """Run two scripts of queries in superposition, and output 1 if they still interfere.

    The scripts leave the oracle's memory in states whose overlap depends on the world.

    Attributes:
        scripts: for each query, the value of the query register, its answer in the Fourier basis.
        starts: if what the adversary is handed matters, the value of it that each script needs.
    """

    game: Game
    key: Any
    scripts: tuple[tuple[int, ...], tuple[int, ...]]
    starts: tuple[int, int] | None = None

    def circuit(self, world: str) -> Register:
        """Apply the attack in the named world, and return the register that holds its output."""
        game = self.game
        oracle = game.world(world, self.key)
        port, answer = join(*game.address, *game.answer), join(*game.answer)
        aside = lab_register("aside", len(game.public))
        oracle.prepare()
        SelectSwap(lambda: 1, (), [game.public, aside])
        with temporarily(hadamard(_CHOICE)):
            if self.starts:
                XorFunction(self.starts.__getitem__, _CHOICE, aside)
            for pair in zip(*self.scripts, strict=True):
                with temporarily(XorFunction(pair.__getitem__, _CHOICE, port), hadamard(answer)):
                    oracle.query()
        XorFunction(
            lambda seen: seen == 0, join(_CHOICE, aside) if self.starts else _CHOICE, VERDICT
        )
        return VERDICT

    def replay(self) -> dict[str, float]:
        """The chance of output 1 in each world, from the oracles' circuits."""

        def chance(world: str) -> float:
            state = simulate(record(lambda: self.circuit(world)), max_amplitudes())
            return state.distribution([VERDICT]).get((1,), 0.0)

        return {world: chance(world) for world in self.game.worlds}

    def describe(self) -> list[list[str]]:
        """Each script, one line for each query."""
        game = self.game
        if game.move_names:
            return [[game.move_names[move] for move in script] for script in self.scripts]
        port = join(*game.address, *game.answer)

        def line(value: int, whole: Register, plain: Any, turned: Any) -> str:
            def bits(register: Register) -> str:
                return f"{whole.extract(value, register):0{len(register)}b}"

            fourier = str.maketrans("01", "+-")
            fields = [f"{r.name}=|{bits(r)}>" for r in plain if len(r)]
            fields += [f"{r.name}=|{bits(r).translate(fourier)}>" for r in turned if len(r)]
            return " ".join(fields)

        scripts = [
            [f"query {line(value, port, game.address, game.answer)}" for value in script]
            for script in self.scripts
        ]
        for lines, start in zip(scripts, self.starts or (), strict=False):
            handed = line(start, game.public, (*game.address, *game.answer, *game.held), ())
            lines.insert(0, f"require the start {handed}")
        return scripts
