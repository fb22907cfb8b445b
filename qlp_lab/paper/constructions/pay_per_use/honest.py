"""Pay-per-use programs (``fig:PPU-program-compiler-construction-1``)."""

from typing import Any

from qlp_lab.paper.constructions.pay_per_use.config import PayPerUse
from qlp_lab.paper.constructions.pay_per_use.receipt import write_receipt
from qlp_lab.paper.constructions.qlp.honest import CompiledProgram, generate, warn_of_rewinding
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, checked
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.primitives.real import MLDSA, real_suite
from qlp_lab.paper.programs.modes import EVAL, PROVE, with_proof
from qlp_lab.paper.programs.policies import Cost, metered, plain
from qlp_lab.paper.programs.ram import RAMProgram


class PayPerUseProgram(CompiledProgram):
    """A program that counts its cost, as :func:`~qlp_lab.compile_pay_per_use` returns it.

    Evaluate it any number of times. Then prove the total cost, which halts the program.

    Attributes:
        public_key: all that a verifier needs, in PEM.
        cost: the total cost so far.
    """

    public_key: bytes
    cost: int | float = 0
    _receipt: bytes | None = None

    def evaluate(self, x: Any) -> Any:
        """Take one program step, and add its cost to the total.

        Args:
            x: the input.

        Returns:
            The output, or None if the program refuses or has halted.
        """
        output = super().evaluate((EVAL, x))
        if output is None:
            return None
        self.cost = plain(output[1])
        return output[0]

    def prove(self) -> bytes:
        """Halt the program, and return a signed receipt for the total cost.

        Returns:
            The bytes of a JSON file of about 3 kB, for :func:`~qlp_lab.verify_receipt`. Asking
            again returns the same receipt.
        """
        if self._receipt is None:
            self._receipt = write_receipt(*super().evaluate((PROVE, 0)))
        return self._receipt


def compile_pay_per_use(
    program: RAMProgram, cost: Cost = 1, setup: Setup | None = None, *, repaired: bool = False
) -> PayPerUseProgram:
    """Compile a RAM program that adds up what its use costs, and can prove the total to anyone.

    In the construction as the paper prints it, a quantum user can keep a receipt, undo the proof
    and go on evaluating. That succeeds with chance ``1 / program.randomness``; see
    :doc:`/findings`.

    Args:
        program: the program.
        cost: the cost of every query, a list with one cost for each input, or a function of the
            input. Costs add up exactly: the float ``1/3`` counts as one third.
        setup: the seed, the size of the tokens and the device. By default ``Setup()``.
        repaired: give a receipt 128 random bits of its own, which stops that attack. By default it
            shows the program's r, as printed.

    Returns:
        The compiled program. ``.evaluate(x)`` takes one step, and ``.cost`` is the total so far.
        ``.prove()`` halts it and returns a receipt, which :func:`~qlp_lab.verify_receipt` checks
        against ``.public_key``.

    Warns:
        RewindWarning: if the program has fewer than :math:`2^{32}` values of r. With ``repaired``,
            only a k-time or budget program gets the warning.

    Example:
        >>> from qlp_lab import RAMProgram, compile_pay_per_use, verify_receipt
        >>> total = RAMProgram(lambda state, x, r: (state + x, state + x), inputs=10)
        >>> metered = compile_pay_per_use(total, cost=2, repaired=True)
        >>> [metered.evaluate(x) for x in (3, 4)], metered.cost
        ([3, 7], 4)
        >>> verify_receipt(metered.prove(), metered.public_key), metered.evaluate(1)
        (4, None)
    """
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
