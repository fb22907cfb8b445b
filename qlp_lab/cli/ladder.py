from typing import Annotated, Any

import typer

from qlp_lab.cli.common import Config, Json, Out, Overrides, emit, working


def command(
    config: Config,
    overrides: Overrides = None,
    search: Annotated[bool, typer.Option(help="Also train an adversary for each step.")] = True,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Check and plot a construction's proof, hybrid by hybrid."""
    from qlp_lab.config.loader import load
    from qlp_lab.store.folder import default_folder

    job = load(config, overrides or ())
    with working("setting up") as show:
        from qlp_lab.jobs.ladder import climb
        from qlp_lab.reports import plots

        out = out or default_folder(job, f"ladder-{job.id}")
        result = climb(job, out, plots.training_file, plots.ladder_file, search, show)
    emit(result, as_json, _lines)


def _lines(result: dict[str, Any]) -> list[str]:
    from qlp_lab.reports.wording import aligned

    rows: list[tuple[str, ...]] = [
        ("hybrids", "the paper claims", "verdict", "found (a lower bound)")
    ]
    for step in result["steps"]:
        at = f" at {step['first_difference']} queries" if step["verdict"] == "differ" else ""
        found = "" if step["value"] is None else f"{step['value']:.6f}"
        rows.append((f"{step['from']} to {step['to']}", step["claim"], step["verdict"] + at, found))
    return [*aligned(rows), f"The plot is ladder.png in {result['run_dir']}"]
