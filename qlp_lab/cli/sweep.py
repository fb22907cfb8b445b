from functools import partial
from typing import Annotated, Any

import typer

from qlp_lab.cli.common import Config, Device, Json, Out, Overrides, emit, working


def command(
    config: Config,
    overrides: Overrides = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="An axis, such as seed=0,1,2. Repeat it for more."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
    device: Device = "auto",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run a grid over any config keys. Finished points are never run again."""
    from qlp_lab.config.loader import draft, parse_overrides
    from qlp_lab.config.values import to_json
    from qlp_lab.errors import ignored
    from qlp_lab.jobs.sweep import cluster, local
    from qlp_lab.jobs.sweep.grid import Runner, Sweep, parse_grid
    from qlp_lab.limits import cores
    from qlp_lab.reports.plots import training_file as draw

    sweep = Sweep(
        draft(config), parse_overrides(overrides or ()), parse_grid(grid or ()), device, out
    )
    runner: Runner = partial(local.run_locally, draw=draw, workers=workers or cores())
    if scheduler:
        if workers:
            ignored(f"--workers is {workers}, which has no effect with --scheduler.")
        runner = partial(cluster.run_on_cluster, draw=draw, address=scheduler)
    with working("starting") as show:
        result = sweep.run(runner, show)
    if as_json:
        result["points"] = [p | {"settings": to_json(p["settings"])} for p in result["points"]]
    emit(result, as_json, _lines)
    if result["failed"]:
        raise typer.Exit(1)


def _lines(sweep: dict[str, Any]) -> list[str]:
    from qlp_lab.reports.wording import aligned, bracket

    rows = [(*sweep["points"][0]["settings"], "found", "bracket, or why it failed")]
    for point in sweep["points"]:
        result, settings = point["result"], map(str, point["settings"].values())
        if result:
            rows.append((*settings, f"{result['value']:.6f}", bracket(result) or result["kind"]))
        else:
            rows.append((*settings, "failed", point["error"]))
    counts = ", ".join(f"{sweep[count]} {count}" for count in ("ran", "reused", "failed"))
    return [*aligned(rows), f"{counts}. For a page: qlp-lab report {sweep['sweep_dir']}"]
