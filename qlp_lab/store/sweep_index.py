"""``sweep.json``: the points of every sweep that has run in a folder."""

import re
from pathlib import Path

from qlp_lab.config.values import from_json, one_line, to_json
from qlp_lab.results import SweepFile
from qlp_lab.store import damage, folder


def read(out: Path) -> SweepFile:
    index = folder.read_json(out / folder.SWEEP, SweepFile)
    try:
        return index | {"points": from_json(index["points"])}
    except (ValueError, TypeError) as error:
        raise damage.DamagedError(out / folder.SWEEP, error) from None


def write(out: Path, index: SweepFile) -> None:
    folder.write_json(out / folder.SWEEP, to_json(index))


def merged(out: Path, new: SweepFile) -> SweepFile:
    """Add the folder's earlier points to a new index. A point that is run again is listed once."""
    runs = [p.parent.name for p in sorted(out.glob(f"*/{folder.JOB}"))]
    runs = [name for name in runs if re.fullmatch(r"[0-9a-f]{12}", name)]
    old: SweepFile = {**new, "axes": [], "points": []}
    try:
        old = read(out) if (out / folder.SWEEP).exists() else old
    except damage.DamagedError as error:
        if not runs:  # Nothing says that the file is the lab's.
            raise
        damage.set_aside(out, [folder.SWEEP], error)
    ids = {point["id"] for point in new["points"]} - {None}
    settings = {one_line(point["settings"]) for point in new["points"]}
    finished = {name for name in runs if (out / name / folder.RESULT).exists()}
    kept = [
        point
        for point in old["points"]
        if point["id"] not in ids
        and (point["id"] in finished or one_line(point["settings"]) not in settings)
    ]
    unlisted = finished - ids - {point["id"] for point in kept}
    kept += [{"settings": {}, "id": name, "error": None} for name in sorted(unlisted)]
    axes = [axis for axis in old["axes"] if any(axis in point["settings"] for point in kept)]
    return new | {"axes": [*dict.fromkeys(axes + new["axes"])], "points": kept + new["points"]}
