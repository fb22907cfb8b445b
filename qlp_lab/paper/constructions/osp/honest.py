"""A one-shot program with measured tokens (``fig:generalized-otp-compiler-construction``)."""

import hashlib
from collections.abc import Callable
from typing import Any

from qlp_lab.errors import InputError, shown
from qlp_lab.paper.constructions.osp.config import OSP
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, numbered
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.primitives.encoding import encode
from qlp_lab.paper.primitives.live import Token, TokenScheme
from qlp_lab.paper.primitives.real import prf


class OneShotProgram:
    """The oracle O_{f,G,pk}, with the reference string for its tokens.

    ``f(s, x, random bytes)`` gets its randomness from a PRF in the place of G. ``content(x)`` is
    the part of x that tokens sign.
    """

    def __init__(
        self,
        f: Callable[[int, Any, bytes], Any],
        setup: Setup,
        content: Callable[[Any], Any] = lambda x: x,
    ):
        crs_seed = int.from_bytes(setup.secret("reference string"))
        self.tokens = TokenScheme(setup.shape, setup.hash_bits, crs_seed, setup.device)
        self._f, self._key, self._content = f, setup.secret("G"), content

    def __call__(self, s: int, x: Any, sigma: int) -> Any:
        message = self._message(x)
        if not self.tokens.key.verify(s, message, sigma):
            return None
        return self._f(s, x, prf(self._key, s, message, sigma))

    def sign(self, token: Token, x: Any) -> int:
        """Sign x with the token. An input that cannot be signed leaves the token intact."""
        if not isinstance(token, Token) or not token.belongs_to(self.tokens):
            raise InputError(f"token is {shown(token)}. Use one that this scheme's token() made.")
        return token.sign(self._message(x))

    def _message(self, x: Any) -> int:
        return int.from_bytes(hashlib.sha256(encode(self._content(x))).digest())


def evaluate(c: OSP, inputs: Any, seed: int, load: Load) -> Evaluation:
    """Evaluate each input with a new token, since anyone can make one."""
    setup = Setup.of(seed, c.token)
    f, rng = subjects.function(load, c.function), setup.rng("measurements")
    values = numbered(f, inputs)
    program = OneShotProgram(lambda s, x, r: f(s, x, int.from_bytes(r) % 2**f.random_bits), setup)
    tokens = [program.tokens.generate(rng) for _ in values]
    outputs = [
        program(t.serial, x, program.sign(t, x)) for t, x in zip(tokens, values, strict=True)
    ]
    return Evaluation(outputs, program.tokens.qubits, {"serials": [t.serial for t in tokens]})
