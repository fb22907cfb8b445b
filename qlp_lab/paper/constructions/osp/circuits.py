"""A one-shot program as its user sees it: something to call with a serial number and an input."""

from qlp_lab.circuits import Register, SelectSwap, subroutine, temporarily, when
from qlp_lab.oracles.base import Oracle
from qlp_lab.paper.constructions.otp.circuits import Program
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function

SERIALS = range(4)
"""The serial numbers for which the user has a token."""


class WithTokens(Oracle):
    """Evaluates a one-shot program without measuring: signs, queries, and undoes the signing.

    This is the paper's ``OSP.Eval``. The user holds tokens for four distinct serial numbers. A
    token is prepared before a call and unprepared after it. Between two calls these steps cancel,
    and an intact token then takes up no amplitudes. The flag b is never flipped.
    """

    def __init__(self, program: Oracle, key: TokenKey):
        self.program, self.key = program, key
        self.tokens = [Register(f"signature {s}", key.signature_bits) for s in SERIALS]
        self.memory, self.ancillas = program.memory, program.ancillas + key.ancillas

    @subroutine("OSP.Eval")
    def __call__(self, s: Register, x: Register, u: Register, b: Register) -> None:
        sigma = self.tokens[0]
        with temporarily(
            SelectSwap(lambda s: s if s in SERIALS else 0, s, self.tokens),
            self._token(s, sigma),
            self.key.sign(s, x, sigma),
        ):
            self.program(s, x, sigma, u)

    @subroutine("Token")
    def _token(self, s: Register, sigma: Register) -> None:
        for serial in SERIALS:
            with when(s, serial.__eq__):
                self.key.prepare(serial, sigma)


def real_one_shot(f: Function, key: TokenKey | None, capacity: int) -> Oracle:
    """Make the one-shot program for f. Without tokens, the SEQ oracle stands in for it."""
    return WithTokens(Program(f, key, capacity), key) if key else SEQOracle(f)
