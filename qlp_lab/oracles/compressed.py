"""Random oracles, averaged exactly: compressed (``sec:compressed-oracle``) or purified."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import not_

from qlp_lab.circuits import (
    Block,
    Register,
    XorFunction,
    hadamard,
    hadamard_if,
    join,
    subroutine,
    temporarily,
    when,
    xor,
)
from qlp_lab.circuits.operations import Registers, as_registers
from qlp_lab.errors import InputError, shown
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.stores import Address, Cell, Store, Table


@subroutine("Decomp")
def decomp(cell: Cell) -> None:
    """Exchange the blank cell with the uniform superposition; fix all that is orthogonal."""
    with temporarily(hadamard_if(*cell)):
        XorFunction(lambda value: value == 0, cell.value, cell.flag)


class Nonces:
    """The last ``bits`` wires of each cell's value. ``limit.py`` has those of infinite width."""

    ancillas: tuple[Register, ...] = ()

    def __init__(self, bits: int = 0):
        self.bits = bits

    def values(self, head: int) -> Sequence[int]:
        """What the nonce of this head's cell can be."""
        return range(2**self.bits)

    def decomp(self, cell: Cell, head: Registers) -> Block:
        """``Decomp`` on the cell whose address starts with ``head``."""
        return decomp(cell)

    @contextmanager
    def unrecorded(self, cell: Cell, head: Registers) -> Iterator[None]:
        """Apply the enclosed steps where the cell, all of it a nonce, is blank or uniform."""
        with temporarily(hadamard_if(*cell)), when(cell.value, not_):
            yield

    def carried_by(self, register: Register, widths: Sequence[int] | None = None) -> None:
        """Declare a register that can hold a nonce, or fields that are computed from one."""


class CompressedOracle(Oracle):
    """A random function H whose database D records what the caller has learnt about it."""

    def __init__(self, D: Store, nonces: Nonces | None = None):
        if not isinstance(D, Store):
            raise InputError(f"the database is {shown(D)}. Give a Table(name, addresses, bits).")
        self.D, self.nonces = D, nonces or Nonces()
        self.memory, self.ancillas = (D,), self.nonces.ancillas

    @subroutine("CO")
    def __call__(self, address: Registers, out: Register, present: Register | None = None) -> None:
        """``CO = Decomp CO' Decomp``: XOR H(address) onto ``out``.

        ``present`` is flipped unless CO' met a blank cell, which happens only if something
        other than CO has acted on D.
        """
        address = as_registers(address)
        with self.D.at(*address) as cell, temporarily(self.nonces.decomp(cell, address[:1])):
            if present is None:
                xor(cell.value, out)
            else:
                xor(join(*cell), join(present, out))


class PurifiedOracle(Oracle):
    """A uniform superposition over whole truth tables: the same as sampling one.

    The table is held in the Fourier basis, where that superposition is all zeros.
    """

    def __init__(self, name: str, addresses: Sequence[Address], value_bits: int):
        self._table = Table(name, addresses, value_bits, flag_bits=0)
        self.memory = (self._table,)

    @subroutine("RO")
    def __call__(self, address: Sequence[Register], out: Register) -> None:
        with self._table.at(*address) as cell, temporarily(hadamard(cell.value)):
            xor(cell.value, out)
