"""What the CLI does, as functions. Each checks its config before it imports anything heavy."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qlp_lab.config.loader import ConfigSource, Overrides, load
from qlp_lab.jobs.run import run_job
from qlp_lab.reports import plots

if TYPE_CHECKING:
    from qlp_lab.games.game import Game


def run(
    config: ConfigSource,
    overrides: Overrides = (),
    *,
    device: str = "auto",
    out: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """``qlp-lab run``: returns what ``--json`` prints."""
    return run_job(load(config, overrides, device), plots.training_file, Path(out) if out else None)


def certificate(config: ConfigSource, overrides: Overrides = ()) -> dict[str, Any]:
    """``qlp-lab certify``: returns what ``--json`` prints."""
    job = load(config, overrides)
    from qlp_lab.jobs.certificate import certify_job

    return certify_job(job)


def evaluate(config: ConfigSource, inputs: Sequence[Any], overrides: Overrides = ()) -> list[Any]:
    """``qlp-lab evaluate``: an output for each input, None where the program refuses."""
    job = load(config, overrides)
    from qlp_lab.jobs.evaluate import evaluate_job

    return evaluate_job(job, inputs).outputs


def load_game(config: ConfigSource, overrides: Overrides = ()) -> "Game":
    """The game of a config, for ``equivalence``, ``upper_bound`` or circuits of your own."""
    job = load(config, overrides)
    from qlp_lab.jobs.build import build_game
    from qlp_lab.jobs.resources import guarded

    with guarded(job):
        return build_game(job)
