"""The steps from which the hybrids of ``prop:REQ-sim-SEQ-to-hyb`` are put together.

The steps that Sim_1 also has are inherited from it. A check is a ``with`` block around the steps
that it may skip.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from qlp_lab.circuits import (
    Register,
    XorFunction,
    flip,
    join,
    pack,
    subroutine,
    temporarily,
    when,
    xor,
)
from qlp_lab.circuits.noise import discarded
from qlp_lab.oracles.base import Described
from qlp_lab.oracles.compressed import CompressedOracle, Nonces
from qlp_lab.oracles.stores import Slots
from qlp_lab.paper.constructions.qlp.simulator import Sim1
from qlp_lab.paper.constructions.qlp.subprogram import Certifier, Request, p_osp
from qlp_lab.paper.constructions.qlp.wiring import FIRST_SERIAL, Wiring
from qlp_lab.paper.oracles.hybrid import HybridOracle

Check = AbstractContextManager[None]


class QLPPort(NamedTuple):
    s: Register
    inp: Register
    u: Register
    b: Register


class Entry(NamedTuple):
    """One entry of the database that is addressed by serial numbers."""

    request: Request
    r_x: int
    nonce: int


class Steps(Sim1):
    """The registers and steps that Hyb_0 to Hyb_14 share.

    Up to Hyb_7 the database is addressed by (s, inp). From then on it is the hybrid oracle's. An
    abort is measured on a wire of its own, and the oracle answers nothing after it.
    """

    def __init__(self, inner: HybridOracle, certifier: Certifier, wiring: Wiring, nonces: Nonces):
        super().__init__(inner, certifier, wiring, inner.depth, nonces)
        self.inner, self.P, serials = inner, inner.P, range(2**wiring.serial_bits)
        self.D = Slots("D(s, inp)", serials, sum(wiring.request), len(inner.W))
        self.H, self.R = CompressedOracle(self.D, nonces), inner.W
        nonces.carried_by(self.D.index, [1, *wiring.request] * len(serials))
        self.passed, self.valid, self.early = map(Register, ("SEQ check", "valid", "early"))
        self.aborted, self.all_serials = Register("aborted"), join(*self.serials)
        self.ancillas += (self.passed, self.valid, self.early, *inner.ancillas)
        aborted = Described(self.aborted, lambda a: "aborted" if a else "running")
        self.memory += (self.D, inner.D, aborted)

    def indexed(self, q: QLPPort) -> Check:
        """Look up SerialIndex[s]."""
        return temporarily(XorFunction(self._index, [q.s, self.all_serials], self.i))

    def seq_check(self, q: QLPPort) -> Check:
        def passes(s: int, inp: int, index: int) -> bool:
            return self.D.inputs(index).get(s, inp) == inp

        return self._only_if(XorFunction(passes, [q.s, q.inp, self.D.index], self.passed))

    def seq_check_by_cache(self, q: QLPPort) -> Check:
        def passes(s: int, inp: int, i: int, *inputs: int) -> bool:
            entry = pack([1, s, inp], self._input_widths)
            return not 1 <= i <= self.depth or inputs[i - 1] in (0, entry)

        return self._only_if(XorFunction(passes, [q.s, q.inp, self.i, *self.inputs], self.passed))

    @contextmanager
    def validated(self, q: QLPPort) -> Iterator[None]:
        def valid(s: int, inp: int) -> bool:
            return self.certifier.valid(s, self.wiring.read_request(inp).certificate)

        with temporarily(XorFunction(valid, [q.s, q.inp], self.valid)):
            XorFunction((0).__eq__, self.valid, q.b)
            with when(self.valid):
                yield

    def history(self, q: QLPPort, with_states: bool) -> Check:
        """Abort unless D has a chain from s_1 to s with matching nonces (and states, if asked)."""
        decrypt = self.certifier.suite.encryption.decrypt

        def consistent(s: int, inp: int, database: int) -> bool:
            if (chain := self._chain(s, database)) is None:
                return False
            later = [*(entry.request for entry in chain), self.wiring.read_request(inp)][1:]
            if chain and any(chain[0].request.certificate[1:3]):  # Only the first has r_s = 0.
                return False
            state = 0
            for entry, (_, certificate, _) in zip(chain, later, strict=True):
                state, _ = self.P(state, entry.request.x, entry.r_x)
                if certificate.nonce != entry.nonce or (
                    with_states and decrypt(certificate.ciphertext) != state
                ):
                    return False
            return True

        return self.or_abort(consistent, [q.s, q.inp, self.D.register])

    def history_by_index(self) -> Check:
        def complete(i: int, index: int) -> bool:
            return i > 0 and self.inner.D.inputs(index).keys() >= set(range(1, i))

        return self.or_abort(complete, [self.i, self.inner.D.index])

    def known_serial(self) -> Check:
        return when(self.i, lambda i: 1 <= i <= self.depth)

    @contextmanager
    def unless_early(self, q: QLPPort, gap: int = 1) -> Iterator[None]:
        """Answer from the output cache if SerialIndex[s] < i_max - gap."""

        def early(i: int, serials: int) -> bool:
            return i < max(self._serial_index(serials)) - gap

        with temporarily(XorFunction(early, [self.i, self.all_serials], self.early)):
            with when(self.early):
                XorFunction(lambda i, *held: (0, *held, 0)[i], [self.i, *self.outputs], q.u)
                flip(q.b)
            with when(self.early, (0).__eq__):
                yield

    @contextmanager
    def cached(self, update: Callable[[], object]) -> Iterator[None]:
        """Update the caches before a ``with`` block (Cache Clear) and after it (Cache Fill)."""
        update()
        yield
        update()

    def by_serial(self, q: QLPPort) -> Check:
        """Update the serial and input caches before and after, where D has an entry for s."""

        def update() -> None:
            with when([q.s, self.D.index], lambda s, index: s in self.D.inputs(index)):
                self.input_cache(q.s, q.inp)

        return self.cached(update)

    def by_index(self, q: QLPPort, otherwise: Callable[[], object] = tuple) -> Check:
        """Update the input caches where D has the index; elsewhere run ``otherwise`` instead."""

        def recorded(i: int, index: int) -> bool:
            return i in self.inner.D.inputs(index)

        def update() -> None:
            with temporarily(XorFunction(recorded, [self.i, self.inner.D.index], self.b2)):
                self.update_caches(self.b2, q.s, q.inp, otherwise)

        return self.cached(update)

    def by_reflect(self, q: QLPPort, otherwise: Callable[[], object]) -> Check:
        return self.cached(lambda: self.cache(q.s, q.inp, otherwise))

    def output_from_database(self) -> None:
        def read(t: int, x: int, database: int) -> int:
            r = self.inner.D.decode(database).get((t, x), 0)
            return self.inner.answer(self.inner.state(t, database), x, r)

        inputs = [self.t, self.x, self.inner.D.register]
        self.output_cache(lambda: XorFunction(read, inputs, self.u))

    def output_from_H(self) -> None:
        self.output_cache(lambda: self._ask_H(self.t, self.x))

    def evaluate_p_osp(self, q: QLPPort) -> None:
        """Evaluate all of P_OSP, with its own check of the signature."""

        def reply(s: int, inp: int, r: int) -> int:
            request, coins = self.wiring.read_request(inp), divmod(r, 2**self.wiring.nonce_bits)
            return self.wiring.write_reply(p_osp(self.P, self.certifier, s, request, *coins))

        with temporarily(self.H([q.s, q.inp], self.R)):
            XorFunction(reply, [q.s, q.inp, self.R], q.u)
            flip(q.b)

    def evaluate(self, q: QLPPort, decrypts: bool = False, hides: bool = False) -> None:
        """Evaluate P_OSP from its step 2, on the decrypted state or on the one that D gives."""

        def reply(s: int, inp: int, r: int, database: int) -> int:
            request, state = self.wiring.read_request(inp), 0
            for entry in self._chain(s, database) or ():
                state, _ = self.P(state, entry.request.x, entry.r_x)
            if decrypts:
                state = self.certifier.suite.encryption.decrypt(request.certificate.ciphertext)
            r_x, nonce = divmod(r, 2**self.wiring.nonce_bits)
            state, y = self.P(state, request.x, r_x)
            certificate = self.certifier.next(s, request, 0 if hides else state, nonce)
            return self.wiring.write_reply((y, certificate))

        with temporarily(self.H([q.s, q.inp], self.R)):
            XorFunction(reply, [q.s, q.inp, self.R, self.D.register], q.u)
            flip(q.b)

    def evaluate_by_index(self, q: QLPPort) -> None:
        with temporarily(self._ask_H(self.i, q.inp[: self.wiring.input_bits])):
            XorFunction(self._reply, [q.s, q.inp, self.u], q.u)
            flip(q.b)

    @subroutine("P on H")
    def _ask_H(self, t: Register, x: Register) -> None:
        """Compute (y, nonce) for r = H(t, x), with no check on t and x."""

        def answer(t: int, x: int, r: int, database: int) -> int:
            return self.inner.answer(self.inner.state(t, database), x, r)

        with temporarily(self.inner.H([t, x], self.R)):
            XorFunction(answer, [t, x, self.R, self.inner.D.register], self.u)

    @contextmanager
    def _only_if(self, check: XorFunction) -> Iterator[None]:
        with temporarily(check), when(check.target):
            yield

    @contextmanager
    def or_abort(self, holds: Callable[..., bool], inputs: list[Register]) -> Iterator[None]:
        failed = discarded("failed", self._uses)
        XorFunction(
            lambda aborted, *values: not (aborted or holds(*values)),
            [self.aborted, *inputs],
            failed,
        )
        xor(failed, self.aborted)
        with when(self.aborted, (0).__eq__):
            yield

    def _chain(self, s: int, database: int) -> list[Entry] | None:
        """List the entries that lead from the first serial number to s. None if there is a gap."""
        entries = {
            serial: Entry(self.wiring.read_request(inp), *divmod(r, 2**self.wiring.nonce_bits))
            for (serial, inp), r in self.D.decode(database).items()
        }
        chain, serial = [], FIRST_SERIAL
        while serial != s:
            if serial not in entries:
                return None
            chain.append(entries.pop(serial))
            serial = chain[-1].request.next_serial
        return chain
