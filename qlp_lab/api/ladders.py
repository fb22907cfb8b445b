"""Run a ladder, once or at several sizes. The command and the function both come here."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.config.loader import ConfigSource, Draft, Overrides, draft, load, parse_overrides
from qlp_lab.reports import ladder_plots, plots
from qlp_lab.results import LadderResult


def climbed(
    config: ConfigSource | Draft,
    overrides: Overrides,
    over: Mapping[str, list[Any]] | None,
    out: Path | None,
    search: bool,
    again: bool,
    show: Callable[[str, float], None] = lambda text, share: None,
) -> LadderResult:
    def climb(job: Job, path: Path | None, again: bool = False) -> LadderResult:
        from qlp_lab.jobs import ladder

        figures = plots.training_file, ladder_plots.figure_file
        return ladder.climb(job, path, *figures, search, show, again)

    if over is None:
        return climb(load(config, overrides), out, again)
    from qlp_lab.jobs import sizes

    (key, values), written, given = sizes.axis(over), draft(config), parse_overrides(overrides)
    jobs = {value: load(written, given | {key: value}) for value in values}
    return sizes.climb_each(key, jobs, out, climb, ladder_plots.figure_file, again)
