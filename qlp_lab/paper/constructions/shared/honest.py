"""What honest evaluations share. Every input is checked before the first token is spent."""

import re
import secrets
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from qlp_lab.engines.profiles import Device, resolve
from qlp_lab.errors import InputError, flag, shown
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.sections import IdealToken, NoToken, OptionalToken
from qlp_lab.paper.primitives.coset import CosetShape
from qlp_lab.paper.primitives.encoding import encode
from qlp_lab.paper.primitives.real import prf
from qlp_lab.paper.programs.functions import Function
from qlp_lab.paper.programs.ram import RAMProgram
from qlp_lab.values import listed, whole


@dataclass(frozen=True)
class Setup:
    """The seed, the size of the tokens and the device for an honest run of an application.

    It is the optional ``setup`` of :func:`~qlp_lab.compile_program`, of the other compilers, and of
    :class:`~qlp_lab.OneShotSignatures`.

    Args:
        seed: fixes every outcome, so that a run can be repeated. ML-DSA signing keys are fresh even
            so. With None, the randomness comes from the operating system.
        hash_bits: a token signs this many bits of a hash, with one coset state for each bit.
        shape: the sizes of one coset state, which the lab sets from a config's ``token``. Leave it
            out to get the defaults of :func:`~qlp_lab.coset_keys`.
        device: the PennyLane device on which the tokens' circuits run, or its name; see
            :mod:`qlp_lab.qnodes`.

    Example:
        >>> from qlp_lab import RAMProgram, Setup, compile_program
        >>> die = RAMProgram(lambda state, x, r: (state, r), randomness=10**6)
        >>> first, second = (compile_program(die, Setup(7, hash_bits=4)) for _ in range(2))
        >>> first.evaluate(0) == second.evaluate(0), first.token_qubits
        (True, 12)
    """

    seed: int | None = None
    _: KW_ONLY
    hash_bits: int = 8
    shape: CosetShape = CosetShape()  # noqa: RUF009 - a tuple
    device: Device = "lightning.qubit"

    def __post_init__(self) -> None:
        object.__setattr__(self, "hash_bits", whole(self.hash_bits, "hash_bits", 1))
        resolve(self.device)
        try:
            encode(self.seed)
        except InputError:
            raise InputError(f"seed is {shown(self.seed)}. Use a whole number, or None.") from None

    @classmethod
    def of(cls, seed: int, token: OptionalToken) -> "Setup":
        if isinstance(token, IdealToken):
            raise InputError(
                "construction.token.name is ideal, which exists only in games. Use coset."
            )
        if isinstance(token, NoToken):
            return cls(seed)
        return cls(seed, hash_bits=token.hash_bits, shape=subjects.coset_shape(token))

    @classmethod
    def given(cls, setup: "Setup | None") -> "Setup":
        if not isinstance(setup, Setup | None):
            raise InputError(f"setup is {shown(setup)}. Use Setup(seed), or leave it out.")
        return setup or cls()

    def secret(self, purpose: str) -> bytes:
        return secrets.token_bytes() if self.seed is None else prf(b"seed", self.seed, purpose)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(int.from_bytes(self.secret(purpose)))


@dataclass
class Evaluation:
    outputs: list[Any]
    token_qubits: int
    details: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    silences: dict[int, str] = field(default_factory=dict)
    """By an input's position, why it has no output, where that is not a plain refusal."""


def items(inputs: Any, words: bool = False) -> list[Any]:
    """Turn the inputs into a list. Text is split at commas, or with ``words`` is one input."""
    given = listed(inputs, 0)
    if isinstance(given, str) and not words:
        if re.fullmatch("0[0-9]+", given):
            raise InputError(f"inputs is {shown(given)}. Use a list of inputs, such as [0, 1, 1].")
        return [item.strip() for item in given.split(",")] if given.strip() else []
    if isinstance(given, str | int) or (words and isinstance(given, bytes)):
        return [given]
    if not isinstance(given, Iterable):
        raise InputError(f"inputs is {shown(given)}. Use a list of inputs, such as [0, 1, 1].")
    return [listed(item, 0) for item in given]


def checked(program: RAMProgram, inputs: Any, *also: str) -> list[Any]:
    values = [
        int(x) if isinstance(x, str) and re.fullmatch(r"-?[0-9]{1,99}", x) else x
        for x in items(inputs)
    ]
    for position, x in enumerate(values, start=1):
        if x not in also:
            with subjects.under(f"{flag('inputs')}, item {position}"):
                program.check_input(x)
    return values


def numbered(f: Function, inputs: Any) -> list[Any]:
    return checked(RAMProgram(lambda state, x, r: (state, None), inputs=2**f.input_bits), inputs)
