"""Pay-per-use programs (``fig:PPU-program-compiler-construction-1``)."""

from typing import Any

from qlp_lab.constructions.applications.one_shot import Setup
from qlp_lab.constructions.applications.program import CompiledProgram, generate
from qlp_lab.constructions.applications.receipt import write_receipt
from qlp_lab.primitives.real import MLDSA, real_suite
from qlp_lab.programs.modes import EVAL, PROVE, with_proof
from qlp_lab.programs.policies import Cost, metered, plain
from qlp_lab.programs.ram import RAMProgram


class PayPerUseProgram(CompiledProgram):
    """Evaluate any number of times, then prove the total cost, which halts the program.

    Attributes:
        public_key: all that a verifier needs, in PEM.
        cost: the total so far.
    """

    public_key: bytes
    cost: int | float = 0
    _receipt: bytes | None = None

    def evaluate(self, x: Any) -> Any:
        output = self._evaluate((EVAL, x))
        if output is None:
            return None
        self.cost = plain(output[1])
        return output[0]

    def prove(self) -> bytes:
        """The receipt. Asking again returns the same one."""
        if self._receipt is None:
            self._receipt = write_receipt(*self._evaluate((PROVE, 0)))
        return self._receipt


def compile_pay_per_use(
    program: RAMProgram, cost: Cost = 1, setup: Setup | None = None
) -> PayPerUseProgram:
    """``PGen``."""
    signatures = MLDSA()
    suite = real_suite(Setup.given(setup).secret("receipts"), signatures)
    compiled = PayPerUseProgram(*generate(with_proof(metered(program, cost), suite.attest), setup))
    compiled.public_key = signatures.public_key
    return compiled
