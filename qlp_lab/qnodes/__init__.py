"""The oracles and constructions as ready-made QNodes, and your own circuit against any game.

``play`` takes a circuit, which may query in superposition. The other QNodes take classical queries,
and return the probabilities of what they are answered.
"""

from qlp_lab.qnodes.applications import (
    one_shot_program,
    one_shot_signature,
    pay_per_use,
    query_limited_program,
    transferable_program,
)
from qlp_lab.qnodes.drawing import steps
from qlp_lab.qnodes.oracles import (
    compressed_oracle,
    leq_oracle,
    one_time_program,
    seq_oracle,
    signature_token,
)
from qlp_lab.qnodes.playing import play

__all__ = [
    "compressed_oracle",
    "leq_oracle",
    "one_shot_program",
    "one_shot_signature",
    "one_time_program",
    "pay_per_use",
    "play",
    "query_limited_program",
    "seq_oracle",
    "signature_token",
    "steps",
    "transferable_program",
]
