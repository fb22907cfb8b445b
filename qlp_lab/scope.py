"""The adversaries that a result covers: as data, and in the one wording that every display uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Scope:
    """The adversaries that a result covers.

    Attributes:
        queries: how many queries or moves they make, or ``None`` for any number.
        unit: ``"query"`` or ``"move"``.
        stops: whether they may stop sooner. A protocol, which is a list of calls or of circuits, is
            played in full.
        order: the calls that they have to make, if the game fixes their order.
        controlled: whether they can skip a query in superposition.
        slots: how many wide values they can keep, in a game with a register of infinite width.
        constants: the constants other than 0 that they can then send as wide values.
        covers: the restriction that the game's author has stated.
    """

    queries: int | None = None
    unit: str = "query"
    stops: bool = True
    order: tuple[str, ...] = ()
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
        if self.stops:
            return self.stated
        played = f"make the calls {_listed(self.order)} in this order"
        played = played if self.order else "play the game's list of circuits in full"
        return "; ".join(filter(None, (self.stated, f"adversaries that {played}")))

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
    def _slots_text(self) -> str | None:
        if self.slots is None:
            return None
        constants = f", and can send the constants {_listed((0, *self.constants))}"
        return (
            f"adversaries that keep wide values in {self.slots} slots without opening them. They "
            f"can skip a query in superposition{constants * bool(self.constants)}. None measures "
            "or Fourier-transforms a wide value, so period finding is not among them"
        )

    def plain(self) -> dict[str, Any]:
        """Write the scope for a JSON result."""
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        return fields | {"text": self.text}


def scope_text(result: Mapping[str, Any]) -> str | None:
    """Read the scope of a stored result. A result of format 1 has at most a restriction."""
    text: str | None = (result.get("scope") or {}).get("text") or result.get("covers")
    return text


def _listed(items: tuple[object, ...]) -> str:
    return ", ".join(map(str, items[:12])) + f" and {len(items) - 12} more" * (len(items) > 12)
