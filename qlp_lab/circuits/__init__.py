"""Named registers, and the few operations that every oracle is written in."""

from qlp_lab.circuits.operations import Block, Involution, SelectSwap, XorFunction
from qlp_lab.circuits.registers import Register, bits_for, join, pack, unpack
from qlp_lab.circuits.structure import (
    flip,
    hadamard,
    record,
    subroutine,
    temporarily,
    when,
    xor,
)

__all__ = [
    "Block",
    "Involution",
    "Register",
    "SelectSwap",
    "XorFunction",
    "bits_for",
    "flip",
    "hadamard",
    "join",
    "pack",
    "record",
    "subroutine",
    "temporarily",
    "unpack",
    "when",
    "xor",
]
