"""``qlp-lab sweep``: expand a grid, run the points that are missing, and keep an index of them."""

import math
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from itertools import islice, product
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.config.loader import Draft
from qlp_lab.config.reader import is_own, key_path, parse
from qlp_lab.config.values import one_line
from qlp_lab.errors import InputError, LabError, TooLargeError, flag, ignored, shown
from qlp_lab.results import ListedPoint, RunResult, SweepFile, SweepPoint, SweepResult
from qlp_lab.store import folder
from qlp_lab.store import sweep_index as index
from qlp_lab.values import native

MAX_POINTS = 10_000
Task = tuple[Job, Path]
Outcomes = Generator[tuple[Path, str | None], None, None]
Runner = Callable[[list[Task]], Outcomes]
"""Finishes each task's folder, and yields it with None, or with why it failed."""


def parse_grid(options: Iterable[str], name: str = "--grid") -> dict[str, list[Any]]:
    """Parse ``--grid`` options such as ``KEY=1,2,3``. A value that is a list goes in brackets."""
    grid: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = option.partition("=")
        if not equals or not all(key.split(".")):
            raise InputError(f"{name} is {shown(option)}. Use KEY=V1,V2, such as game.queries=1,2.")
        axis = _axis(key)
        values = parse(f"[{text}]", f"{name} {key[:200]}", ("sweep", axis)).value
        if not isinstance(values, list) or not values:
            raise InputError(f"{name} is {shown(option)}. Give some values, such as {axis}=1,2.")
        if axis in grid:
            known = set(map(one_line, grid[axis]))
            values = grid[axis] + [value for value in values if one_line(value) not in known]
            ignored(f"{name} has {axis} twice. It takes the values of both: {shown(values)}.")
        grid[axis] = values
    return grid


def given_grid(grid: Any, name: str = "grid") -> dict[str, list[Any]]:
    """Check a grid given in Python: a dict from config keys to lists, ranges or arrays."""
    if not isinstance(grid, Mapping) or not all(
        isinstance(key, str) and isinstance(values, Iterable) and not isinstance(values, str | dict)
        for key, values in grid.items()
    ):
        raise InputError(f"{name} is {shown(grid)}. Use a dict such as {{'game.queries': [1, 2]}}.")
    return {key: list(map(native, islice(values, MAX_POINTS + 1))) for key, values in grid.items()}


def _axis(key: str) -> str:
    """Normalise a config key, so that two spellings of it name the same axis."""
    path, parts = key_path(key), key.strip().split(".")
    return ".".join(part if is_own(path[:i]) else part.lower() for i, part in enumerate(parts))


def _axes(
    in_file: Mapping[str, list[Any]], overrides: Mapping[str, Any], grid: Mapping[str, list[Any]]
) -> dict[str, list[Any]]:
    """Choose the axes. ``--grid`` beats an override, which beats the config's sweep section."""
    given = {_axis(key): values for key, values in grid.items()}
    fixed, axes = set(map(_axis, overrides)), {}
    for key, values in in_file.items():
        if _axis(key) in axes:
            ignored(f"sweep has {_axis(key)} twice. Only {shown(values)} has an effect.")
        if _axis(key) not in fixed:
            axes[_axis(key)] = values
        elif _axis(key) not in given:
            ignored(f"sweep.{key} is {shown(values)}, which has no effect: an override sets it.")
    axes |= given
    for key, value in overrides.items():
        for axis in axes:
            if f"{_axis(key)}.".startswith(f"{axis}."):
                ignored(
                    f"override: {key} is {shown(value)}, which has no effect: the grid sets {axis}."
                )
    return axes


class Sweep:
    """A grid of runs. The constructor checks every point, and raises only if all are bad."""

    def __init__(
        self,
        draft: Draft,
        overrides: Mapping[str, Any],
        grid: Mapping[str, list[Any]],
        device: str = "auto",
        out: Path | None = None,
        again: bool = False,
    ):
        base = draft.job(overrides, device)
        axes = _axes(base.config.sweep, overrides, grid)
        if not axes or not all(axes.values()):
            raise InputError(
                f"the grid is {shown(axes)}. Give each key some values, in {flag('grid')} or "
                "in the config's sweep section."
            )
        if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise TooLargeError(f"the grid has {size:,} points. Use at most {MAX_POINTS:,}.")
        out = out or folder.titled(base, "sweep")
        self.out = folder.unfinished(out, folder.SWEEP) if again else out
        folder.require_kind(self.out, folder.SWEEP)
        self.jobs: dict[str, Job] = {}
        self.points: list[ListedPoint] = []
        # A section is set before the keys inside it, which it would replace.
        order, base_id = sorted(axes, key=lambda axis: axis.count(".")), base.id
        kept = {k: v for k, v in overrides.items() if _axis(k) not in axes}
        for values in product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            point: ListedPoint = {"settings": settings, "id": None, "error": None, "base": base_id}
            try:
                job = draft.job(kept | {axis: settings[axis] for axis in order}, device)
                job = folder.RunFolder(self.out / job.id).unhashed(job)
                point["id"] = job.id
                self.jobs[job.id] = job
            except InputError as error:
                point["error"] = str(error)
            self.points.append(point)
        if not self.jobs:
            raise InputError(self.points[0]["error"])
        for key, warning in next(iter(self.jobs.values())).unused.items():
            if all(key in job.unused for job in self.jobs.values()):
                ignored(warning)
        self.index: SweepFile = {
            "format": folder.FORMAT,
            "name": base.config.name,
            "notes": base.config.notes,
            "axes": list(axes),
            "points": self.points,
        }

    def run(self, runner: Runner, show: Callable[[str, float], None]) -> SweepResult:
        results: dict[str | None, RunResult] = {}
        errors: dict[str | None, str | None] = {}

        def save() -> None:
            for point in self.points:
                point["error"] = errors.get(point["id"], point["error"])
            index.write(self.out, merged)

        with folder.locked(self.out):
            merged, tasks = index.merged(self.out, self.index), []
            for name, job in self.jobs.items():
                try:
                    if result := _stored(job, self.out / name):
                        results[name] = result
                    else:
                        tasks.append((job, self.out / name))
                except LabError as failure:
                    errors[name] = str(failure)
            ran, reused = len(tasks), len(results)
            save()
            show(f"{len(tasks)} points to run", 0)
            with closing(runner(tasks)) as outcomes:
                for done, (path, error) in enumerate(outcomes if tasks else (), start=1):
                    if error:
                        errors[path.name] = error
                        save()
                    else:
                        results[path.name] = folder.RunFolder(path).result()
                    show(f"{done} of {len(tasks)} points", done / len(tasks))
        points: list[SweepPoint] = [{**p, "result": results.get(p["id"])} for p in self.points]
        failed = sum(point["error"] is not None for point in points)
        return {
            "sweep_dir": str(self.out),
            "ran": ran,
            "reused": reused,
            "failed": failed,
            "points": points,
        }


def _stored(job: Job, path: Path) -> RunResult | None:
    """The point's result. A damaged point is set aside, so that it runs again."""
    run = folder.RunFolder(path)
    if not (result := run.finished(job)) and path.exists():
        with folder.locked(path, wait=True):
            run.recover(job)
    return result


def describe_failure(error: BaseException) -> str:
    return str(error) if isinstance(error, LabError) else f"{type(error).__name__}: {error}"[:500]
