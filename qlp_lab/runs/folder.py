"""Run folders: what is in them, and how they are written so that nothing is lost.

Every file is written whole or not at all, and ``result.json`` last. A folder that has it is
finished, and is never written again.
"""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import yaml

from qlp_lab.errors import InputError, LabError
from qlp_lab.runs.config.loader import SOURCE_FILE, Job

FORMAT = 1
JOB, CONFIG, RESULT = "job.json", "config.yaml", "result.json"
HISTORY, WEIGHTS, PLOT = "history.csv", "weights.safetensors", "training.png"
CHECKPOINTS = "checkpoint-*.safetensors"
SWEEP, LADDER = "sweep.json", "ladder.json"
_LOCK = ".lock"


def default_folder(job: Job, suffix: str | None = None) -> Path:
    title = re.sub(r"[^A-Za-z0-9_]+", "-", job.config.name or "").strip("-")[:40] or "run"
    return Path("runs") / f"{title}-{suffix or job.id}"


def write_file(path: Path, data: bytes | str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise LabError(
            f"cannot write {path}: {error.strerror}. Nothing that was saved is lost: put that "
            "right, and run the same command again."
        ) from error


def write_json(path: Path, value: Any) -> None:
    write_file(path, json.dumps(value, indent=2) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """One of the lab's versioned files."""
    try:
        content = json.loads(path.read_bytes())
        version = content["format"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged or not qlp-lab's ({error}). Use another folder."
        ) from None
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version!r}; this release reads {FORMAT}. Upgrade qlp-lab."
        )
    return content


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value)
        return f"'{value}" if risky else value

    text = io.StringIO()
    csv.writer(text).writerows([cell(value) for value in row] for row in [header, *rows])
    return text.getvalue()


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Make the folder, and keep other commands out. The system frees the lock of a killed one."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path / _LOCK).acquire(timeout=-1 if wait else 0)
    except filelock.Timeout:
        raise LabError(
            f"another command is writing to {path}. Wait, or use another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"--out: cannot use {path}: {error.strerror}. Name another folder."
        ) from None
    with lock:
        yield


class RunFolder:
    def __init__(self, path: Path):
        self.path = path

    def finished(self, job: Job) -> dict[str, Any] | None:
        """The stored result of this job, if there is one. Raises if the folder is another's."""
        if os.path.exists(self.path / JOB):
            if read_json(self.path / JOB).get("id") != job.id:
                raise InputError(
                    f"--out: {self.path} holds a run of another config or device, which is never "
                    "overwritten. Name another folder, or leave --out out."
                )
        elif taken := [
            n
            for n in (CONFIG, RESULT, SOURCE_FILE, HISTORY, WEIGHTS, PLOT)
            if os.path.exists(self.path / n)
        ]:
            raise InputError(f"--out: {self.path} already has {taken[0]}. Name an empty folder.")
        return self.result() if os.path.exists(self.path / RESULT) else None

    def begin(self, job: Job) -> None:
        write_json(self.path / JOB, {"format": FORMAT, "id": job.id, "device": job.device})
        if job.source:
            write_file(self.path / SOURCE_FILE, job.source.read_bytes())
        write_file(self.path / CONFIG, config_text(job.portable()))

    def finish(self, files: dict[str, bytes]) -> dict[str, Any]:
        """Write the files, ``result.json`` last, and drop the checkpoints."""
        for name in sorted(files, key=RESULT.__eq__):
            write_file(self.path / name, files[name])
        for checkpoint in self.path.glob(CHECKPOINTS):
            checkpoint.unlink()
        return self.result()

    def result(self) -> dict[str, Any]:
        if not (self.path / RESULT).is_file():
            raise InputError(f"{self.path} has no {RESULT}. Name the folder of a finished run.")
        return read_json(self.path / RESULT) | {"run_dir": str(self.path)}

    def history(self) -> list[dict[str, float]]:
        try:
            with (self.path / HISTORY).open(newline="", encoding="utf-8") as file:
                return [{k: float(v) for k, v in row.items()} for row in csv.DictReader(file)]
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"{self.path / HISTORY} is damaged ({error}). Run it again.") from None


class _Dumper(yaml.SafeDumper):
    """Quotes all text that is not a plain word, so that no reader takes it for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    is_word = re.fullmatch(r"[a-z_][a-z0-9_ ]*", text)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if is_word else '"')


_Dumper.add_representer(str, _text)


def config_text(plain: dict[str, Any]) -> str:
    return yaml.dump(plain, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100)
