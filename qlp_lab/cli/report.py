from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Json, emit, working


def command(
    folder: Annotated[Path, typer.Argument(help="The folder of a run, a sweep or a ladder.")],
    out: Annotated[
        Path | None, typer.Option(help="Where to write. Default: FOLDER/report.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page, a CSV, each table as LaTeX and each figure as PDF."""
    with working("writing the report"):
        from qlp_lab.reports.report import write_report

        files = [str(path) for path in write_report(folder, out)]
    emit({"files": files}, as_json, lambda _: files)
