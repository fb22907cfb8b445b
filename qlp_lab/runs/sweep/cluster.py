"""Run a sweep's points on a dask.distributed cluster that shares no disk with this machine.

A task trains for a stretch and returns its checkpoint, which is saved here and sent out again.
So a lost worker, or a lost client, costs one stretch.
"""

import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qlp_lab.errors import InputError, LabError
from qlp_lab.runs import folder
from qlp_lab.runs.config.loader import SOURCE_FILE, Job, load
from qlp_lab.runs.sweep.grid import Task, describe_failure

STRETCH_SECONDS = 60.0
_ONE_AT_A_TIME = threading.Lock()  # PennyLane records circuits in state that threads share.


def run_on_cluster(
    tasks: list[Task], address: str, stretch: float = STRETCH_SECONDS
) -> Iterator[tuple[Path, str | None]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs dask.distributed. In the checkout: pip install ".[cluster]".'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler is '{address}', which does not answer ({error}). Give the address that "
            "dask scheduler prints."
        ) from None
    with client:
        running: dict[Any, Task] = {}

        def submit(job: Job, path: Path) -> Any:
            with folder.locked(path, wait=True):
                folder.RunFolder(path).begin(job)
            names = [folder.CONFIG, SOURCE_FILE, folder.CHECKPOINTS]
            files = {f.name: f.read_bytes() for name in names for f in path.glob(name)}
            future = client.submit(advance, files, job.device, stretch, pure=False)
            running[future] = job, path
            return future

        futures = distributed.as_completed([submit(*task) for task in tasks], loop=client.loop)
        for future in futures:
            job, path = running.pop(future)
            try:
                files = future.result()
                _store(path, files)
            except Exception as error:  # The point's own failure, or that of its workers.
                yield path, describe_failure(error)
                continue
            if folder.RESULT in files:
                yield path, None
            else:
                futures.add(submit(job, path))


def advance(files: dict[str, bytes], device: str, seconds: float) -> dict[str, bytes]:
    """On a worker: the finished run's files or, after this much training, its checkpoints."""
    from qlp_lab.runs.execute import Paused, Run

    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch)
        for name, data in files.items():
            (path / name).write_bytes(data)
        try:
            return Run(load(path / folder.CONFIG, device=device)).complete(path, seconds)
        except Paused:
            return {file.name: file.read_bytes() for file in path.glob(folder.CHECKPOINTS)}


def _store(path: Path, files: dict[str, bytes]) -> None:
    if any(Path(name).name != name for name in files):
        raise LabError("the worker returned a file outside its run folder.")
    with folder.locked(path, wait=True):
        if (path / folder.RESULT).exists():
            return
        if folder.RESULT in files:
            folder.RunFolder(path).finish(files)
        else:
            for name, data in files.items():
                folder.write_file(path / name, data)
