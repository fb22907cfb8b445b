from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Json, emit, working


def command(
    run: Annotated[Path, typer.Argument(help="The folder of a finished run.")],
    as_json: Json = False,
) -> None:
    """Say what a trained adversary does, query by query."""
    from qlp_lab.store.folder import RunFolder

    RunFolder(run).result()
    with working("replaying the adversary"):
        from qlp_lab.jobs.explain import explain_run
        from qlp_lab.reports import attacks

        result = explain_run(run)
    emit(result, as_json, attacks.lines)
