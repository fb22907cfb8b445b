"""The dicts that ``explain``, ``ladder`` and ``sweep`` return, which print as the commands do.

A TypedDict cannot have methods, so each class repeats its result's item types as overloads.
tests/test_types.py checks that the two agree.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, cast, overload

import qlp_lab.results as results
from qlp_lab.reports import attacks, ladders, wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Text = Literal["construction", "game", "adversary", "measure", "unit", "covers", "basis"]


class Explanation(dict[str, Any]):
    def __repr__(self) -> str:
        return "\n".join(attacks.lines(cast(results.ExplanationResult, self)))

    def plot(self) -> Figure:
        return attacks.figure(cast(results.ExplanationResult, self))

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: _Text | Literal["run_dir"], /) -> str: ...
        @overload
        def __getitem__(self, key: Literal["value", "chance_to_win"], /) -> float: ...
        @overload
        def __getitem__(self, key: Literal["worlds", "unusual"], /) -> list[str]: ...
        @overload
        def __getitem__(self, key: Literal["chance_of_1"], /) -> dict[str, float]: ...
        @overload
        def __getitem__(self, key: Literal["queries"], /) -> list[list[results.SentValues]]: ...
        @overload
        def __getitem__(self, key: Literal["answer_basis"], /) -> list[str | None]: ...
        @overload
        def __getitem__(self, key: Literal["sequences"], /) -> list[results.MoveSequence]: ...
        @overload
        def __getitem__(self, key: str, /) -> Any: ...
        def __getitem__(self, key: str, /) -> Any: ...


class Ladder(dict[str, Any]):
    def __repr__(self) -> str:
        return "\n".join(ladders.lines(cast(results.LadderResult, self)))

    def plot(self) -> Figure:
        return ladders.figure(self["steps"])

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: Literal["steps"], /) -> list[results.LadderStep]: ...
        @overload
        def __getitem__(
            self, key: Literal["id", "notes", "adversary", "size_warning", "run_dir"], /
        ) -> str: ...
        @overload
        def __getitem__(self, key: Literal["name"], /) -> str | None: ...
        @overload
        def __getitem__(self, key: Literal["queries"], /) -> int | None: ...
        @overload
        def __getitem__(self, key: str, /) -> Any: ...
        def __getitem__(self, key: str, /) -> Any: ...


class Swept(dict[str, Any]):
    def __repr__(self) -> str:
        return "\n".join(wording.sweep_lines(cast(results.SweepResult, self)))

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: Literal["points"], /) -> list[results.SweepPoint]: ...
        @overload
        def __getitem__(self, key: Literal["ran", "reused", "failed"], /) -> int: ...
        @overload
        def __getitem__(self, key: Literal["sweep_dir"], /) -> str: ...
        @overload
        def __getitem__(self, key: str, /) -> Any: ...
        def __getitem__(self, key: str, /) -> Any: ...
