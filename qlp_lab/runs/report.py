"""``qlp-lab report``: one self-contained page, a CSV and PDF figures for a run, sweep or ladder."""

import base64
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from qlp_lab.errors import InputError
from qlp_lab.runs import folder, plots
from qlp_lab.runs.config.reader import read_file
from qlp_lab.runs.wording import bracket

_COLUMNS = [
    *("construction", "game", "worlds", "queries", "adversary", "measure", "kind", "value"),
    *("interval_low", "interval_high", "upper_bound", "engine", "device", "seed", "id", "error"),
]
_LADDER_COLUMNS = ["from", "to", "claim", "verdict", "first_difference", "value", "upper_bound"]


@dataclass
class Point:
    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    result: dict[str, Any] | None = None
    history: list[dict[str, float]] = field(default_factory=list)
    error: str | None = None


@dataclass
class Study:
    name: str
    notes: str
    points: list[Point]
    axes: list[str] = field(default_factory=list)
    ladder: list[dict[str, Any]] = field(default_factory=list)
    config: str | None = None


def write_report(source: Path, out: Path | None = None) -> list[Path]:
    """Returns the files written. By default they go into ``report`` inside the folder."""
    study = _read(source)
    figures = _figures(study)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    images = {n: base64.b64encode(plots.rendered(f, "png")).decode() for n, f in figures.items()}
    page = template.render(study=study, images=images, bracket=bracket)
    contents: dict[str, str | bytes] = {"report.html": page, "results.csv": _table(study)}
    contents |= {f"{name}.pdf": plots.rendered(figure, "pdf") for name, figure in figures.items()}
    out = out or source / "report"
    with folder.locked(out):
        for name, content in contents.items():
            folder.write_file(out / name, content)
    return [out / name for name in contents]


def _read(source: Path) -> Study:
    if (source / folder.SWEEP).is_file():
        index = folder.read_json(source / folder.SWEEP)
        points = [_sweep_point(source, point) for point in index["points"]]
        return Study(index["name"], index["notes"], points, index["axes"])
    if (source / folder.LADDER).is_file():
        ladder = folder.read_json(source / folder.LADDER)
        runs = {
            f"{s['from']} to {s['to']}": source / f"step-{s['from']:02}" for s in ladder["steps"]
        }
        points = [
            _finished(label, path)
            for label, path in runs.items()
            if (path / folder.RESULT).exists()
        ]
        return Study(ladder["name"], ladder["notes"], points, ladder=ladder["steps"])
    if not (source / folder.RESULT).is_file():
        raise InputError(
            f"{source} holds no finished run, sweep or ladder. Name a folder that does."
        )
    config = read_file(source / folder.CONFIG).value
    points = [_finished(config["name"], source)]
    return Study(config["name"], config["notes"], points, config=folder.config_text(config))


def _finished(label: str, path: Path, **others: Any) -> Point:
    run = folder.RunFolder(path)
    return Point(label, result=run.result(), history=run.history(), **others)


def _sweep_point(source: Path, point: dict[str, Any]) -> Point:
    settings, path = point["settings"], source / str(point["id"])
    if (path / folder.RESULT).is_file():
        return _finished(_label(settings), path, settings=settings)
    return Point(_label(settings), settings, error=point["error"] or "not finished")


def _label(settings: dict[str, Any]) -> str:
    def short(key: str) -> str:
        return key.removesuffix(".name").rpartition(".")[2]

    return ", ".join(f"{short(key)}={_cell(value)}" for key, value in settings.items())


def _figures(study: Study) -> dict[str, Figure]:
    done = [(point, point.result) for point in study.points if point.result]
    figures = {"ladder": plots.ladder(study.ladder)} if study.ladder else {}
    if done:
        figures["bracket"] = plots.brackets({point.label: result for point, result in done})
    for axis in study.axes if done else ():
        series = defaultdict(list)
        for point, result in done:
            others = {key: v for key, v in point.settings.items() if key not in (axis, "seed")}
            series[_label(others)].append((_cell(point.settings[axis]), result))
        if axis != "seed" or len(study.axes) == 1:
            figures[f"against-{re.sub(r'[^A-Za-z0-9_]+', '-', axis)[:80]}"] = plots.against(
                axis, series
            )
    trained = {point.label: point.history for point, _ in done if point.history}
    if len(done) == 1 and trained:
        figures["training"] = plots.training(done[0][0].history, done[0][1])
    elif trained:
        figures["training"] = plots.best_restarts(trained)
    return figures


def _table(study: Study) -> str:
    if study.ladder:
        rows = ([study.name, study.notes, *map(step.get, _LADDER_COLUMNS)] for step in study.ladder)
        return folder.csv_text(["name", "notes", *_LADDER_COLUMNS], rows)
    columns = [*study.axes, *(column for column in _COLUMNS if column not in study.axes)]

    def row(point: Point) -> list[Any]:
        fields: dict[str, Any] = {**(point.result or {}), **point.settings, "error": point.error}
        fields["interval_low"], fields["interval_high"] = fields.get("interval", (None, None))
        return [study.name, study.notes, *(_cell(fields.get(column)) for column in columns)]

    return folder.csv_text(["name", "notes", *columns], map(row, study.points))


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
