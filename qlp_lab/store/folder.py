"""Run folders: what is in them, and how they are written so that nothing is lost.

Every file is written whole or not at all, and ``result.json`` last. A folder that has it is
finished, and is never written again unless it proves damaged. Then its files are set aside.
"""

import csv
import hashlib
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import filelock

from qlp_lab.config.job import Job
from qlp_lab.config.loader import draft
from qlp_lab.config.start import START_FILE
from qlp_lab.config.values import config_text
from qlp_lab.errors import InputError, LabError, flag
from qlp_lab.results import JobFile, RunFile, RunResult
from qlp_lab.store import damage
from qlp_lab.store.damage import DamagedError
from qlp_lab.usercode import outside
from qlp_lab.usercode.sources import ANSATZ, MODULES, SOURCE_FILE

FORMAT = 1
JOB, CONFIG, RESULT = "job.json", "config.yaml", "result.json"
HISTORY, WEIGHTS, PLOT = "history.csv", "weights.safetensors", "training.png"
CERTIFICATE = "certificate.json"
EXPLANATION = "explanation.json"
CHECKPOINTS = "checkpoint-*.safetensors"
SWEEP, LADDER, STEPS = "sweep.json", "ladder.json", "steps.json"
_LOCK = ".lock"
_CONTENTS = (
    CONFIG,
    RESULT,
    SOURCE_FILE,
    MODULES,
    HISTORY,
    WEIGHTS,
    PLOT,
    EXPLANATION,
    ANSATZ,
    START_FILE,
)
_HISTORY_COLUMNS = "work_qubits", "restart", "step", "value"
_File = TypeVar("_File")


class _Versioned(TypedDict):
    format: int


def default_folder(job: Job) -> Path:
    """Name a run's folder by its id, unless the same run has been begun under other limits."""
    path, former = (titled(job, id_) for id_ in (job.id, job.former_id))
    if former != path and RunFolder(former).describes(job):
        return former
    others = [] if path.exists() or job.unhashed else path.parent.glob(titled(job, "*").name)
    begun = (p for p in sorted(others) if any(p.glob(CHECKPOINTS)) and not (p / RESULT).exists())
    return next((p for p in begun if RunFolder(p).as_begun(job) is not job), path)


def titled(job: Job, suffix: str) -> Path:
    """Give the folder under ``runs`` that has the job's name, and this suffix."""
    title = re.sub(r"[^A-Za-z0-9_]+", "-", job.config.name or "").strip("-")[:40] or "run"
    return Path("runs") / f"{title}-{suffix}"


def unfinished(path: Path, mark: str) -> Path:
    """Return the first of ``NAME``, ``NAME-2``, ``NAME-3``, ... that lacks the file ``mark``."""
    return first_free(path, lambda place: not (place / mark).exists())


def first_free(path: Path, is_free: Callable[[Path], bool]) -> Path:
    """Return the first of the folders ``NAME``, ``NAME-2``, ``NAME-3``, ... that is free."""
    path = path if path.name not in ("", "..") else path.resolve()
    others = (path.with_name(f"{path.name}-{number}") for number in count(2))
    return next(filter(is_free, chain([path], others)))


def require_kind(path: Path, mark: str) -> None:
    """Refuse to start a job in a folder that holds a job of another kind."""
    kinds = {
        JOB: "run",
        LADDER: "ladder",
        STEPS: "ladder",
        SWEEP: "sweep",
        CERTIFICATE: "certificate",
    }
    held = [kind for name, kind in kinds.items() if os.path.exists(path / name)]
    if held and kinds[mark] not in held:
        raise InputError(f"{flag('out')}: {path} holds a {held[0]}. Name another folder.")


def write_file(path: Path, data: bytes | str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        if MODULES in path.parts or ANSATZ in path.parts:
            path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise LabError(
            f"cannot write {path}: {error.strerror}. Nothing that was saved is lost. Fix the "
            "cause, and run the same command again."
        ) from error


def write_json(path: Path, value: Any) -> None:
    write_file(path, json.dumps(value, indent=2) + "\n")


def read_json(path: Path, declared: type[_File]) -> _File:
    """Read one of the lab's JSON files, and check its format number and its declared type."""
    try:
        content = json.loads(path.read_bytes())
        damage.check(content, _Versioned)
        if (version := content["format"]) == FORMAT:
            damage.check(content, declared)
    except (OSError, ValueError, RecursionError) as error:
        raise DamagedError(path, error) from None
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version!r}; this release reads {FORMAT}. Upgrade qlp-lab."
        )
    return content


def inputs(job: Job) -> dict[str, bytes]:
    """The files from which the job can be loaded again, anywhere."""
    return {**job.files(), CONFIG: config_text(job.portable()).encode()}


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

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
            f"another command is writing to {path}. Wait, or use another {flag('out')}."
        ) from None
    except OSError as error:
        raise InputError(
            f"{flag('out')}: cannot use {path}: {error.strerror}. Name another folder."
        ) from None
    with lock:
        yield


class RunFolder:
    def __init__(self, path: Path):
        self.path = path

    def finished(self, job: Job) -> RunResult | None:
        """Return this job's stored result, if it is whole. Raise if another job owns the folder."""
        try:
            return self._checked(job)
        except DamagedError:
            if self._made_by(job):
                return None
            raise

    def unhashed(self, job: Job) -> Job:
        """Mark the job as unhashed if its stored run used data that the job's id does not cover."""
        begun = self.as_begun(job)
        if job.codes and not job.unhashed and self._id(RESULT) in (begun.id, begun.former_id):
            reads = f"{job.codes[0].main.path.name} may read a file"
            guess = reads if outside.may_read_files(job.codes[0]) else None  # For an older folder.
            if why := read_json(self.path / RESULT, dict).get("unhashed", guess):
                return replace(job, unhashed=str(why))
        return job

    def as_begun(self, job: Job) -> Job:
        """Give the job the folder's limits, if it differs from the folder's job only in those."""
        if (stored := self._id(JOB)) not in (None, job.id):
            with suppress(InputError):
                if (begun := job.within(self.job(job.device).config.limits)).id == stored:
                    return begun
        return job

    def is_free_for(self, job: Job) -> bool:
        """Whether no other job has started here."""
        started = os.path.exists(self.path / JOB) or self._id(RESULT)
        return not started or self._id(JOB) == job.id

    def recover(self, job: Job) -> None:
        """Set this job's files aside if they are damaged. The caller has to hold the lock."""
        try:
            self._checked(job)
        except DamagedError as error:
            if not self._made_by(job):
                raise
            bad_record = [JOB] * (self._id(JOB) is None)
            damage.set_aside(self.path, [*_CONTENTS, *bad_record], error)

    def begin(self, job: Job) -> None:
        self.recover(job)
        write_json(self.path / JOB, {"format": FORMAT, "id": job.id, "device": job.device})
        for name, data in inputs(job).items():
            write_file(self.path / name, data)

    def finish(self, files: dict[str, bytes]) -> RunResult:
        """Write the files, ``result.json`` last, and drop the checkpoints."""
        checksum = {"weights_sha256": hashlib.sha256(files[WEIGHTS]).hexdigest()}
        write_json(self.path / JOB, read_json(self.path / JOB, dict) | checksum)
        for name in sorted(files, key=RESULT.__eq__):
            write_file(self.path / name, files[name])
        for checkpoint in self.path.glob(CHECKPOINTS):
            checkpoint.unlink()
        return self.result()

    def result(self) -> RunResult:
        if not (self.path / RESULT).is_file():
            raise InputError(f"{self.path} has no {RESULT}. Name the folder of a finished run.")
        result = read_json(self.path / RESULT, RunFile)
        if (needed := "guess" if "moves" in result else "work_qubits") not in result:
            raise DamagedError(self.path / RESULT, f"{needed} is missing")
        return {**result, "run_dir": str(self.path)}

    def history(self) -> list[dict[str, float]]:
        with _reading(self.path / HISTORY):
            text = (self.path / HISTORY).read_text("utf-8-sig")
            rows = [{k: float(v) for k, v in r.items()} for r in csv.DictReader(io.StringIO(text))]
        if any(math.isnan(row.get(name, math.nan)) for row in rows for name in _HISTORY_COLUMNS):
            raise DamagedError(self.path / HISTORY, "a row lacks one of its numbers")
        if not text.endswith("\n") or len(rows) != self.result()["steps"]:
            raise DamagedError(self.path / HISTORY, "it does not have a whole row for each step")
        return rows

    def weights(self) -> bytes:
        result, expected = self.result(), None
        with suppress(DamagedError):
            expected = read_json(self.path / JOB, dict).get("weights_sha256")
        with _reading(self.path / WEIGHTS):
            data = (self.path / WEIGHTS).read_bytes()
            needed = "accepted" if "moves" in result else "parameters"
            if needed not in damage.tensor_names(data):
                raise ValueError(f"{needed} is missing")
            if expected not in (None, hashlib.sha256(data).hexdigest()):
                raise ValueError(f"its checksum is not the one in {JOB}")
        return data

    def job(self, device: str) -> Job:
        """Load the job from the folder's copies of its config and code, with no unhashed mark."""
        if not (self.path / CONFIG).is_file():
            raise DamagedError(self.path / CONFIG, "it is missing")
        return replace(draft(self.path / CONFIG).job({}), device=device, unhashed=None)

    def describes(self, job: Job) -> bool:
        with suppress(OSError):
            if all((self.path / name).read_bytes() == data for name, data in inputs(job).items()):
                return True
        with suppress(InputError):
            stored = self.job(job.device)
            return stored.id == job.id and all(self._holds(c.main.path) for c in stored.codes)
        return False

    def _holds(self, file: Path) -> bool:
        return file.parent in (self.path.resolve(), self.path.resolve() / ANSATZ)

    def _checked(self, job: Job) -> RunResult | None:
        if not os.path.exists(self.path / JOB):
            if self._id(RESULT) == job.id:
                raise DamagedError(self.path / JOB, "it is missing")
            if taken := [name for name in _CONTENTS if os.path.exists(self.path / name)]:
                raise InputError(
                    f"{flag('out')}: {self.path} already has {taken[0]}. Name an empty folder."
                )
            return None
        stored, job = read_json(self.path / JOB, JobFile)["id"], self.as_begun(job)
        if stored != job.id and not (stored == job.former_id and self.describes(job)):
            raise InputError(
                f"{flag('out')}: {self.path} holds a run of another config, code or device, "
                f"which is never overwritten. Name another folder, or omit {flag('out')}."
            )
        if not os.path.exists(self.path / RESULT):
            return None
        if (result := self.result())["id"] != stored:
            raise DamagedError(self.path / RESULT, "it is the result of another run")
        self.weights()
        self.history()
        if not self.describes(job):
            raise DamagedError(self.path / CONFIG, "it, or the code beside it, is not what ran")
        return {**result, **job.config.notices()}  # An older result.json lacks them.

    def _id(self, name: str) -> str | None:
        with suppress(InputError):
            return read_json(self.path / name, JobFile)["id"]
        return None

    def _made_by(self, job: Job) -> bool:
        job = self.as_begun(job)
        named = self.path.name.endswith(job.id)
        return named or job.id in (self._id(JOB), self._id(RESULT)) or self.describes(job)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError, csv.Error) as error:
        raise DamagedError(path, error) from None
