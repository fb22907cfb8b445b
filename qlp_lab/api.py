"""What the CLI does, as functions. Each checks its config before it imports anything heavy."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qlp_lab.runs.config.loader import ConfigSource, Job, Overrides, load
from qlp_lab.runs.folder import RunFolder, default_folder, locked

if TYPE_CHECKING:
    from qlp_lab.games.game import Game
    from qlp_lab.limits import Budget


def run(
    config: ConfigSource,
    overrides: Overrides = (),
    *,
    device: str = "auto",
    out: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """``qlp-lab run``: returns what ``--json`` prints."""
    return run_job(load(config, overrides, device), Path(out) if out else None)


def certificate(config: ConfigSource, overrides: Overrides = ()) -> dict[str, Any]:
    """``qlp-lab certify``: returns what ``--json`` prints."""
    job = load(config, overrides)
    from qlp_lab.runs.certificate import certify_job

    return certify_job(job)


def evaluate(config: ConfigSource, inputs: Sequence[Any], overrides: Overrides = ()) -> list[Any]:
    """``qlp-lab evaluate``: an output for each input, None where the program refuses."""
    job = load(config, overrides)
    from qlp_lab.runs.honest import evaluate_job

    return evaluate_job(job, inputs).outputs


def load_game(config: ConfigSource, overrides: Overrides = ()) -> "Game":
    """The game of a config, for ``equivalence``, ``upper_bound`` or circuits of your own."""
    job = load(config, overrides)
    from qlp_lab.runs.build import build_game
    from qlp_lab.runs.resources import guarded

    with guarded(job):
        return build_game(job)


def run_job(
    job: Job,
    out: Path | None = None,
    show: Callable[[str, float | None], None] = lambda text, share: None,
    wait: bool = False,
    budget: "Budget | None" = None,
) -> dict[str, Any]:
    """Return the folder's result if it is finished; otherwise go on from its checkpoints."""
    folder = RunFolder(out or default_folder(job))
    if stored := folder.finished(job):
        return stored | {"reused": True}
    from qlp_lab.runs.execute import Run

    checked = Run(job, show, budget)
    with locked(folder.path, wait):
        if stored := folder.finished(job):
            return stored | {"reused": True}
        folder.begin(job)
        return folder.finish(checked.complete(folder.path)) | {"reused": False}
