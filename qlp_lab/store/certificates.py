"""A certificate's folder: the solver's progress while it runs, and then the checkable files."""

import hashlib
import inspect
import io
import json
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np

from qlp_lab import checker
from qlp_lab.config.job import Job
from qlp_lab.config.schema import Limits
from qlp_lab.config.values import config_text
from qlp_lab.errors import InputError, flag
from qlp_lab.results import CertificateResult
from qlp_lab.store import folder

STATEMENT, GAME, EVIDENCE, CHECKER = "statement.json", "game.json", "evidence.npz", "check.py"
_PROGRESS = "progress-{}.npz"
_SAVES_EVERY = 5.0
"""The least number of seconds between two saves of the solver's progress."""


class Record(TypedDict):
    """Whose the folder is. ``task`` is the job's id under the default limits.

    ``finished`` has the checksum of each file once no limit has cut the job short.
    """

    format: int
    task: str
    name: str | None
    notes: str
    config: str | None
    finished: dict[str, str] | None


class CertificateFolder:
    """Claims a folder for a job, or refuses it. The caller has to hold the folder's lock."""

    def __init__(self, path: Path, job: Job):
        self.path, self._job, self._saved = path, job, time.monotonic()
        folder.require_kind(path, folder.CERTIFICATE)
        config, task = job.config, job.within(Limits()).id
        self._record: Record = {
            "format": checker.FORMAT,
            "task": task,
            "name": config.name,
            "notes": config.notes,
            "config": None,
            "finished": None,
        }
        with suppress(InputError):  # A config too large to store is only left out of reports.
            self._record["config"] = config_text(job.portable())
        if (path / folder.CERTIFICATE).exists():
            self._record = folder.read_json(path / folder.CERTIFICATE, Record)
            if self._record["task"] != task or job.unhashed:
                why = f", or may: {job.unhashed}" if job.unhashed else ""
                raise InputError(
                    f"{flag('out')}: {path} holds the certificate of another game{why}. Name "
                    "another folder."
                )
        elif taken := [n for n in (STATEMENT, GAME, EVIDENCE, CHECKER) if (path / n).exists()]:
            raise InputError(f"{flag('out')}: {path} already has {taken[0]}. Name another folder.")
        folder.write_json(path / folder.CERTIFICATE, self._record)

    def finished(self) -> CertificateResult | None:
        """Return the stored statement, if it is complete and none of the files has changed."""
        with suppress(OSError):
            sums = self._record["finished"] or {}
            if sums and all(_sum((self.path / n).read_bytes()) == s for n, s in sums.items()):
                return cast(CertificateResult, json.loads((self.path / STATEMENT).read_bytes()))
        return None

    def progress(self, name: str) -> dict[str, np.ndarray]:
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
            return dict(np.load(self.path / _PROGRESS.format(name), allow_pickle=False))
        return {}

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._saved > _SAVES_EVERY

    def save_progress(self, name: str, arrays: Mapping[str, Any]) -> None:
        folder.write_file(self.path / _PROGRESS.format(name), _packed(arrays))
        self._saved = time.monotonic()

    def write(
        self, statement: Mapping[str, Any], game: Any, evidence: Mapping[str, Any], complete: bool
    ) -> dict[str, Any]:
        """Write the checkable files, and return the statement as it is stored."""
        text = json.dumps(game, separators=(",", ":")).encode()
        statement = {**statement, "format": checker.FORMAT, "game_sha256": _sum(text)}
        files = {
            GAME: text,
            EVIDENCE: _packed(evidence),
            CHECKER: inspect.getsource(checker).encode(),
            STATEMENT: json.dumps(statement, indent=2).encode(),
        }
        for name, data in files.items():
            folder.write_file(self.path / name, data)
        self._record["finished"] = {n: _sum(d) for n, d in files.items()} if complete else None
        folder.write_json(self.path / folder.CERTIFICATE, self._record)
        for each in self.path.glob(_PROGRESS.format("*")) if complete else ():
            each.unlink()
        return statement


def _packed(arrays: Mapping[str, Any]) -> bytes:
    np.savez(data := io.BytesIO(), **arrays)
    return data.getvalue()


def _sum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
