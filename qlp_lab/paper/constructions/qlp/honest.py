"""The main construction for an honest user, with standard cryptographic primitives.

These are ``PGen`` and ``Eval`` of ``fig:RAM-program-compiler-construction``.
"""

import hashlib
import secrets
import warnings
from typing import Any

import numpy as np

from qlp_lab.errors import InputError, LabError, RewindWarning, shown
from qlp_lab.paper.constructions.osp.honest import OneShotProgram
from qlp_lab.paper.constructions.qlp.config import QLP
from qlp_lab.paper.constructions.qlp.subprogram import Certificate, Certifier, Request, p_osp
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, checked
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.primitives.encoding import encode
from qlp_lab.paper.primitives.live import Token
from qlp_lab.paper.primitives.real import real_suite
from qlp_lab.paper.programs.ram import RAMProgram, require_program
from qlp_lab.values import native

ENOUGH_RANDOMNESS = 2**32
_NONCE_BYTES = 16


class ProgramOracle:
    """The public, classical part of a compiled program: the one-shot program for P_OSP."""

    def __init__(self, program: RAMProgram, setup: Setup):
        self._certifier = certifier = Certifier(real_suite(setup.secret("program")))
        self._initial_state = program.initial_state

        def f(s: int, request: Request, coins: bytes) -> Any:
            length = 2 * _NONCE_BYTES + program.randomness.bit_length()
            stream = hashlib.shake_256(coins).digest(length)
            nonce = int.from_bytes(stream[:_NONCE_BYTES])
            r_x = int.from_bytes(stream[_NONCE_BYTES:])
            return p_osp(program, certifier, s, request, r_x % program.randomness, nonce)

        self.one_shot = OneShotProgram(f, setup, Request.content)
        self.check_input, self.valid = program.check_input, certifier.valid
        self.name = secrets.token_hex(8)

    def issue(self, rng: np.random.Generator) -> tuple[Certificate, Token, np.random.Generator]:
        """Make the first token and its state certificate, which completes ``PGen``."""
        token = self.one_shot.tokens.generate(rng)
        return self._certifier.first(token.serial, self._initial_state), token, rng


class CompiledProgram:
    """A RAM program with its quantum token, as :func:`~qlp_lab.compile_program` returns it.

    Each evaluation spends the token and makes the next one.

    Attributes:
        oracle: the classical part of the program, which anyone may hold.
    """

    def __init__(
        self,
        oracle: ProgramOracle,
        certificate: Certificate,
        token: Token,
        rng: np.random.Generator,
    ):
        self.oracle = oracle
        self._certificate, self._token, self._rng = certificate, token, rng
        self._unanswered: tuple[Request, int] | None = None
        self._next: Token | None = None

    @property
    def token_qubits(self) -> int:
        """The number of qubits in one token."""
        return self.oracle.one_shot.tokens.qubits

    def evaluate(self, x: Any) -> Any:
        """Take one program step.

        If the step function raises an error, the token has already signed. The same input can
        then be tried again, and no other.

        Args:
            x: the input.

        Returns:
            The output, or None if the program refuses.

        Raises:
            InputError: if the program does not take this input. The token is then not spent.
            SpentTokenError: if the program has been transferred to another holder.
        """
        if not self._unanswered:
            self._token.require_unspent()
            self._next = self.oracle.one_shot.tokens.generate(self._rng)
        assert self._next is not None
        y, self._certificate = self._spend(x, self._next.serial)
        self._token = self._next
        return y

    def _spend(self, x: Any, next_serial: int) -> tuple[Any, Certificate]:
        """Sign a request and query the oracle. If the step fails, keep the signature to retry."""
        try:
            x = native(x)
        except RecursionError:
            raise InputError(
                f"the input {shown(x)} is nested too deeply. Use a flatter one."
            ) from None
        self.oracle.check_input(x)
        request = Request(x, self._certificate, next_serial)
        if self._unanswered is None:
            self._unanswered = request, self.oracle.one_shot.sign(self._token, request)
        signed, sigma = self._unanswered
        if encode(signed.content()) != encode(request.content()):
            raise InputError(
                f"the token has signed the input {shown(signed.x)}, whose step did not "
                "finish. It can only repeat that input."
            )
        reply = self.oracle.one_shot(self._token.serial, request, sigma)
        if reply is None:
            raise LabError("the oracle does not accept this program's state certificate.")
        self._unanswered = None
        return reply


def compile_program(program: RAMProgram, setup: Setup | None = None) -> CompiledProgram:
    """Compile a RAM program so that each step needs a quantum token, which that step spends.

    This is the paper's main construction (its ``PGen``), for an honest user. The program's state is
    encrypted and signed, and only the current token can continue from it. **It protects nothing
    here:** the token is simulated, and the keys are in this process's memory.
    :doc:`/applications` has more examples.

    Args:
        program: the program, perhaps limited by :func:`~qlp_lab.k_time` or
            :func:`~qlp_lab.budget`.
        setup: the seed, the size of the tokens and the device. By default ``Setup()``.

    Returns:
        The compiled program. ``.evaluate(x)`` takes one step, and returns the output, or None for
        a refusal. ``.token_qubits`` is the size of its token.

    Warns:
        RewindWarning: if the program is limited and has fewer than :math:`2^{32}` values of r. A
            quantum user could then undo a step too easily.

    Example:
        >>> from qlp_lab import RAMProgram, compile_program
        >>> total = RAMProgram(lambda state, x, r: (state + x, state + x), inputs=10)
        >>> compiled = compile_program(total)
        >>> [compiled.evaluate(x) for x in (3, 4)], compiled.token_qubits
        ([3, 7], 24)
    """
    return CompiledProgram(*generate(program, setup))


def generate(
    program: RAMProgram, setup: Setup | None
) -> tuple[ProgramOracle, Certificate, Token, np.random.Generator]:
    require_program(program)
    setup = Setup.given(setup)
    warn_of_rewinding(program, 4)
    oracle = ProgramOracle(program, setup)
    return oracle, *oracle.issue(setup.rng("measurements"))


def warn_of_rewinding(program: RAMProgram, stacklevel: int = 3) -> None:
    if program.limited and (values := program.randomness) < ENOUGH_RANDOMNESS:
        what = f"{values} values" if values > 1 else "one value"
        how = f"with chance 1/{values} or more" if values > 1 else "every time"
        warnings.warn(
            f"the program has only {what} of r, so a quantum user can get around its limit: they "
            f"can learn an output or a receipt, and then undo that step {how}. Declare randomness "
            "of 2**32 or more. That protects a receipt even if the program ignores r, and so does "
            "the repaired reading. A k-time or budget limit also needs outputs that show r.",
            RewindWarning,
            stacklevel=stacklevel,
        )


def evaluate(c: QLP, inputs: Any, seed: int, load: Load) -> Evaluation:
    for key, usual in (("control", "none"), ("reading", "repaired")):
        if getattr(c, key) != usual:
            raise InputError(
                f"construction.{key} is {getattr(c, key)}, which exists only in games. Add "
                f"construction.{key}={usual}."
            )
    program = subjects.program(load, c)
    values, compiled = checked(program, inputs), compile_program(program, Setup.of(seed, c.token))
    return Evaluation([compiled.evaluate(x) for x in values], compiled.token_qubits)
