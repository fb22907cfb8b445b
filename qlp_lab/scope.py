"""The adversaries that a result covers: as data, and in the one wording that every display uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

LOCAL_MOVES = 3
"""In a game with slots and phases, how many moves without the oracle follow each call."""


@dataclass(frozen=True)
class Scope:
    """The adversaries that a result covers.

    Attributes:
        queries: how many queries or moves they make, or ``None`` for any number.
        unit: ``"query"`` or ``"move"``.
        stops: whether they may stop sooner. A protocol, which is a list of calls or of circuits, is
            played in full.
        phases: the game's phases, if it has any. Each is the name of a call that they have to make,
            or pairs of a call and its budget.
        classical: the calls that they can make only classically.
        players: the names of the separated players between whom they split their state.
        controlled: whether they can skip a query in superposition.
        slots: how many wide values they can keep, in a game with a register of infinite width.
        constants: the constants other than 0 that they can then send as wide values.
        covers: the restriction that the game's author has stated.
    """

    queries: int | None = None
    unit: str = "query"
    stops: bool = True
    phases: tuple[Any, ...] = ()
    classical: tuple[str, ...] = ()
    players: tuple[str, ...] = ()
    controlled: bool = False
    slots: int | None = None
    constants: tuple[int, ...] = ()
    covers: str | None = None

    @property
    def stated(self) -> str | None:
        """The author's restriction, and that of the slots. This is ``Game.covers``."""
        return "; ".join(filter(None, (self.covers, self._slots_text))) or None

    @property
    def restriction(self) -> str | None:
        """Every restriction but the number of queries, or ``None`` if there is no other."""
        limits = [self._phases_text] if self.phases else []
        if not (self.stops or self.phases):
            limits.append("play the game's list of circuits in full")
        if self.classical:
            limits.append(f"call {_listed(self.classical)} only classically")
        if self.players:
            limits.append(
                f"split their state between {' and '.join(self.players)}, who cannot talk"
            )
        played = f"adversaries that {', and '.join(limits)}" if limits else None
        return "; ".join(filter(None, (self.stated, played))) or None

    @property
    def text(self) -> str:
        """The whole scope, as a phrase that can follow the word "for"."""
        many = "queries" if self.unit == "query" else "moves"
        count = f"{self.queries} {self.unit if self.queries == 1 else many}"
        count = f"any number of {many}" if self.queries is None else count
        most = f"{'at most ' * (self.stops and bool(self.queries))}{count}"
        plain = "" if self.controlled or self.queries == 0 else ", none skipped in superposition"
        if restriction := self.restriction:
            return f"{restriction} ({most}{plain})"
        return f"any adversary that makes {most}{plain}"

    @property
    def _phases_text(self) -> str:
        if all(isinstance(phase, str) for phase in self.phases):
            return f"make the calls {_listed(self.phases)} in this order"
        parts = (
            f"the call {phase}"
            if isinstance(phase, str)
            else "at most "
            + (" and ".join(f"{most} of {name}" for name, most in phase) or "0 calls")
            for phase in self.phases
        )
        return f"make {', then '.join(parts)}"

    @property
    def _slots_text(self) -> str | None:
        if self.slots is None:
            return None
        constants = f", and can send the constants {_listed((0, *self.constants))}"
        can = "skip a query in superposition"
        if self.phases:
            can = f"make {LOCAL_MOVES} copies or tests between two calls"
        return (
            f"adversaries that keep wide values in {self.slots} slots without opening them. They "
            f"can {can}{constants if self.constants else ''}. None measures "
            "or Fourier-transforms a wide value, so period finding is not among them"
        )

    def plain(self) -> dict[str, Any]:
        """Write the scope for a JSON result."""
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        phases = [phase if isinstance(phase, str) else dict(phase) for phase in self.phases]
        return fields | {"phases": phases, "text": self.text}


def scope_text(result: Mapping[str, Any]) -> str | None:
    """Read the scope of a stored result. A result of format 1 has at most a restriction."""
    text: str | None = (result.get("scope") or {}).get("text") or result.get("covers")
    return text


def _listed(items: tuple[object, ...]) -> str:
    return ", ".join(map(str, items[:12])) + f" and {len(items) - 12} more" * (len(items) > 12)
