"""What is known about a value, and whom that covers. This is the one place that words it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qlp_lab.scope import scope_text

Rows = list[tuple[str, str]]
_REACHED_BY = {"solver": "by the solver's own strategy", "attack": "by the best attack found"}


@dataclass(frozen=True)
class Finding:
    """The evidence on the best value of a game.

    Attributes:
        lower: a value that some adversary reaches.
        upper: a value that no covered adversary passes.
        source: what reaches ``lower``: ``"solver"``, ``"attack"``, or ``"estimate"`` for an attack
            that was scored on a sample of the keys.
        covers: the adversaries that ``upper`` covers, in words.
        unentangled: the best value of two players who share no entanglement.
    """

    lower: float | None
    upper: float | None
    source: str = "attack"
    covers: str | None = None
    unentangled: float | None = None

    @classmethod
    def of(cls, result: Mapping[str, Any]) -> "Finding":
        """Read a stored run, certificate or step of a ladder."""
        lower, source = result.get("lower_bound"), "solver" if "dimensions" in result else "attack"
        if "interval" in result:
            lower = result["interval"][0]
            source = "attack" if result["keys"]["exhaustive"] else "estimate"
        return cls(
            lower, result["upper_bound"], source, scope_text(result), result.get("unentangled")
        )

    def bracket(self, digits: int = 6) -> str:
        """Write both ends, rounded outward."""
        lower = down(self.lower or 0, digits)
        return f"at least {lower}" if self.upper is None else f"[{lower}, {up(self.upper, digits)}]"

    def explained(self) -> str:
        estimated = "; its lower end is an estimate" if self.source == "estimate" else ""
        return f"{self.bracket()}  (the best possible value is in this range{estimated})"

    def within(self) -> str:
        return f"{'in ' * (self.upper is not None)}{self.bracket()}"

    def ends(self, digits: int = 6, reason: str | None = None, whom: str = "") -> Rows:
        """Label each end, for a table. ``whom`` names those who cannot pass the upper one."""
        rows = []
        if self.lower:
            rows.append(("lower bound", f"{down(self.lower, digits)} {_REACHED_BY[self.source]}"))
        upper = "none"
        if self.upper is not None:
            upper = up(self.upper, digits) + f" for {whom}" * bool(whom)
        rows.append(("upper bound", f"{upper} ({reason})" if reason else upper))
        return [*rows, *self.without_entanglement()]

    def without_entanglement(self) -> Rows:
        if self.unentangled is None:
            return []
        text = f"{self.unentangled:.6f} at best, if the players share no entanglement"
        return [("unentangled", text)]

    def rows(self, digits: int = 6) -> Rows:
        return [*self.ends(digits), *([("covers", self.covers)] if self.covers else [])]


def down(bound: float, digits: int = 6) -> str:
    return f"{math.floor(bound * 10**digits + 1e-6) / 10**digits:.{digits}f}"


def up(bound: float, digits: int = 6) -> str:
    return f"{math.ceil(bound * 10**digits - 1e-3) / 10**digits + 0:.{digits}f}"
