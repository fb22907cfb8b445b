"""How P_OSP's input and output lie on wires."""

from dataclasses import dataclass
from functools import cached_property

from qlp_lab.circuits import pack, unpack
from qlp_lab.constructions.qlp.subprogram import Certificate, Request
from qlp_lab.primitives.toy import KEY_BITS

FIRST_SERIAL = 1


@dataclass(frozen=True)
class Wiring:
    """The public sizes. An output starts with a bit that is 1, so that the refusal is all zeros."""

    serial_bits: int
    input_bits: int
    output_bits: int
    state_bits: int
    nonce_bits: int
    limit: bool = False
    """Whether all of a certificate's fields are terms, which are as wide as the nonce."""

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

    def read_request(self, value: int) -> Request:
        x, *certificate, next_serial = unpack(value, self.request)
        return Request(x, Certificate(*certificate), next_serial)

    def write_reply(self, reply: tuple[int, Certificate] | None) -> int:
        return pack([1, reply[0], *reply[1]], self.reply) if reply else 0
