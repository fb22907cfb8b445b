"""One of two separated players, between whom an adversary splits its state."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from qlp_lab import origin
from qlp_lab.circuits import Register
from qlp_lab.games import requirements


@dataclass(frozen=True)
class Player:
    """One of the two players in a game of cloning, of monogamy or of nonlocality.

    After its last turn, the adversary hands each player a part of its state. The players cannot
    talk. Each is told a value, acts on its own part, and writes an answer. The game's
    :class:`~qlp_lab.Win` reads both answers.

    Args:
        registers: the registers for this player's answer. They start at 0.
        told: a function from the key to what this player is told, which may be any hashable value.
            By default the player is told nothing.

    Raises:
        InputError: if ``registers`` is not a list of registers, or ``told`` is no such function.

    Example:
        The CHSH game, which entangled players win with chance :math:`\\cos^2(\\pi/8)`:

        >>> import qlp_lab as lab
        >>> a, b = lab.Register("a"), lab.Register("b")
        >>> players = {
        ...     "alice": lab.Player([a], told=lambda key: key >> 1),
        ...     "bob": lab.Player([b], told=lambda key: key & 1),
        ... }
        >>> win = lab.Win([a, b], lambda key, a, b: a ^ b == (key == 3))
        >>> worlds = {"referee": lab.World(lambda: None)}
        >>> game = lab.Game(worlds=worlds, keys=range(4), queries=0, players=players, win=win)
        >>> bound = lab.upper_bound(game)
        >>> round(bound.lower, 4), round(bound.value, 4)
        (0.8536, 0.8536)
    """

    registers: Sequence[Register]
    told: Callable[[Any], Hashable] | None = None

    @origin.located
    def __post_init__(self) -> None:
        given = requirements.registers(self.registers, "Player's registers")
        object.__setattr__(self, "registers", given)
        if self.told is not None:
            requirements.function(self.told, "Player's told", "key")
