"""Semi-quantum transfer (``fig:semi-quantum-QLP-compiler-construction``)."""

import hashlib
from typing import Any

from qlp_lab.constructions.qlp.honest import CompiledProgram, ProgramOracle, generate
from qlp_lab.constructions.qlp.subprogram import Certificate
from qlp_lab.constructions.shared import subjects
from qlp_lab.constructions.shared.honest import Evaluation, Setup, checked
from qlp_lab.constructions.shared.interface import Load
from qlp_lab.constructions.transfer.config import Transfer
from qlp_lab.errors import InputError, shown
from qlp_lab.primitives.encoding import decode, encode
from qlp_lab.programs.modes import EVAL, TRANSFER, with_transfer
from qlp_lab.programs.ram import RAMProgram

_CHECKSUM_BYTES = 32


class TransferableProgram(CompiledProgram):
    """A compiled program whose holder can pass it on by classical messages."""

    _sent: tuple[bytes, bytes] | None = None

    def evaluate(self, x: Any) -> Any:
        return super().evaluate((EVAL, x))

    def transfer(self, request: bytes) -> bytes:
        """Spend the token on the receiver's serial number. The same request gets the same reply."""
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
    """The other side of a transfer. It starts from the handle to the oracle alone.

    Attributes:
        request: the bytes to send to the holder.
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
        """The program, in the state in which the sender left it."""
        fields = _open(reply, "reply", self._oracle)
        self._token.require_unspent()
        whole = isinstance(fields, tuple) and len(fields) == len(Certificate._fields)
        if not whole or not self._oracle.valid(self._token.serial, Certificate(*fields)):
            raise InputError(
                "the reply is not signed for this receiver. Use the reply to its own request."
            )
        return TransferableProgram(self._oracle, Certificate(*fields), self._token, self._rng)


def compile_transferable(program: RAMProgram, setup: Setup | None = None) -> TransferableProgram:
    """``PGen`` for the program with a transfer mode."""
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
