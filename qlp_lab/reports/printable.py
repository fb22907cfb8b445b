"""The dicts that the library returns. In Jupyter each shows as a table of what its command prints.

A TypedDict cannot have methods, so these are subclasses of dict. Those that users see as their own
type repeat the types of their items as overloads, which tests/test_types.py checks.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, cast, overload

import yaml

import qlp_lab.results as results
from qlp_lab.display import html_table
from qlp_lab.reports import attacks, ladder_plots, ladders, notices, wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Text = Literal[
        "construction", "game", "adversary", "measure", "unit", "covers", "basis", "worst_key"
    ]
    _Notice = Literal["control_notice", "reading_notice"]


class _Result(dict[str, Any]):
    def __init_subclass__(cls) -> None:
        for dumper in (yaml.SafeDumper, yaml.Dumper):  # YAML takes only the types that it knows.
            dumper.add_representer(cls, yaml.SafeDumper.represent_dict)


class Run(_Result):
    def _repr_html_(self) -> str:
        result = cast(results.RunResult, self)
        return html_table("Run", wording.run_rows(result), notes=wording.run_notes(result))


class Certificate(_Result):
    def _repr_html_(self) -> str:
        result = cast(results.CertificateResult, self)
        rows = wording.certificate_rows(result)
        return html_table("Certificate", rows, notes=wording.certificate_notes(result))


class Explanation(_Result):
    def _repr_html_(self) -> str:
        found = cast(results.ExplanationResult, self)
        notes = [*attacks.notes(found), *notices.lines(found)]
        return html_table("Explanation", attacks.summary(found), notes=notes)

    def __repr__(self) -> str:
        return "\n".join(attacks.lines(cast(results.ExplanationResult, self)))

    def plot(self) -> Figure:
        return attacks.figure(cast(results.ExplanationResult, self))

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: _Text | _Notice | Literal["run_dir", "noise"], /) -> str: ...
        @overload
        def __getitem__(
            self, key: Literal["value", "chance_to_win", "unentangled"], /
        ) -> float: ...
        @overload
        def __getitem__(self, key: Literal["worst_case"], /) -> bool: ...
        @overload
        def __getitem__(self, key: Literal["scope"], /) -> dict[str, Any]: ...
        @overload
        def __getitem__(self, key: Literal["worlds", "unusual", "players"], /) -> list[str]: ...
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


class Ladder(_Result):
    def _repr_html_(self) -> str:
        ladder = cast(results.LadderResult, self)
        title, header, rows, marked = ladders.table(ladder)
        notes = [*ladders.notes(ladder), *notices.lines(ladder)]
        page = html_table(title, rows, header=header, marked=marked, notes=notes)
        if "over" in ladder:
            title, header, rows, marked = ladders.sizes_table(ladder)
            notes = ladders.sizes_notes(ladder)
            page += html_table(title, rows, header=header, marked=marked, notes=notes)
        return page

    def __repr__(self) -> str:
        return "\n".join(ladders.lines(cast(results.LadderResult, self)))

    def plot(self) -> Figure:
        return ladder_plots.figure(cast(results.LadderResult, self))

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: Literal["steps"], /) -> list[results.LadderStep]: ...
        @overload
        def __getitem__(
            self, key: Literal["id", "notes", "adversary", "size_warning", "covers", "run_dir"], /
        ) -> str: ...
        @overload
        def __getitem__(self, key: _Notice | Literal["config"], /) -> str: ...
        @overload
        def __getitem__(self, key: Literal["ends"], /) -> results.LadderStep | None: ...
        @overload
        def __getitem__(self, key: Literal["scope", "over"], /) -> dict[str, Any]: ...
        @overload
        def __getitem__(self, key: Literal["name"], /) -> str | None: ...
        @overload
        def __getitem__(self, key: Literal["queries"], /) -> int | None: ...
        @overload
        def __getitem__(self, key: str, /) -> Any: ...
        def __getitem__(self, key: str, /) -> Any: ...


class Swept(_Result):
    def _repr_html_(self) -> str:
        sweep = cast(results.SweepResult, self)
        header, *rows = wording.sweep_rows(sweep)
        failed = {i for i, point in enumerate(sweep["points"]) if not point["result"]}
        notes = wording.sweep_notes(sweep)
        return html_table("Sweep", rows, header=header, marked=failed, notes=notes)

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
