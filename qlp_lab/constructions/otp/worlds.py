"""Every oracle that can stand in the program's place, by name."""

from dataclasses import replace

from qlp_lab.constructions.otp import simulator
from qlp_lab.constructions.otp.circuits import DEFAULT_CAPACITY, Program
from qlp_lab.constructions.otp.config import HYBRIDS, WORLDS
from qlp_lab.constructions.otp.hybrids import OTPHybrid
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.oracles.base import Oracle, Simulated
from qlp_lab.oracles.seq import SEQOracle
from qlp_lab.primitives.tokens import TokenKey
from qlp_lab.programs.functions import Function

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
    """The oracle on (s, x, sigma, u) of the named world."""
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
