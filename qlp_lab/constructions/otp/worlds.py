"""Every oracle that can stand in the program's place, by name."""

from qlp_lab.constructions.otp import simulator
from qlp_lab.constructions.otp.circuits import DEFAULT_CAPACITY, Program
from qlp_lab.constructions.otp.config import WORLDS
from qlp_lab.constructions.otp.hybrids import HYBRIDS, Hybrid
from qlp_lab.errors import InputError, suggest
from qlp_lab.oracles.base import Oracle, Simulated
from qlp_lab.oracles.seq import SEQOracle
from qlp_lab.primitives.tokens import TokenKey
from qlp_lab.programs.functions import Function

_HYBRIDS = {f"hybrid{number}": number for number in HYBRIDS}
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
    if world == "real":
        return Program(f, key, capacity)
    if world in _HYBRIDS:
        return Hybrid(f, key, _HYBRIDS[world])
    if world not in _SIMULATORS:
        raise InputError(f"there is no world '{world}'. {suggest(world, WORLDS)}")
    return Simulated(
        SEQOracle(f), lambda seq: _SIMULATORS[world](seq, key, f.output_bits, capacity)
    )
