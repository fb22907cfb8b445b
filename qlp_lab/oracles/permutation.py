"""A uniformly random permutation, with its inverse."""

from functools import cache
from typing import Any

from qlp_lab import origin
from qlp_lab.circuits import Block, Register, XorFunction, bits_for, join, unpack
from qlp_lab.circuits.drawn import Drawn
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.circuits.operations import Registers, given_registers
from qlp_lab.errors import InputError, shown

_MOST_BITS = 3


class RandomPermutation:
    r"""A uniformly random permutation P, which an oracle can evaluate in both directions.

    Query it as ``P(x, y)`` and ``P.inverse(y, x)``, on any registers of its width:

    .. math:: \lvert x, y\rangle \mapsto \lvert x, y \oplus P(x)\rangle

    It is a private table in superposition over all permutations, so results are exact averages. The
    lab draws it at the start of the experiment.

    Args:
        name: what drawings call it.
        register: a register of its width, which is at most 3 bits.

    Raises:
        InputError: if the register is wider.

    Example:
        One query finds the preimage of 0 among four points with this chance:

        >>> import qlp_lab as lab
        >>> x, y, image = lab.Register("x", 2), lab.Register("y", 2), lab.Register("image", 2)
        >>> P = lab.RandomPermutation("P", x)
        >>> world = lab.World(lambda: P(x, y), finish=lambda: P(x, image))
        >>> win = lab.Win([image], lambda key, image: image == 0)
        >>> round(lab.upper_bound(lab.Game([x], [y], {"P": world}, win=win)).value, 4)
        0.6545
    """

    @origin.located
    def __init__(self, name: str, register: Registers):
        self.name, self._width = name, width_of(name, register, "random permutation", _MOST_BITS)
        self._drawn = Drawn(name, "random permutation", range(2, 2**self._width + 1))

    def __call__(self, address: Registers, answer: Registers) -> Block:
        """XOR the image of ``address`` onto ``answer``.

        Args:
            address: a register of the permutation's width.
            answer: another register of that width.
        """
        return self._query(address, answer, 0)

    def inverse(self, address: Registers, answer: Registers) -> Block:
        """XOR the preimage of ``address`` onto ``answer``.

        Args:
            address: a register of the permutation's width.
            answer: another register of that width.
        """
        return self._query(address, answer, 1)

    def _query(self, address: Registers, answer: Registers, way: int) -> Block:
        x, y = (of_width(each, self._width, self.name) for each in (address, answer))
        size, table = 2**self._width, self._drawn.register
        return self._drawn.use(
            lambda: XorFunction(lambda code, x: _tables(size, code)[way][x], [table, x], y)
        )


@cache
def _tables(size: int, code: int) -> tuple[bytes, bytes]:
    """Shuffle the points by the digits of ``code``. Return the permutation and its inverse."""
    images, radices = list(range(size)), range(2, size + 1)
    for radix, digit in zip(radices, unpack(code, list(map(bits_for, radices))), strict=True):
        images[radix - 1], images[digit % radix] = images[digit % radix], images[radix - 1]
    return bytes(images), bytes(map(images.index, range(size)))


def width_of(name: Any, register: Registers, what: str, most: int) -> int:
    """Check the arguments of a random object, and return its width."""
    if not isinstance(name, str):
        raise InputError(f"a {what}'s name is {shown(name)}. Give a text, such as 'P'.")
    given = given_registers(register, f"the register of the {what} '{name}'")
    if any(map(is_wide, given)) or not 1 <= len(join(*given)) <= most:
        width = "an infinite width" if any(map(is_wide, given)) else f"{len(join(*given))} wires"
        raise InputError(
            f"the {what} '{name}' is given a register of {width}, and the lab is exact for 1 to "
            f"{most}. Use a narrower register."
        )
    return len(join(*given))


def of_width(register: Registers, width: int, name: str) -> Register:
    whole = join(*given_registers(register, f"the register for '{name}'"))
    if len(whole) != width:
        raise InputError(
            f"'{name}' is given the register '{whole.name}' of {len(whole)} wires. "
            f"Give one of {width}."
        )
    return whole
