"""The compiler of ``fig:RAM-program-compiler-construction`` and its simulator, as circuits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from qlp_lab.games.keyspace import KeySpace, seeded
from qlp_lab.oracles.base import Oracle, Simulated
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.paper.constructions.leq.simulator import simulated_hybrid
from qlp_lab.paper.constructions.osp.circuits import real_one_shot
from qlp_lab.paper.constructions.osp.simulator import simulated_one_shot
from qlp_lab.paper.constructions.otp.circuits import DEFAULT_CAPACITY
from qlp_lab.paper.constructions.qlp.config import HYBRIDS
from qlp_lab.paper.constructions.qlp.hybrids import QLPHybrid
from qlp_lab.paper.constructions.qlp.simulator import NoOutputCache, Sim1
from qlp_lab.paper.constructions.qlp.subprogram import Certificate, Certifier, p_osp
from qlp_lab.paper.constructions.qlp.wiring import FIRST_SERIAL, Wiring
from qlp_lab.paper.constructions.shared.subjects import Tokens
from qlp_lab.paper.oracles.hybrid import HybridOracle
from qlp_lab.paper.oracles.limit import Names, nonces_of
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.paper.primitives.toy import KEY_BITS, NoEncryption, toy_suite
from qlp_lab.paper.programs.finite import FiniteProgram
from qlp_lab.paper.programs.functions import Function


@dataclass(frozen=True)
class Compiler:
    """A RAM program with all of the compiler's choices but its keys.

    Attributes:
        tokens: None lets the SEQ oracle stand in for the one-shot layer.
        control: no_serial, no_encryption or no_output_cache, to put a flaw in on purpose.
        depth: how many steps the simulator has cells for. A step past that is an error.
        serial_bits: the width of a serial number, if there are no tokens to decide it.
    """

    P: FiniteProgram
    nonce_bits: int | str = 2
    repaired: bool = True
    tokens: Tokens | None = None
    control: str | None = None
    depth: int = 2
    serial_bits: int = 2

    @cached_property
    def wiring(self) -> Wiring:
        P, nonces = self.P, self.nonces()
        serial_bits = self.tokens(KEY_BITS, 0).serial_bits if self.tokens else self.serial_bits
        widths = P.input_bits, P.output_bits, P.state_bits, nonces.bits
        return Wiring(serial_bits, *widths, limit=isinstance(nonces, Names))

    @cached_property
    def parents(self) -> dict[Certificate, Certificate]:
        """Maps each state certificate that P_OSP has made to the one in its input, for a Win."""
        return {}

    @property
    def keys(self) -> Sequence[int] | KeySpace[int]:
        """The seeds of the toy primitives. At infinite width keys have no effect: there is one."""
        return (0,) if self.wiring.limit else seeded(int)

    def nonces(self) -> Nonces:
        """Make the nonces of one world. Each world needs its own, as they track its registers."""
        return nonces_of(self.nonce_bits, max(2**self.serial_bits, self.depth))

    def randomness(self, s: int) -> list[int]:
        """List every r that the cell of this serial number can hold."""
        nonces = self.nonces()
        return [
            r_x << nonces.bits | nonce
            for r_x in range(2**self.P.random_bits)
            for nonce in nonces.values(s)
        ]

    def certifier(self, seed: int) -> Certifier:
        suite = toy_suite(seed, self.P.state_bits, signing_coin_bits=KEY_BITS)
        if isinstance(nonces := self.nonces(), Names):
            suite = nonces.terms.suite
        if self.control == "no_encryption":
            suite = replace(suite, encryption=NoEncryption())
        return Certifier(suite, self.repaired, binds_serial=self.control != "no_serial")

    def first_certificate(self, seed: int) -> Certificate:
        """Make the program's first state certificate. In every world it encrypts the state 0."""
        return self.certifier(seed).first(FIRST_SERIAL, 0)

    def sub_program(self, seed: int) -> Function:
        """Put P_OSP on wires. Its randomness is r_x, then the nonce."""
        wiring, certifier = self.wiring, self.certifier(seed)

        @lru_cache(2**16)
        def f(s: int, inp: int, r: int) -> int:
            r_x, nonce = divmod(r, 2**wiring.nonce_bits)
            request = wiring.read_request(inp)
            if reply := p_osp(self.P, certifier, s, request, r_x, nonce):
                self.parents[reply[1]] = request.certificate
            return wiring.write_reply(reply)

        random_bits = self.P.random_bits + wiring.nonce_bits
        return Function(f, sum(wiring.request), random_bits, sum(wiring.reply), wiring.serial_bits)

    def oracle(self, world: str, seed: int, nonces: Nonces) -> Oracle:
        """Make one world's oracle on (s, inp, u, b).

        Declare the caller's registers to ``nonces`` first. The world ``simulated`` reaches P only
        through the LEQ oracle. The world ``hybrid`` stops half-way: Sim_1 on the hybrid RAM oracle.
        """
        wiring, depth = self.wiring, self.depth
        key = self.tokens(sum(wiring.request), seed) if self.tokens else None
        if world == "real" and key:
            return real_one_shot(self.sub_program(seed), key, DEFAULT_CAPACITY)
        if world == "real":
            real = SEQOracle(self.sub_program(seed), nonces)
            nonces.carried_by(real.D.index, [1, *wiring.request] * 2**wiring.serial_bits)
            return real
        if world in HYBRIDS:
            parts = HybridOracle(self.P, depth, nonces, self.repaired), self.certifier(seed)
            return QLPHybrid(world, self.control != "no_output_cache", *parts, wiring, nonces)
        hybrid = (
            HybridOracle(self.P, depth, nonces, self.repaired)
            if world == "hybrid"
            else simulated_hybrid(self.P, depth, nonces)
        )
        sim_1 = NoOutputCache if self.control == "no_output_cache" else Sim1
        seq = Simulated(
            hybrid, lambda call: sim_1(call, self.certifier(seed), wiring, depth, nonces)
        )
        return simulated_one_shot(seq, sum(wiring.reply), key, DEFAULT_CAPACITY)
