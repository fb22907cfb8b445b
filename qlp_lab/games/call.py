"""One of a game's several oracles, as the adversary sees it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from qlp_lab import origin
from qlp_lab.circuits import Register, join
from qlp_lab.errors import InputError, shown
from qlp_lab.games import requirements


@dataclass(frozen=True)
class Call:
    """One of several oracles in a game, described by the adversary's registers that it uses.

    List the calls by name in ``Game(calls=...)``, and give each :class:`~qlp_lab.World` a dict with
    a circuit for each name. Different calls may share registers.

    Args:
        address: the registers that this oracle reads.
        answer: the registers that this oracle XORs onto.
        exchanged: the registers that this oracle may do anything to.
        classical: if true, the choice of this call, its address and what it answers are measured.

    Raises:
        InputError: if two registers of this call share a wire.

    Example:
        Two oracles ``F`` and ``G`` are one random function, or two independent ones. The adversary
        asks each once:

        >>> import qlp_lab as lab
        >>> x, u = lab.Register("x"), lab.Register("u")
        >>> f, g = lab.RandomOracle("f", x, u), lab.RandomOracle("g", x, u)
        >>> same = lab.World({"F": lambda: f(x, u), "G": lambda: f(x, u)})
        >>> apart = lab.World({"F": lambda: f(x, u), "G": lambda: g(x, u)})
        >>> calls = {"F": lab.Call([x], [u]), "G": lab.Call([x], [u])}
        >>> game = lab.Game(calls=calls, worlds={"same": same, "apart": apart}, queries=["F", "G"])
        >>> lab.equivalence(game).first_difference
        2
    """

    address: Sequence[Register] = ()
    answer: Sequence[Register] = ()
    _: KW_ONLY
    exchanged: Sequence[Register] = ()
    classical: bool = False

    @origin.located
    def __post_init__(self) -> None:
        for name in ("address", "answer", "exchanged"):
            object.__setattr__(
                self, name, requirements.registers(getattr(self, name), f"Call's {name}")
            )
        if not isinstance(self.classical, bool | np.bool_):
            raise InputError(f"Call's classical is {shown(self.classical)}. Use True or False.")
        both = join(*self.address, *self.answer, *self.exchanged)
        if len(set(both.wires)) < len(both):
            raise InputError(f"a Call's registers ({both.name}) share a wire. List each once.")
