from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Json, emit, working


def command(
    folder: Annotated[Path, typer.Argument(help="The folder of any finished job.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the report's files. Default: FOLDER/report.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write an HTML page about a finished job.

    The page, report.html, says what the game is, what came out and what the attack does. It needs
    no other file. Beside it go results.csv, each table as LaTeX and each plot as PDF. The command
    prints their paths.

    It never runs a folder's Python code, and never replaces a file that you have edited.

    \b
    Examples:
      qlp-lab run otp --out first
      qlp-lab report first
    """
    with working("writing the report"):
        from qlp_lab.reports.report import write_report

        files = [str(path) for path in write_report(folder, out)]
    emit({"files": files}, as_json, lambda _: files)
