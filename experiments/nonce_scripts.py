"""Each script's advantage against nonce_bits, on a counter that outputs 0 and then 1.

A value is exact while the state fits the sparse engine's limit. Past it, the simulated world
drops small amplitudes and is renormalised, which gives an estimate; the last exact size is run
both ways, to show how good that is.
"""

import resource

from qlp_lab.attack.on_sparse import ScriptedPlay
from qlp_lab.circuits import join
from qlp_lab.engines.sparse import SparseState, apply
from qlp_lab.games.game import rules_of
from qlp_lab.paper.constructions.qlp import games as qlp
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.scripts import SCRIPTS
from qlp_lab.paper.programs.finite import tabulate
from qlp_lab.paper.programs.ram import counter, hidden_coin
from qlp_lab.rules.branches import trust

COUNTER, COIN = tabulate(counter(2), 2), tabulate(hidden_coin(2), 2)
# label: script, program, repaired, the last exact size, the cutoff for each estimated size
CURVES = {
    "honest": ("honest", COUNTER, True, 4, {4: 2e-5, 5: 2e-5}),
    "undo": ("undo", COUNTER, True, 3, {3: 1e-5, 4: 1e-5}),
    "replay_old": ("replay_old", COUNTER, True, 4, {4: 2e-5, 5: 2e-5}),
    "reuse_serial": ("reuse_serial", COUNTER, True, 6, {}),
    "fork": ("fork", COUNTER, True, 6, {}),
    "ciphertext_probe (hidden coin)": ("ciphertext_probe", COIN, True, 6, {}),
    "the same, as printed": ("ciphertext_probe", COIN, False, 6, {}),
}


def estimate(play: ScriptedPlay, cutoff: float) -> tuple[float, float]:
    """The advantage, and the probability that was dropped."""
    worlds = []
    for name, state in (("real", SparseState()), ("simulated", SparseState(cutoff=cutoff))):
        apply(state, play.circuit(name, 0))
        worlds.append(state.distribution([join(*play.measured)]))
    (real, simulated), kept = worlds, sum(worlds[1].values())
    gaps = (abs(real.get(view, 0) - simulated.get(view, 0) / kept) for view in real | simulated)
    return sum(gaps) / 2, 1 - kept


for label, (script, P, repaired, last, cutoffs) in CURVES.items():
    for bits in range(1, max([last, *cutoffs]) + 1):
        play = ScriptedPlay(
            rules_of(trust(qlp.distinguish(Compiler(P, bits, repaired)))), SCRIPTS[script]
        )
        if bits <= last:
            print(f"{label}, {bits}: {play.value(0):.6f}", flush=True)
        if bits in cutoffs:
            value, dropped = estimate(play, cutoffs[bits])
            print(f"{label}, {bits}: estimate {value:.6f}, dropped {dropped:.1e}", flush=True)
print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.1f} GB")
