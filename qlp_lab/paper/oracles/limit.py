"""``Decomp`` for a cell whose nonce is infinitely wide.

If anything else depends on such a nonce, it is far from the uniform superposition. If nothing does,
it is exactly uniform. So the cell need not hold the nonce, but only a name for it. A database here
has one cell for each *head*, which is a serial number or a tag, so the head serves as that name.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from qlp_lab.circuits import Register, XorFunction, join, subroutine, temporarily, when
from qlp_lab.circuits.operations import AllZero, Registers, as_registers
from qlp_lab.circuits.registers import own_register
from qlp_lab.oracles.compressed import Nonces, decomp
from qlp_lab.oracles.stores import Cell
from qlp_lab.paper.primitives.terms import MARK_BITS, Terms


class Names(Nonces):
    """Nonces of infinite width, each represented by a name.

    Declare every register that can hold one, by ``carried_by``, before recording any circuit.
    """

    def __init__(self, terms: Terms):
        super().__init__(terms.bits)
        self.terms, self._carriers = terms, list[Register]()
        self.ancillas = (own_register("name is free"),)

    def values(self, head: int) -> Sequence[int]:
        return [self.terms.nonce(head % self.terms.names)]

    @subroutine("Decomp")
    def decomp(self, cell: Cell, head: Registers) -> None:
        r_x, nonce = cell.value.split(len(cell.value) - self.bits, self.bits)

        def name(flag: int, head: int) -> int:
            return flag * self.values(head)[0]

        with self.unrecorded(cell, head):
            with temporarily(XorFunction(name, [cell.flag, *as_registers(head)], nonce)):
                decomp(Cell(cell.flag, r_x))

    @contextmanager
    def unrecorded(self, cell: Cell, head: Registers) -> Iterator[None]:
        (free,) = self.ancillas
        with temporarily(AllZero(self.terms.names.__rmod__, head, self._watched, free)), when(free):
            yield

    def carried_by(self, register: Register, widths: Sequence[int] | None = None) -> None:
        assert "_watched" not in vars(self)
        fields = register.split(*widths) if widths else [register.last(self.bits)]
        self._carriers += [field for field in fields if len(field) == self.bits]

    def marks(self, field: Register, name: int) -> Register:
        """Return the wires of a wide field that are not all 0 if the field depends on this name."""
        end = self.bits - self.terms.offset(name)
        return field[end - MARK_BITS : end]

    @cached_property
    def _watched(self) -> tuple[Register, ...]:
        names = range(self.terms.names)
        return tuple(join(*(self.marks(field, n) for field in self._carriers)) for n in names)


def nonces_of(width: int | str, names: int) -> Nonces:
    """Make the nonces for a config's ``nonce_bits``, in a world with ``names`` cells."""
    return Nonces(width) if isinstance(width, int) else Names(Terms(names))
