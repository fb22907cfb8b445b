"""Say when a run has ended below what the solver's strategy reaches, and what to try."""

from collections.abc import Sequence
from typing import Any

from qlp_lab.config import schema

NOTABLE = 1e-4
FOR_PLAYERS = "To search further, raise adversary.work_qubits or optimizer.restarts."
STOPS = (
    "That strategy may stop early, and a circuit always makes all its queries. Try a lower "
    "game.queries."
)


def in_words(value: float, lower: float | None, advice: str) -> dict[str, str]:
    """Write a result's ``shortfall``, if ``value`` is notably below the solver's ``lower``.

    For an estimate, pass the upper end of its interval as ``value``.
    """
    if lower is None or lower - value <= NOTABLE:
        return {}
    problem = f"This adversary is {lower - value:.6f} below the solver's strategy"
    return {"shortfall": f"{problem}, which reaches {lower:.6f}. {advice}"}


def advice(config: schema.Config, history: Sequence[tuple[Any, ...]]) -> str:
    """Name the config keys to raise. History rows begin with work qubits, restart and step."""
    keys = ["optimizer.restarts"]
    if any(row[2] + 1 >= config.optimizer.steps for row in history):
        keys.insert(0, "optimizer.steps")
    if isinstance(config.adversary, schema.LayeredAdversary):
        keys.append("adversary.layers")
    is_auto = getattr(config.adversary, "work_qubits", None) == "auto"
    last = "adversary.max_work_qubits" if is_auto else "adversary.work_qubits"
    return (
        "Use adversary.name=optimal to get that strategy as a circuit. To search further, raise "
        f"{', '.join(keys)} or {last}."
    )
