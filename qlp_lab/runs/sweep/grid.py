"""``qlp-lab sweep``: expand a grid, run the points that are missing, and keep an index of them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from qlp_lab.errors import InputError, LabError, TooLargeError
from qlp_lab.runs import folder
from qlp_lab.runs.config.loader import Draft, Job, key_path
from qlp_lab.runs.config.reader import parse

MAX_POINTS = 10_000
Task = tuple[Job, Path]
Runner = Callable[[list[Task]], Iterator[tuple[Path, str | None]]]
"""Finishes each task's folder, and yields it with None, or with why it failed."""


def parse_grid(options: Iterable[str]) -> dict[str, list[Any]]:
    """``KEY=1,2,3``. A value that is itself a list goes in brackets."""
    grid = {}
    for option in options:
        key, equals, values = option.partition("=")
        if not equals or not all(key.split(".")):
            raise InputError(f"--grid is '{option}'. Use KEY=V1,V2, such as game.queries=1,2.")
        grid[key] = parse(f"[{values}]", f"--grid {key}", key_path(key)).value
    return grid


class Sweep:
    """Making one checks every point. A bad point fails alone, unless all are bad."""

    def __init__(
        self,
        draft: Draft,
        overrides: Mapping[str, Any],
        grid: Mapping[str, list[Any]],
        device: str = "auto",
        out: Path | None = None,
    ):
        base = draft.job(overrides, device)
        fixed = set(map(key_path, overrides))
        in_file = {k: v for k, v in base.config.sweep.items() if key_path(k) not in fixed}
        axes = {".".join(map(str, key_path(k))): v for k, v in (in_file | dict(grid)).items()}
        if not axes or not all(axes.values()):
            raise InputError(
                f"the grid is {axes}. Give each key some values, with --grid game.queries=1,2 or "
                "in the config's sweep section."
            )
        if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise TooLargeError(f"the grid has {size:,} points. Use at most {MAX_POINTS:,}.")
        self.out = out or folder.default_folder(base, "sweep")
        self.jobs: dict[str, Job] = {}
        self.points: list[dict[str, Any]] = []
        for values in product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            point: dict[str, Any] = {"settings": settings, "id": None, "error": None}
            try:
                job = draft.job({**overrides, **settings}, device)
                point["id"], self.jobs[job.id] = job.id, job
            except InputError as error:
                point["error"] = str(error)
            self.points.append(point)
        if not self.jobs:
            raise InputError(self.points[0]["error"])
        self.index: dict[str, Any] = {
            "format": folder.FORMAT,
            "name": base.config.name,
            "notes": base.config.notes,
        }
        self.index |= {"axes": list(axes), "points": self.points}

    def run(self, runner: Runner, show: Callable[[str, float], None]) -> dict[str, Any]:
        with folder.locked(self.out):
            folder.write_json(self.out / folder.SWEEP, self.index)
            tasks = [
                (job, self.out / name)
                for name, job in self.jobs.items()
                if not (self.out / name / folder.RESULT).exists()
            ]
            show(f"{len(tasks)} points to run", 0)
            for done, (path, error) in enumerate(runner(tasks) if tasks else (), start=1):
                for point in self.points:
                    if point["id"] == path.name:
                        point["error"] = error
                if error:
                    folder.write_json(self.out / folder.SWEEP, self.index)
                show(f"{done} of {len(tasks)} points", done / len(tasks))
        points = [
            point | {"result": None if point["error"] else self._result(point["id"])}
            for point in self.points
        ]
        counts = {"ran": len(tasks), "reused": len(self.jobs) - len(tasks)}
        failed = sum(point["error"] is not None for point in points)
        return {"sweep_dir": str(self.out), **counts, "failed": failed, "points": points}

    def _result(self, name: str) -> dict[str, Any]:
        return folder.RunFolder(self.out / name).result()


def describe_failure(error: BaseException) -> str:
    return str(error) if isinstance(error, LabError) else f"{type(error).__name__}: {error}"
