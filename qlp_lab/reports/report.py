"""``qlp-lab report``: one self-contained page, a CSV and PDF figures for a run, sweep or ladder."""

import base64
import hashlib
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from qlp_lab.config.reader import key_path, read_file
from qlp_lab.config.values import config_text, one_line
from qlp_lab.errors import InputError
from qlp_lab.reports import plots
from qlp_lab.reports.wording import bracket
from qlp_lab.store import damage, folder
from qlp_lab.store import sweep_index as index

_COLUMNS = [
    *("construction", "game", "worlds", "queries", "adversary", "measure", "kind", "value"),
    *("interval_low", "interval_high", "upper_bound", "engine", "device", "seed", "id", "error"),
]
_LADDER_COLUMNS = ["from", "to", "claim", "verdict", "first_difference", "value", "upper_bound"]
_WRITTEN = ".report.json"


@dataclass
class Point:
    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    result: dict[str, Any] | None = None
    history: list[dict[str, float]] = field(default_factory=list)
    error: str | None = None
    config: dict[str, Any] = field(default_factory=dict)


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
    contents = {"report.html": page.encode(), "results.csv": _table(study).encode()}
    contents |= {f"{name}.pdf": plots.rendered(figure, "pdf") for name, figure in figures.items()}
    out = out or source / "report"
    with folder.locked(out):
        _claim(out, contents)
        for name, content in contents.items():
            folder.write_file(out / name, content)
    return [out / name for name in contents]


def _claim(out: Path, contents: dict[str, bytes]) -> None:
    """Only what a report wrote, and nobody has changed, is replaced. Checksums tell which."""
    known: list[str] | None = None
    with suppress(InputError):
        known = folder.read_json(out / _WRITTEN, {"sha256": [(str,)]})["sha256"]
    present = {name: _content(out / name) for name in contents if (out / name).exists()}
    for name, data in present.items():
        ours = _looks_written(name, present) if known is None else _checksum(data) in known
        if not ours and data != contents[name]:
            raise InputError(
                f"--out: {out} already has {name}, which is not as a report wrote it, and is "
                "never overwritten. Move it, or name another folder."
            )
    sums = {*(known or ()), *map(_checksum, [*present.values(), *contents.values()])}
    folder.write_json(out / _WRITTEN, {"format": folder.FORMAT, "sha256": sorted(sums)})


def _looks_written(name: str, present: dict[str, bytes]) -> bool:
    """For a report that has no checksums: it is known by its page."""
    page, figure = present.get("report.html", b""), name.removesuffix(".pdf")
    if name == "results.csv" and not re.match(rb"name,notes,.*upper_bound", present[name]):
        return False
    listed = figure == name or f'<img alt="{figure}"'.encode() in page
    return listed and b": qlp-lab report</title>" in page


def _content(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read(source: Path) -> Study:
    if (source / folder.SWEEP).is_file():
        return _sweep(source)
    if (source / folder.LADDER).is_file():
        ladder = folder.read_json(source / folder.LADDER, damage.LADDER)
        runs = {
            f"{s['from']} to {s['to']}": source / f"step-{s['from']:02}" for s in ladder["steps"]
        }
        points = [
            _part(label, path) for label, path in runs.items() if (path / folder.RESULT).exists()
        ]
        return Study(ladder["name"], ladder["notes"], points, ladder=ladder["steps"])
    if not (source / folder.RESULT).is_file():
        raise InputError(
            f"{source} holds no finished run, sweep or ladder. Name a folder that does."
        )
    point = _finished("", source)
    config = point.config = read_file(source / folder.CONFIG).value
    if not isinstance(config, dict) or not {"notes", "limits"} <= set(config):
        raise damage.DamagedError(source / folder.CONFIG, "keys are missing")
    point.label = config.get("name", "run")
    return Study(point.label, config["notes"], [point], config=config_text(config))


def _finished(label: str, path: Path) -> Point:
    run = folder.RunFolder(path)
    run.weights()
    return Point(label, result=run.result(), history=run.history())


def _part(label: str, path: Path) -> Point:
    """One run among several, whose damage is no reason to leave out the others."""
    try:
        return _finished(label, path)
    except InputError as error:
        warnings.warn(str(error), damage.DamageWarning, stacklevel=2)
        return Point(label, error=str(error))


def _sweep(source: Path) -> Study:
    """The points of several sweeps get the settings that they lack from their own configs."""
    stored = index.read(source)
    axes, points = list(stored["axes"]), []
    bases = {entry.get("base") for entry in stored["points"]}
    mixed = len(bases) > 1 or any(set(axes) != set(e["settings"]) for e in stored["points"])
    for entry in stored["points"]:
        path, point = source / str(entry["id"]), Point("", error=entry["error"] or "not finished")
        if (path / folder.RESULT).is_file():
            point = _part("", path)
        with suppress(InputError):
            config = read_file(path / folder.CONFIG).value if mixed else None
            point.config = config if isinstance(config, dict) else {}
        point.settings = entry["settings"]
        points.append(point)
    seen = defaultdict(set)
    for point in points:
        for key, value in _leaves(point.config):
            if key not in ("name", "notes") and not any(
                f"{key}.".startswith(f"{a}.") for a in axes
            ):
                seen[key].add(one_line(value))
    axes += [key for key, values in seen.items() if len(values) > 1]
    for point in points:
        point.settings = {axis: point.settings.get(axis, _at(point.config, axis)) for axis in axes}
        point.label = _label(point.settings)
    labels = Counter(point.label for point in points)
    for point, entry in zip(points, stored["points"], strict=True):
        if labels[point.label] > 1 and entry["id"]:
            point.label = f"{point.label} ({entry['id']})".strip()
    return Study(stored["name"], stored["notes"], points, axes)


def _leaves(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, dict) and all(str(k).isidentifier() for k in value):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _at(value: Any, axis: str) -> Any:
    for part in key_path(axis):
        value = value.get(part) if isinstance(value, dict) else None
    return value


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
    return one_line(value) if isinstance(value, list | tuple | dict) else value
