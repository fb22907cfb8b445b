"""How P_OSP's input and output lie on wires."""

from dataclasses import dataclass
from functools import cached_property

from qlp_lab.circuits import Register, pack, unpack
from qlp_lab.paper.constructions.qlp.subprogram import Certificate, Request
from qlp_lab.paper.primitives.toy import KEY_BITS

FIRST_SERIAL = 1


@dataclass(frozen=True)
class Wiring:
    """The widths of P_OSP's input and output. An output starts with 1, and a refusal is all 0."""

    serial_bits: int
    input_bits: int
    output_bits: int
    state_bits: int
    nonce_bits: int
    limit: bool = False
    """Whether the width is infinite. Each field of a state certificate is then a term."""

    @cached_property
    def certificate(self) -> list[int]:
        if self.limit:
            return [self.nonce_bits] * 4
        return [KEY_BITS + self.state_bits, self.nonce_bits, KEY_BITS, 2 * KEY_BITS]

    @cached_property
    def request(self) -> list[int]:
        return [self.input_bits, *self.certificate, self.serial_bits]

    @cached_property
    def reply(self) -> list[int]:
        return [1, self.output_bits, *self.certificate]

    def request_register(self, name: str) -> Register:
        """Make a register for P_OSP's input, with its fields."""
        x = Register("x", self.input_bits, about="the program's input")
        after = Register("next_serial", self.serial_bits, about="the next step's serial number")
        fields = [x, self._certificate("the state certificate for this step"), after]
        return Register(name, fields=fields, about="the request for one step")

    def reply_register(self, name: str) -> Register:
        """Make a register for P_OSP's output, with its fields."""
        answered = Register("answered", about="1 unless the state certificate is refused")
        y = Register("y", self.output_bits, about="the program's output")
        fields = [answered, y, self._certificate("the state certificate for the next step")]
        return Register(name, fields=fields, about="the reply; all 0 for a refusal")

    def _certificate(self, about: str) -> Register:
        holds = (
            "the program's state, encrypted",
            "fresh randomness from the step that made it",
            "a PRF of the serial number, the ciphertext and the nonce",
            "signs the serial number and the three fields above",
        )
        parts = zip(Certificate._fields, self.certificate, holds, strict=True)
        fields = [Register(name, width, about=text) for name, width, text in parts]
        return Register("certificate", fields=fields, about=about)

    def read_request(self, value: int) -> Request:
        x, *certificate, next_serial = unpack(value, self.request)
        return Request(x, Certificate(*certificate), next_serial)

    def write_reply(self, reply: tuple[int, Certificate] | None) -> int:
        return pack([1, reply[0], *reply[1]], self.reply) if reply else 0
