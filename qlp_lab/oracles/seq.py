"""The single-effective-query oracle (``fig:seq-oracle-with-serial-numbers``).

With serial numbers of width 0 it is the plain oracle of ``fig:seq-oracle``.
"""

from qlp_lab.circuits import Register, XorFunction, flip, subroutine, temporarily, when
from qlp_lab.circuits.registers import own_register
from qlp_lab.errors import InputError, shown
from qlp_lab.oracles.base import Oracle, within
from qlp_lab.oracles.compressed import CompressedOracle, Nonces
from qlp_lab.oracles.stores import Slots
from qlp_lab.programs.functions import Function


class SEQOracle(Oracle):
    """Answers f(s, x; H(s, x)) unless its database records another input for the serial s."""

    def __init__(self, f: Function, nonces: Nonces | None = None):
        if not isinstance(f, Function):
            raise InputError(f"f is {shown(f)}. Give a Function.from_table(table).")
        self.f = f
        self.D = Slots("D", range(2**f.serial_bits), f.input_bits, f.random_bits)
        self.H = CompressedOracle(self.D, nonces)
        self.passed, self.R = own_register("SEQ check"), own_register("R", f.random_bits)
        self.memory, self.ancillas = (self.D,), (self.passed, self.R, *self.H.ancillas)
        self.H.nonces.carried_by(self.R)

    @subroutine("SEQ")
    def __call__(self, s: Register, x: Register, u: Register, b: Register) -> None:
        def no_other_input(serial: int, value: int, index: int) -> bool:
            within("SEQ", s, serial, self.f.serial_bits)
            within("SEQ", x, value, self.f.input_bits)
            return self.D.inputs(index).get(serial, value) == value

        check = XorFunction(no_other_input, [s, x, self.D.index], self.passed)
        with temporarily(check), when(self.passed):  # 1.
            with temporarily(self.H([s, x], self.R)):  # 2. and 4.
                self.evaluate(s, x, u)  # 3.
                flip(b)

    def evaluate(self, s: Register, x: Register, u: Register) -> None:
        XorFunction(self.f, [s, x, self.R], u)
