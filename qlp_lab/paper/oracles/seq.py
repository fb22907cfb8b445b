"""The single-effective-query oracle (``fig:seq-oracle-with-serial-numbers``).

With serial numbers of width 0 it is the plain oracle of ``fig:seq-oracle``.
"""

from qlp_lab.circuits import Register, XorFunction, flip, subroutine, temporarily, when
from qlp_lab.circuits.registers import own_register
from qlp_lab.errors import InputError, shown
from qlp_lab.oracles.base import Oracle, within
from qlp_lab.oracles.compressed import CompressedOracle, Nonces
from qlp_lab.oracles.stores import Slots
from qlp_lab.paper.programs.functions import Function


class SEQOracle(Oracle):
    r"""The ideal one-time program: it evaluates a randomised function on one input only.

    This is the paper's single-effective-query (SEQ) oracle. Query it as ``oracle(s, x, u, b)``, on
    registers for the serial number, the input, the output and one flag qubit. It draws the
    randomness r = H(s, x) from a :class:`~qlp_lab.CompressedOracle`, and applies

    .. math:: \lvert s, x, u, b\rangle \mapsto \lvert s, x, u \oplus f(s, x; r), b \oplus 1\rangle.

    If the database of H records another input for the serial number s, the query does nothing. A
    query that has left such a record is *effective*. A user who keeps nothing of the answer can
    undo the query, and may then ask for another input.

    Args:
        f: the function. With ``serial_bits=0``, pass a register of width 0 as s.
        nonces: for the lab's own games at infinite width. Leave it out.

    Attributes:
        D: the database, a :class:`~qlp_lab.Slots` with the entries (s, x, r).
        ancillas: the private registers to pass to the oracle's :class:`~qlp_lab.World`.

    Example:
        Here f(x; r) = r. With one random bit, a query leaves a record half of the time:

        >>> from qlp_lab import Function, Register, SEQOracle, show_memory
        >>> oracle = SEQOracle(Function.from_table([[0, 1], [0, 1]]))
        >>> s, x, u, b = Register("s", 0), Register("x"), Register("u"), Register("b")
        >>> print(show_memory(lambda: oracle(s, x, u, b), oracle))
        0.5000  |D = {}>  (+0.500 |b=1> +0.500 |b=1 u=1>)
        0.2500  |D = {(0, 0, 0)}>  (+0.354 |b=1> -0.354 |b=1 u=1>)
        0.2500  |D = {(0, 0, 1)}>  (-0.354 |b=1> +0.354 |b=1 u=1>)
    """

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
        """Make one query.

        Args:
            s: the serial number.
            x: the input.
            u: the register onto which the output is XORed.
            b: a qubit that is flipped if the oracle answers.
        """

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
        """XOR f(s, x; r) onto u, with r from the register R. This is one step of a query."""
        XorFunction(self.f, [s, x, self.R], u)
