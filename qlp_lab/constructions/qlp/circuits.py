"""The compiler of ``fig:RAM-program-compiler-construction`` and its simulator, as circuits."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from qlp_lab.constructions.leq.simulator import simulated_hybrid
from qlp_lab.constructions.osp.circuits import real_one_shot
from qlp_lab.constructions.osp.simulator import simulated_one_shot
from qlp_lab.constructions.qlp.simulator import NoOutputCache, Sim1
from qlp_lab.constructions.qlp.subprogram import Certificate, Certifier, p_osp
from qlp_lab.constructions.qlp.wiring import FIRST_SERIAL, Wiring
from qlp_lab.constructions.shared.subjects import Tokens
from qlp_lab.oracles.base import Oracle, Simulated
from qlp_lab.oracles.hybrid import HybridOracle
from qlp_lab.primitives.toy import KEY_BITS, NoEncryption, toy_suite
from qlp_lab.programs.finite import FiniteProgram
from qlp_lab.programs.functions import Function

DEPTH = 2
"""How many steps the moves of the coherent games can take."""
_CAPACITY = 6


@dataclass(frozen=True)
class Compiler:
    """A RAM program with all of the compiler's choices but its keys.

    Attributes:
        tokens: None lets the SEQ oracle stand in for the one-shot layer.
        control: no_serial, no_encryption or no_output_cache, to put a flaw in on purpose.
    """

    P: FiniteProgram
    nonce_bits: int = 2
    repaired: bool = True
    tokens: Tokens | None = None
    control: str | None = None

    @cached_property
    def wiring(self) -> Wiring:
        P = self.P
        serial_bits = self.tokens(KEY_BITS, 0).serial_bits if self.tokens else 2
        return Wiring(serial_bits, P.input_bits, P.output_bits, P.state_bits, self.nonce_bits)

    def certifier(self, seed: int) -> Certifier:
        suite = toy_suite(seed, self.P.state_bits, signing_coin_bits=KEY_BITS)
        if self.control == "no_encryption":
            suite = replace(suite, encryption=NoEncryption())
        return Certifier(suite, self.repaired, binds_serial=self.control != "no_serial")

    def first_certificate(self, seed: int) -> Certificate:
        """The same in every world, because the first state is 0."""
        return self.certifier(seed).first(FIRST_SERIAL, 0)

    def sub_program(self, seed: int) -> Function:
        """P_OSP on wires. Its randomness is r_x, then the nonce."""
        wiring, certifier = self.wiring, self.certifier(seed)

        @lru_cache(2**16)
        def f(s: int, inp: int, r: int) -> int:
            r_x, nonce = divmod(r, 2**self.nonce_bits)
            request = wiring.read_request(inp)
            return wiring.write_reply(p_osp(self.P, certifier, s, request, r_x, nonce))

        random_bits = self.P.random_bits + self.nonce_bits
        return Function(f, sum(wiring.request), random_bits, sum(wiring.reply), wiring.serial_bits)

    def oracle(self, world: str, seed: int) -> Oracle:
        """The program on (s, inp, u, b).

        ``simulated`` reaches P only through the LEQ oracle. ``hybrid`` stops half-way: Sim_1
        on the hybrid RAM oracle.
        """
        key = self.tokens(sum(self.wiring.request), seed) if self.tokens else None
        if world == "real":
            return real_one_shot(self.sub_program(seed), key, _CAPACITY)
        hybrid = (
            HybridOracle(self.P, DEPTH, self.nonce_bits, self.repaired)
            if world == "hybrid"
            else simulated_hybrid(self.P, DEPTH, self.nonce_bits)
        )
        sim_1 = NoOutputCache if self.control == "no_output_cache" else Sim1
        seq = Simulated(hybrid, lambda call: sim_1(call, self.certifier(seed), self.wiring, DEPTH))
        return simulated_one_shot(seq, sum(self.wiring.reply), key, _CAPACITY)
