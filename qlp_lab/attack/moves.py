"""Adversaries that play a game's named moves: by a script, or by a choice that is learnt."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pennylane as qml
import torch

from qlp_lab.circuits import Register, bits_for, join, pack, record, subroutine, when
from qlp_lab.circuits.drawn import draws_for
from qlp_lab.circuits.losing import counted, counter, marks
from qlp_lab.circuits.registers import lab_register
from qlp_lab.circuits.structure import queue
from qlp_lab.errors import InputError, suggest
from qlp_lab.games.game import rules_of
from qlp_lab.games.keys import own_key
from qlp_lab.games.playbook import Script
from qlp_lab.games.world import World
from qlp_lab.rules.compiled import Rules


def play(world: World, script: Sequence[str]) -> None:
    """Apply the moves in order."""
    for move in script:
        if move not in world.moves:
            raise InputError(f"there is no move '{move}'. {suggest(move, world.moves)}")
        world.moves[move]()


def whole_game(rules: Rules, name: str, key: Any, moves: Callable[[World], None]) -> list[Register]:
    """Apply a world's preparation, the moves and the judge. Return the registers to measure."""
    world = rules.branches.world(name, key)

    def played() -> None:
        world.prepare()
        moves(world)
        world.finish()

    ops = record(played)
    losses = counter(marks(ops))
    queue(draws_for(ops) + counted(ops, losses))
    return rules.ending.script_output(own_key(name, key), losses, rules.playbook)


def scripted(rules: Rules, name: str, key: Any, script: Sequence[str]) -> list[Register]:
    """Check and play a script in one world, and return the registers to measure."""
    rules.branches.check_script(name, key, set(script))
    return whole_game(rules, name, key, partial(play, script=script))


class Protocol:
    """An adversary that learns which script to play from the game's menu.

    For each choice on the menu, rotated wires select one option and switch its moves on. The moves
    copy, compare and hand back ciphertexts and signatures, and never read them. All selections run
    in superposition, so one pass gives the value of every script on the menu.
    """

    def __init__(self, rules: Rules):
        self.rules = rules_of(rules)
        self.menu = self.rules.playbook.menu
        if not self.menu:
            raise InputError("the protocol adversary has no move to choose. Raise game.queries.")
        self.turns = [
            lab_register(f"choice {turn + 1}", bits_for(len(options)))
            for turn, options in enumerate(self.menu)
        ]
        self.selector = join(*self.turns)

    def initial(self, generator: torch.Generator) -> torch.Tensor:
        """Draw random angles under which every option is about equally likely."""
        noise = torch.randn(len(self.selector), generator=generator, dtype=torch.float64)
        return torch.pi / 2 + 0.02 * noise

    def rotations(self, angles: torch.Tensor) -> None:
        for angle, wire in zip(angles, self.selector.wires, strict=True):
            qml.RY(angle, [wire])

    @subroutine("Protocol")
    def moves(self, name: str, key: Any, measured: list[Register]) -> None:
        """Apply everything after the rotations, and add what is measured to ``measured``."""
        offered = {move for turn in self.menu for option in turn for move in option}
        self.rules.branches.check_script(name, key, offered)
        measured += whole_game(self.rules, name, key, self._selected)

    def _selected(self, world: World) -> None:
        for turn, options in zip(self.turns, self.menu, strict=True):
            for number, option in enumerate(options):
                with when(turn, number.__eq__):
                    play(world, option)

    def strategy(self, angles: torch.Tensor) -> Script:
        """Build the script that takes the likeliest option at each choice."""
        bits = iter((torch.cos(angles) < 0).tolist())
        script: list[str] = []
        for turn, options in zip(self.turns, self.menu, strict=True):
            number = pack([next(bits) for _ in turn.wires], [1] * len(turn))
            script += options[number] if number < len(options) else ()
        return tuple(script)
