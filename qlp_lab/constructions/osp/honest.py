"""A one-shot program with measured tokens (``fig:generalized-otp-compiler-construction``)."""

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from qlp_lab.errors import InputError, shown
from qlp_lab.primitives.coset import CosetShape
from qlp_lab.primitives.encoding import encode
from qlp_lab.primitives.live import Token, TokenScheme
from qlp_lab.primitives.real import prf
from qlp_lab.programs.values import whole


@dataclass(frozen=True)
class Setup:
    """The choices that all applications share.

    Attributes:
        seed: fixes every outcome, for repeatable runs. None draws from the operating system.
        hash_bits: a token is this many coset states, and signs that many bits of a hash.
        device: the profile on which the tokens' circuits run.
    """

    seed: int | None = None
    _: KW_ONLY
    hash_bits: int = 8
    shape: CosetShape = CosetShape()  # noqa: RUF009 - a tuple
    device: str = "lightning.qubit"

    def __post_init__(self) -> None:
        object.__setattr__(self, "hash_bits", whole(self.hash_bits, "hash_bits", 1))
        try:
            encode(self.seed)
        except InputError:
            raise InputError(f"seed is {shown(self.seed)}. Use a whole number, or None.") from None

    @classmethod
    def given(cls, setup: "Setup | None") -> "Setup":
        if not isinstance(setup, Setup | None):
            raise InputError(f"setup is {shown(setup)}. Use Setup(seed), or leave it out.")
        return setup or cls()

    def secret(self, purpose: str) -> bytes:
        return secrets.token_bytes() if self.seed is None else prf(b"seed", self.seed, purpose)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(int.from_bytes(self.secret(purpose)))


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
        """The first half of ``Eval``. An input that cannot be signed leaves the token intact."""
        if not isinstance(token, Token) or not token.belongs_to(self.tokens):
            raise InputError(f"token is {shown(token)}. Use one that this scheme's token() made.")
        return token.sign(self._message(x))

    def _message(self, x: Any) -> int:
        return int.from_bytes(hashlib.sha256(encode(self._content(x))).digest())
