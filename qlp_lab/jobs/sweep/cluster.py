"""Run a sweep's points on a dask.distributed cluster that shares no disk with this machine.

A task trains for a stretch and returns its checkpoint, which is saved here and sent out again.
So a lost worker, or a lost client, costs one stretch.
"""

import logging
import queue
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.errors import InputError, LabError, shown
from qlp_lab.jobs.run import Draw
from qlp_lab.jobs.sweep.grid import Outcomes, Task, describe_failure
from qlp_lab.store import folder

ANSWER_SECONDS, WORKER_SECONDS = 10.0, 20.0
"""How long a scheduler may be silent, and how long it may have no workers."""
STRETCH_SECONDS = 60.0
_ONE_AT_A_TIME = threading.Lock()  # PennyLane records circuits in state that threads share.


def run_on_cluster(
    tasks: list[Task], draw: Draw, address: str, stretch: float = STRETCH_SECONDS
) -> Outcomes:
    with _connected(address) as client:
        running: dict[Any, Task] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        watch = _Watch(client, address)

        def submit(job: Job, path: Path) -> None:
            with folder.locked(path, wait=True):
                folder.RunFolder(path).begin(job)
            files = folder.inputs(job)
            files |= {file.name: file.read_bytes() for file in path.glob(folder.CHECKPOINTS)}
            future = client.submit(advance, files, draw, job.device, stretch, pure=False)
            running[future] = job, path
            future.add_done_callback(done.put)

        for job, path in tasks:
            try:
                submit(job, path)
            except Exception as error:
                watch.check()
                yield path, describe_failure(error)
        while running:
            try:
                future = done.get(timeout=0.5)
            except queue.Empty:
                watch.check()
                continue
            job, path = running.pop(future)
            try:
                files = future.result(timeout=STRETCH_SECONDS)
                _store(path, files)
                if folder.RESULT not in files:
                    submit(job, path)
                    continue
            except (Exception, CancelledError) as error:  # The point's own, or its workers'.
                watch.check()
                yield path, describe_failure(error)
            else:
                yield path, None


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs dask.distributed. In the checkout: pip install ".[cluster]".'
        ) from None
    try:
        client = distributed.Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler is {shown(address)}, which does not answer ({str(error)[:300]}). Give "
            "the address that dask scheduler prints."
        ) from None
    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for log in logs:  # They would report a lost scheduler with tracebacks.
        log.addFilter(_silence)
    try:
        yield client
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=ANSWER_SECONDS)  # Which cancels its tasks.
        for log in logs:
            log.removeFilter(_silence)


def _silence(record: logging.LogRecord) -> bool:
    return False


class _Watch:
    """Raises once the scheduler is gone, or has had no workers for a while."""

    def __init__(self, client: Any, address: str):
        self.client, self.address, self.staffed = client, address, time.monotonic()

    def check(self) -> None:
        client, workers = self.client, None
        if client.status == "running":
            with suppress(Exception, CancelledError):
                workers = client.sync(client.scheduler.ncores, callback_timeout=ANSWER_SECONDS)
        again = "run the same command again: finished points and checkpoints are kept."
        if workers is None:
            raise LabError(f"the scheduler at {self.address} has gone away. Start it, and {again}")
        if workers:
            self.staffed = time.monotonic()
        elif time.monotonic() - self.staffed > WORKER_SECONDS:
            raise LabError(
                f"the scheduler at {self.address} has had no workers for {WORKER_SECONDS:g} s. "
                f"Start some with 'dask worker {self.address} --nthreads 1', and {again}"
            )


def advance(files: dict[str, bytes], draw: Draw, device: str, seconds: float) -> dict[str, bytes]:
    """On a worker: the finished run's files or, after this much training, its checkpoints."""
    from qlp_lab.jobs.execute import Paused, Run

    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch)
        for name, data in files.items():
            folder.write_file(path / name, data)
        try:
            job = folder.RunFolder(path).job(device)
            return Run(job, _unless_cancelled(Paused)).complete(path, draw, seconds)
        except Paused:
            return {file.name: file.read_bytes() for file in path.glob(folder.CHECKPOINTS)}


def _unless_cancelled(stop: type[Exception]) -> Callable[[str, float | None], None]:
    """Dask cannot stop a task that has started, so the task looks at each step."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def show(text: str, share: float | None) -> None:
        if task and task.state == "cancelled":
            raise stop

    return show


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
