"""Every oracle that can stand in the program's place, by name."""

from dataclasses import replace

from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.oracles.base import Oracle, Simulated
from qlp_lab.paper.constructions.otp import simulator
from qlp_lab.paper.constructions.otp.circuits import DEFAULT_CAPACITY, Program
from qlp_lab.paper.constructions.otp.config import HYBRIDS, WORLDS
from qlp_lab.paper.constructions.otp.hybrids import OTPHybrid
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function

_SIMULATORS = {
    "simulated": simulator.Simulator,
    "no_cache": simulator.NoCache,
    "one_cache": simulator.OneCache,
    "flag_zero": simulator.FlagZero,
    "no_signature_check": simulator.NoSignatureCheck,
}


def program_oracle(
    world: str, f: Function, key: TokenKey, capacity: int = DEFAULT_CAPACITY
) -> Oracle:
    r"""Make the oracle of a one-time program, of its simulator, or of a hybrid between the two.

    Query it as ``oracle(s, x, sigma, u)``. In the world ``real``, if sigma is a valid signature of
    x under the serial number s, the oracle XORs :math:`f(s, x; G(s, x, \sigma))` onto u. Here G is
    a random oracle. A query with an invalid signature does nothing.

    Args:
        world: ``"real"``; or ``"simulated"``, which reaches f only through a
            :class:`~qlp_lab.SEQOracle`; or one of the proof's hybrids, ``"hybrid1"`` to
            ``"hybrid11"``; or a simulator that is broken on purpose: ``"no_cache"``,
            ``"one_cache"``, ``"flag_zero"`` or ``"no_signature_check"``.
        f: the function. The width of its serial number is taken from ``key``.
        key: one key of :func:`~qlp_lab.subspace_keys`, :func:`~qlp_lab.coset_keys` or
            :func:`~qlp_lab.ideal_keys`, for messages as wide as the input of f.
        capacity: how many queries the oracle has room for. It matters only if s, x and sigma have
            over 16 bits together, which is too many to keep a cell for each valid signature.

    Returns:
        The oracle. Pass its ``ancillas`` to its :class:`~qlp_lab.World`.

    Example:
        This f always outputs 1. Signing with a token of 4 qubits works three times in four:

        >>> import pennylane as qml
        >>> from qlp_lab import Function, Register, program_oracle, subspace_keys
        >>> key = subspace_keys(4).key(0)
        >>> oracle = program_oracle("simulated", Function.from_table([[1], [1]]), key)
        >>> s, x, sigma, u = Register("s", 0), Register("x"), Register("sigma", 4), Register("u")
        >>> @qml.qnode(qml.device("qlp.sparse"))
        ... def circuit():
        ...     key.generate(s, sigma)
        ...     key.sign(s, x, sigma)
        ...     oracle(s, x, sigma, u)
        ...     return qml.probs(u.wires)
        >>> circuit().round(3).tolist()
        [0.25, 0.75]
    """
    if not isinstance(f, Function) or not isinstance(key, TokenKey):
        raise InputError(
            f"f is {shown(f)} and key is {shown(key)}. Give a Function.from_table(table) and a "
            "token's key, such as subspace_keys(2).key(0)."
        )
    if f.input_bits != key.message_bits:
        raise InputError(
            f"f has {f.input_bits} input bits, and the token signs {key.message_bits}. Make its "
            f"keys with message_bits={f.input_bits}."
        )
    f = replace(f, serial_bits=key.serial_bits)
    if world == "real":
        return Program(f, key, capacity)
    if world in HYBRIDS:
        return OTPHybrid(f, key, HYBRIDS[world])
    if world not in _SIMULATORS:
        raise InputError(f"there is no world '{world}'. {suggest(world, WORLDS)}")
    return Simulated(
        SEQOracle(f), lambda seq: _SIMULATORS[world](seq, key, f.output_bits, capacity)
    )
