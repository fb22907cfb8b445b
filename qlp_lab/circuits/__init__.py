"""Named registers, and the few operations that every oracle is written in."""

from qlp_lab.circuits.blocks import Block
from qlp_lab.circuits.losing import lose_if
from qlp_lab.circuits.operations import Involution, SelectSwap, XorFunction
from qlp_lab.circuits.registers import Register, bits_for, join, pack, unpack
from qlp_lab.circuits.structure import (
    backwards,
    flip,
    hadamard,
    hadamard_if,
    measure,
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
    "backwards",
    "bits_for",
    "flip",
    "hadamard",
    "hadamard_if",
    "join",
    "lose_if",
    "measure",
    "pack",
    "record",
    "subroutine",
    "temporarily",
    "unpack",
    "when",
    "xor",
]
