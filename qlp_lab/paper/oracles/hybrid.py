"""The hybrid RAM oracle (``fig:REQ-hybrid-oracle``)."""

from qlp_lab.circuits import Register, XorFunction, flip, subroutine, temporarily, when
from qlp_lab.oracles.base import Oracle
from qlp_lab.oracles.compressed import CompressedOracle, Nonces
from qlp_lab.oracles.stores import Slots
from qlp_lab.paper.programs.finite import FiniteProgram


class HybridOracle(Oracle):
    """An oracle for a RAM program that adds a random nonce r_2 to each step's output.

    It is a chain of SEQ oracles, one for each step, which record a query by its nonce.
    With nonces of 0 bits it is the plain chain, on which a deterministic program gets stuck.
    As printed, a cell that ``Decomp`` has emptied reads as r = 0, and the oracle answers
    P(st, x; 0). Repaired, it then answers 0, as its simulator does.
    """

    def __init__(self, P: FiniteProgram, depth: int, nonces: Nonces, repaired: bool = True):
        self.P, self.depth, self.repaired = P, depth, repaired
        self.nonce_bits = nonce_bits = nonces.bits
        self.D = Slots("D", range(1, depth + 1), P.input_bits, P.random_bits + nonce_bits)
        self.H = CompressedOracle(self.D, nonces)
        self.W, self.B = Register("W", P.random_bits + nonce_bits), Register("validate")
        self.present, self.st = Register("present", repaired), Register("st", P.state_bits)
        self.memory = (self.D,)
        self.ancillas = (self.W, self.B, self.present, self.st, *nonces.ancillas)
        nonces.carried_by(self.W)

    @subroutine("Hyb")
    def __call__(self, t: Register, x: Register, u: Register, b: Register) -> None:
        validate = XorFunction(self.valid, [t, x, self.D.index], self.B)
        with temporarily(validate), when(self.B):  # 1. and 3.
            with temporarily(
                self.H([t, x], self.W, self.present if self.repaired else None),  # 2a. and 2d.
                XorFunction(self.state, [t, self.D.register], self.st),  # 2b.
            ):
                XorFunction(self.answer, [self.st, x, self.W, self.present], u)  # 2c.
                flip(b)

    def valid(self, t: int, x: int, index: int) -> bool:
        inputs = self.D.inputs(index)
        repeat = t == len(inputs) and inputs.get(t) == x
        return repeat or t == len(inputs) + 1 <= self.depth

    def state(self, t: int, database: int) -> int:
        """Compute the program's state before step t from the database (``StateD_t``)."""
        state = 0
        for (i, x), r in self.D.decode(database).items():
            if i < t:
                state, _ = self.P(state, x, r >> self.nonce_bits)
        return state

    def answer(self, state: int, x: int, r: int, present: int = 1) -> int:
        if self.repaired and not present:
            return 0
        r_1, r_2 = divmod(r, 2**self.nonce_bits)
        return self.P(state, x, r_1)[1] << self.nonce_bits | r_2
