"""Query-limited quantum programs at toy sizes: a research lab, never production cryptography.

The names here and in ``qlp_lab.qnodes`` are the public API. Each is imported on first use, so
that importing the package does not load torch or PennyLane.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "api": ["run", "certificate", "ladder", "sweep", "explain", "evaluate", "load_game"],
    "jobs.trained": ["load_adversary"],
    "certify.equivalence": ["equivalence"],
    "certify.sdp": ["upper_bound"],
    "circuits": [
        "Register",
        "XorFunction",
        "Involution",
        "when",
        "temporarily",
        "hadamard",
        "flip",
        "subroutine",
        "backwards",
        "join",
    ],
    "games.game": ["Game"],
    "games.world": ["World"],
    "games.win": ["Win"],
    "oracles.compressed": ["CompressedOracle", "decomp"],
    "oracles.stores": ["Table", "Slots", "SortedList"],
    "oracles.seq": ["SEQOracle"],
    "oracles.leq": ["LEQOracle"],
    "oracles.view": ["show_memory"],
    "primitives.subspace": ["subspace_keys"],
    "primitives.coset": ["coset_keys"],
    "primitives.ideal": ["ideal_keys"],
    "constructions.otp.worlds": ["program_oracle"],
    "constructions.leq.simulator": ["hybrid_oracle"],
    "programs.functions": ["Function"],
    "programs.ram": ["RAMProgram"],
    "programs.finite": ["tabulate"],
    "programs.policies": ["k_time", "budget"],
    "programs.turing": ["TuringMachine"],
    "constructions.shared.honest": ["Setup"],
    "constructions.qlp.honest": ["compile_program"],
    "constructions.turing.honest": ["compile_machine"],
    "constructions.pay_per_use.honest": ["compile_pay_per_use"],
    "constructions.pay_per_use.receipt": ["verify_receipt"],
    "constructions.transfer.honest": ["compile_transferable", "Receiver"],
    "constructions.oss.honest": ["OneShotSignatures"],
    "errors": [
        *("LabError", "InputError", "TooLargeError", "OracleError", "SelfCheckError"),
        *("SpentTokenError", "RejectedError", "RewindWarning"),
    ],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'qlp_lab' has no attribute '{name}'")
    return getattr(import_module(f"qlp_lab.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
