"""Pay-per-use programs (``fig:PPU-program-compiler-construction-1``)."""

from typing import Any

from qlp_lab.constructions.pay_per_use.config import PayPerUse
from qlp_lab.constructions.pay_per_use.receipt import write_receipt
from qlp_lab.constructions.qlp.honest import CompiledProgram, generate, warn_of_rewinding
from qlp_lab.constructions.shared import subjects
from qlp_lab.constructions.shared.honest import Evaluation, Setup, checked
from qlp_lab.constructions.shared.interface import Load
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
        output = super().evaluate((EVAL, x))
        if output is None:
            return None
        self.cost = plain(output[1])
        return output[0]

    def prove(self) -> bytes:
        """The receipt. Asking again returns the same one."""
        if self._receipt is None:
            self._receipt = write_receipt(*super().evaluate((PROVE, 0)))
        return self._receipt


def compile_pay_per_use(
    program: RAMProgram, cost: Cost = 1, setup: Setup | None = None, *, repaired: bool = False
) -> PayPerUseProgram:
    """``PGen``. With ``repaired``, a receipt shows 128 coins of its own, not the program's r."""
    signatures = MLDSA()
    suite = real_suite(Setup.given(setup).secret("receipts"), signatures)
    two_mode = with_proof(metered(program, cost), suite.attest, 2**128 if repaired else None)
    if repaired:
        warn_of_rewinding(program)
    compiled = PayPerUseProgram(*generate(two_mode, setup))
    compiled.public_key = signatures.public_key
    return compiled


def evaluate(c: PayPerUse, inputs: Any, seed: int, load: Load) -> Evaluation:
    program = subjects.program(load, c)
    values = checked(program, inputs)
    with subjects.under("construction.cost"):
        compiled = compile_pay_per_use(
            program, c.cost, Setup(seed), repaired=c.reading == "repaired"
        )
    outputs = [compiled.evaluate(x) for x in values]
    files = {"receipt.json": compiled.prove(), "public_key.pem": compiled.public_key}
    return Evaluation(outputs, compiled.token_qubits, {"cost": compiled.cost}, files)
