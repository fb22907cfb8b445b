"""What every oracle has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from qlp_lab.circuits import Block, Register
from qlp_lab.circuits.registers import Undefined

Query = Callable[..., Block]
"""An oracle as a simulator gets it: something to call, with no way to its wires."""


class Memory(Protocol):
    """A private register that can say what it holds."""

    register: Register

    def show(self, value: int, /) -> str:
        """A basis state, in the paper's notation."""


@dataclass
class Described:
    """A :class:`Memory` made of a register and a function."""

    register: Register
    show: Callable[[int], str]


class Oracle(ABC):
    """A circuit on the query registers that it is called with, and on wires of its own.

    Attributes:
        memory: the registers that last from one query to the next. They start at 0.
        ancillas: the registers that are 0 between queries.
    """

    memory: tuple[Memory, ...] = ()
    ancillas: tuple[Register, ...] = ()

    @abstractmethod
    def __call__(self, *args: Any, **kwargs: Any) -> Block:
        """Apply one query."""


class Simulated(Oracle):
    """A simulator put together with the ideal oracle that it calls."""

    def __init__(self, ideal: Oracle, simulator: Callable[[Query], Oracle]):
        self.ideal = ideal
        self.simulator = simulator(lambda *registers: ideal(*registers))
        self.memory = self.simulator.memory + ideal.memory
        self.ancillas = self.simulator.ancillas + ideal.ancillas

    def __call__(self, *registers: Register) -> Block:
        return self.simulator(*registers)


def within(oracle: str, register: Register, value: int, bits: int) -> None:
    """Refuse a value of more than ``bits`` bits, which a too wide query register can hold."""
    if value >> bits:
        raise Undefined(
            f"register '{register.name}' holds {value}, and the {oracle} oracle takes only 0 to "
            f"{2**bits - 1} there. Use a register of {bits} wires."
        )


def short(value: int) -> str:
    """A number for display; of a wide one, the leading digits."""
    return str(value) if value < 2**16 else f"{value:#x}"[:8] + "..."
