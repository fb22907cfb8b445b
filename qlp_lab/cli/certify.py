import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Config, Json, Overrides, emit, working
from qlp_lab.cli.stopping import Stopped, stoppable


def command(
    config: Config,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the evidence, which qlp-lab check proves.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Decide if two worlds differ, and bound every adversary.

    The verdict is identical (no adversary can tell the worlds apart), differ (with an attack that
    shows it) or undecided. The upper bound holds for every adversary that makes game.queries
    queries. A game with a winning condition has one world, so it gets only the bounds.

    Nothing is trained. After Ctrl-C, the command prints what it has proved so far. With --out it
    stores its evidence as it goes, and the same command goes on from there.

    \b
    Examples:
      qlp-lab certify grover --out evidence
      qlp-lab certify leq
      qlp-lab certify leq construction.reading=repaired
    """
    from qlp_lab.api.functions import certificate
    from qlp_lab.reports.wording import certificate_lines

    with stoppable() as signals:
        try:
            with working("certifying", inner=True):
                result = certificate(config, overrides or (), out=out)
        except KeyboardInterrupt as interrupt:
            if so_far := getattr(interrupt, "best", None):
                emit(so_far, as_json, certificate_lines)
            shown = "The result has what was proved until then" if so_far else "Nothing was proved"
            saved = "Nothing is saved, so the same command starts anew"
            saved = f"The same command goes on from {out}" if out else saved
            print(f"stopped. {shown}. {saved}.", file=sys.stderr)
            raise Stopped(128 + (signals[0] if signals else signal.SIGINT)) from None
    emit(result, as_json, certificate_lines)
