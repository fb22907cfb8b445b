"""The one-shot program's simulator, as its user sees it."""

from qlp_lab.oracles.base import Oracle, Simulated
from qlp_lab.paper.constructions.osp.circuits import WithTokens
from qlp_lab.paper.constructions.otp.simulator import Simulator
from qlp_lab.paper.primitives.tokens import TokenKey


def simulated_one_shot(
    seq: Oracle, output_bits: int, key: TokenKey | None, capacity: int
) -> Oracle:
    """Simulate the one-shot program from ``seq``. Without tokens, ``seq`` itself is used."""
    if key is None:
        return seq
    return WithTokens(Simulated(seq, lambda seq: Simulator(seq, key, output_bits, capacity)), key)
