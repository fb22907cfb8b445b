from typing import Annotated

import typer

from qlp_lab.cli.common import Again, Config, Json, Out, Overrides, emit, working


def command(
    config: Config,
    overrides: Overrides = None,
    search: Annotated[bool, typer.Option(help="Also train an adversary for each step.")] = True,
    out: Out = None,
    again: Again = False,
    as_json: Json = False,
) -> None:
    """Check and plot a proof, the paper's or your own, hybrid by hybrid."""
    from qlp_lab.config.loader import load

    job = load(config, overrides or ())
    with working("setting up") as show:
        from qlp_lab.jobs.ladder import climb
        from qlp_lab.reports import ladders, plots

        result = climb(job, out, plots.training_file, ladders.figure_file, search, show, again)
    emit(result, as_json, ladders.lines)
