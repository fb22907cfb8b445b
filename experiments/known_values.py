"""The search and the upper bound on the one-time program and on the calibration games."""

from common import run

FOUR = "construction.token.n=4"
RUNS = [
    ("otp", ["game.queries=1"]),
    ("otp", ["adversary.work_qubits=1"]),
    ("otp", ["game.queries=3", "adversary.work_qubits=3"]),
    ("otp_no_cache", []),
    ("otp_no_cache", ["game.worlds=[real, simulated]"]),
    ("otp_forge", []),
    ("otp_forge", [FOUR]),
    ("wiesner", []),
    ("wiesner", ["construction.options.n=2", "adversary.work_qubits=2"]),
    ("grover", []),
    ("grover", ["game.queries=2", "construction.options.bits=4"]),
    *((name, []) for name in ("phase_gate", "six_state", "name_state", "name_channel", "redraw")),
    *(("permutation", [f"game.queries={queries}"]) for queries in (1, 2)),
    *(
        (name, [f"construction.options.scheme={scheme}"])
        for name in ("prf", "blind_forgery", "qind_qcpa")
        for scheme in ("sound", "broken")
    ),
    *(("leq", [f"construction.nonce_bits={bits}"]) for bits in (1, 2)),
]

for config, overrides in RUNS:
    result = run(config, overrides)
    found, bound, replay = result["value"], result["upper_bound"], result["replay"]
    print(
        f"{config} {' '.join(overrides)}: found {found:.7f}, bound {bound}, replay {replay}",
        flush=True,
    )
