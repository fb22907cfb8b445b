"""Semi-quantum transfer (``fig:semi-quantum-QLP-compiler-construction``)."""

import hashlib
from typing import Any

from qlp_lab.errors import InputError, shown
from qlp_lab.paper.constructions.qlp.honest import CompiledProgram, ProgramOracle, generate
from qlp_lab.paper.constructions.qlp.subprogram import Certificate
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, checked
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.transfer.config import Transfer
from qlp_lab.paper.primitives.encoding import decode, encode
from qlp_lab.paper.programs.modes import EVAL, TRANSFER, with_transfer
from qlp_lab.paper.programs.ram import RAMProgram

_CHECKSUM_BYTES = 32


class TransferableProgram(CompiledProgram):
    """A compiled program that its holder can pass on by classical messages.

    :func:`~qlp_lab.compile_transferable` and :meth:`Receiver.accept <qlp_lab.Receiver.accept>`
    return one.

    Attributes:
        oracle: the classical part of the program, from which a :class:`~qlp_lab.Receiver` starts.
    """

    _sent: tuple[bytes, bytes] | None = None

    def evaluate(self, x: Any) -> Any:
        """Take one program step.

        Args:
            x: the input.

        Returns:
            The output, or None if the program refuses.

        Raises:
            SpentTokenError: if the program has been transferred to another holder.
        """
        return super().evaluate((EVAL, x))

    def transfer(self, request: bytes) -> bytes:
        """Give the program away, by spending its token on the receiver's serial number.

        Args:
            request: the ``request`` of a :class:`~qlp_lab.Receiver`.

        Returns:
            The reply, for the receiver's ``accept``. The same request always gets the same reply.

        Raises:
            InputError: if the request is damaged or is for another program. Nothing is then spent.
            SpentTokenError: if the program has been transferred to another receiver.
        """
        serial = _open(request, "request", self.oracle)
        if (
            type(serial) is not int
            or not 0 <= serial < 2**self.oracle.one_shot.tokens.key.serial_bits
        ):
            raise InputError(f"the request names the serial {shown(serial)}. Ask for it again.")
        if self._sent is None or self._sent[0] != request:
            _, certificate = self._spend((TRANSFER, 0), serial)
            self._sent = request, _seal("reply", self.oracle, tuple(certificate))
        return self._sent[1]


class Receiver:
    """The party that receives a transferable program. It makes a token of its own to do so.

    Send its ``request`` to the program's holder, and pass the holder's reply to :meth:`accept`.

    Args:
        oracle: the program's ``oracle``, its classical part, which anyone may hold.
        seed: fixes the receiver's measurements. With None they come from the operating system.

    Attributes:
        request: the bytes to send to the holder. They name the new token's serial number.

    Example:
        >>> from qlp_lab import RAMProgram, Receiver, compile_transferable
        >>> alice = compile_transferable(RAMProgram(lambda state, x, r: (state, x)))
        >>> receiver = Receiver(alice.oracle)
        >>> reply = alice.transfer(receiver.request)
        >>> receiver.accept(reply).evaluate(1)
        1
    """

    def __init__(self, oracle: ProgramOracle, seed: int | None = None):
        if not isinstance(oracle, ProgramOracle):
            raise InputError(
                f"oracle is {shown(oracle)}. Use the .oracle of a transferable program."
            )
        self._oracle, self._rng = oracle, Setup(seed).rng("receiver")
        self._token = oracle.one_shot.tokens.generate(self._rng)
        self.request = _seal("request", oracle, self._token.serial)

    def accept(self, reply: bytes) -> TransferableProgram:
        """Finish the transfer.

        Args:
            reply: what the holder's ``transfer`` returned.

        Returns:
            The program, in the state in which the sender left it.

        Raises:
            InputError: if the reply is damaged or is for another receiver. Nothing is then spent.
        """
        fields = _open(reply, "reply", self._oracle)
        self._token.require_unspent()
        whole = isinstance(fields, tuple) and len(fields) == len(Certificate._fields)
        if not whole or not self._oracle.valid(self._token.serial, Certificate(*fields)):
            raise InputError(
                "the reply is not signed for this receiver. Use the reply to its own request."
            )
        return TransferableProgram(self._oracle, Certificate(*fields), self._token, self._rng)


def compile_transferable(program: RAMProgram, setup: Setup | None = None) -> TransferableProgram:
    """Compile a RAM program that its holder can hand to someone else by classical messages alone.

    The new holder goes on from the same state, and the old holder can no longer evaluate.

    Args:
        program: the program.
        setup: the seed, the size of the tokens and the device. By default ``Setup()``.

    Returns:
        The compiled program. ``.evaluate(x)`` takes one step. A :class:`~qlp_lab.Receiver` starts
        from ``.oracle``, and ``.transfer(request)`` answers its request.

    Warns:
        RewindWarning: as for :func:`~qlp_lab.compile_program`.

    Example:
        >>> from qlp_lab import RAMProgram, Receiver, compile_transferable
        >>> total = RAMProgram(lambda state, x, r: (state + x, state + x), inputs=10)
        >>> alice = compile_transferable(total)
        >>> alice.evaluate(3)
        3
        >>> receiver = Receiver(alice.oracle)
        >>> bob = receiver.accept(alice.transfer(receiver.request))
        >>> bob.evaluate(4)
        7
    """
    return TransferableProgram(*generate(with_transfer(program), setup))


def _seal(kind: str, oracle: ProgramOracle, content: Any) -> bytes:
    body = encode((kind, oracle.name, content))
    return body + hashlib.sha256(body).digest()


def _open(message: bytes, kind: str, oracle: ProgramOracle) -> Any:
    """Check and decode a message, so that a damaged request does not cost the sender its token."""
    try:
        body, checksum = message[:-_CHECKSUM_BYTES], message[-_CHECKSUM_BYTES:]
        if hashlib.sha256(body).digest() != checksum:
            raise ValueError("checksum")
        found, name, content = decode(bytes(body))
    except (ValueError, TypeError, LookupError, RecursionError):
        raise InputError(
            f"the {kind} is damaged: its checksum or form is wrong. Nothing was spent; send the "
            "same bytes again."
        ) from None
    if (found, name) != (kind, oracle.name):
        raise InputError(
            f"the message is a {found} for program {name}. Use a {kind} for program {oracle.name}."
        )
    return content


def evaluate(c: Transfer, inputs: Any, seed: int, load: Load) -> Evaluation:
    program = subjects.program(load, c)
    values = checked(program, inputs, "transfer")
    holder = compile_transferable(program, Setup(seed))
    outputs, sent = [], 0
    for position, x in enumerate(values):
        if x == "transfer":
            receiver = Receiver(holder.oracle, seed=seed + position)
            reply = holder.transfer(receiver.request)
            holder, sent = receiver.accept(reply), sent + len(receiver.request) + len(reply)
        outputs.append(None if x == "transfer" else holder.evaluate(x))
    moved = {i: "the program has a new holder" for i, x in enumerate(values) if x == "transfer"}
    return Evaluation(outputs, holder.token_qubits, {"bytes_sent": sent}, silences=moved)
