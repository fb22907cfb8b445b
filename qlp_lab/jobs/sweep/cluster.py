"""Run a sweep's points on a dask.distributed cluster that shares no disk with this machine.

A task trains for a stretch and returns the point's folder, which is saved here and sent out again.
So a lost worker, or a lost client, costs one stretch.
"""

import logging
import pkgutil
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.errors import InputError, LabError, shown
from qlp_lab.jobs.run import Draw
from qlp_lab.jobs.sweep.grid import Outcomes, Task, describe_failure
from qlp_lab.jobs.sweep.local import DIED, TRIES
from qlp_lab.jobs.sweep.worker import Stretch, advance, read_files, write_files
from qlp_lab.store import folder

ANSWER_SECONDS, WORKER_SECONDS = 10.0, 20.0
"""How long a scheduler may be silent, and how long it may have no workers that take work."""
STRETCH_SECONDS = 60.0
_POLL_SECONDS = 0.5
_AGAIN = "run the same command again: finished points and checkpoints are kept."


def run_on_cluster(
    tasks: list[Task], draw: Draw, address: str, stretch: float = STRETCH_SECONDS
) -> Outcomes:
    with _connected(address) as client:
        from distributed import KilledWorker

        running: dict[str, tuple[Any, Job, Path, float | None]] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        watch, deaths = Watch(client, address), Counter[Path]()

        def submit(job: Job, path: Path, seconds_left: float | None = None) -> Outcomes:
            try:
                arguments = job, read_files(path), draw, stretch, seconds_left
                future = client.submit(advance, *arguments, pure=False)
            except Exception as error:
                watch.check()
                yield path, describe_failure(error)
            else:
                running[future.key] = future, job, path, seconds_left
                future.add_done_callback(done.put)

        def collect(future: Any, path: Path) -> Stretch:
            try:
                ended: Stretch = future.result(timeout=STRETCH_SECONDS)
                _store(path, ended.files)
                return ended
            except KilledWorker:
                return Stretch({}, died=True)
            except (Exception, CancelledError) as error:
                watch.check()
                return Stretch({}, describe_failure(error))

        for task in tasks:
            yield from submit(*task)
        while running:
            try:
                key = done.get(timeout=_POLL_SECONDS).key
            except queue.Empty:
                for key in watch.check() & running.keys():
                    future, job, path, seconds_left = running.pop(key)
                    future.release()
                    yield from submit(job, path, seconds_left)
                continue
            if key not in running:  # It was taken from a paused worker.
                continue
            future, job, path, _ = running.pop(key)
            ended = collect(future, path)
            future.release()
            deaths[path] += ended.died
            if ended.error or folder.RESULT in ended.files:
                yield path, ended.error
            elif deaths[path] == TRIES:
                yield path, DIED
            else:
                yield from submit(job, path, ended.seconds_left)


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
        _require_package(client, address)
        yield client
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=ANSWER_SECONDS)  # Which cancels its tasks.
        for log in logs:
            log.removeFilter(_silence)


def _require_package(client: Any, address: str) -> None:
    """Check that the scheduler can import the package, which it needs to unpickle a task."""
    try:
        _ask(client, address, client.run_on_scheduler, pkgutil.resolve_name, "qlp_lab:__name__")
    except ImportError:
        raise LabError(
            f"the scheduler at {address} cannot import qlp_lab. Install the same release of the "
            "package there as here and on the workers, and start it again."
        ) from None


def _ask(client: Any, address: str, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call one of the client's methods. Raises if the scheduler gives no answer in time."""

    async def ask() -> Any:
        return await method(*arguments)

    if client.status == "running":
        try:
            return client.sync(ask, callback_timeout=ANSWER_SECONDS)
        except ImportError:
            raise
        except (Exception, CancelledError):
            pass
    raise LabError(f"the scheduler at {address} has gone away. Start it, and {_AGAIN}")


def _silence(record: logging.LogRecord) -> bool:
    return False


class Watch:
    """Raises once the scheduler is gone, or for a while has had no worker that takes work."""

    def __init__(self, client: Any, address: str):
        self.client, self.address, self.staffed = client, address, time.monotonic()

    def check(self) -> set[str]:
        """Return the tasks that wait on a paused worker, if another worker could take them."""
        client, ask = self.client, partial(_ask, self.client, self.address)
        workers = ask(lambda: client.scheduler.ncores())
        able = ask(lambda: client.scheduler.ncores_running())
        busy, waiting = ask(client.run_on_scheduler, _paused) if able != workers else (False, [])
        if able or busy:
            self.staffed = time.monotonic()
        elif time.monotonic() - self.staffed > WORKER_SECONDS:
            raise LabError(
                f"every worker of the scheduler at {self.address} has been paused for "
                f"{WORKER_SECONDS:g} s, because it is near its memory limit. Start them again with "
                f"a higher --memory-limit, and {_AGAIN}"
                if workers
                else f"the scheduler at {self.address} has had no workers for {WORKER_SECONDS:g} "
                f"s. Start some with 'dask worker {self.address}', and {_AGAIN}"
            )
        return set(waiting if able else ())


def _paused(dask_scheduler: Any) -> tuple[bool, list[str]]:
    """Say if a paused worker still runs a task, and which tasks wait. Runs on the scheduler."""
    paused = [w for w in dask_scheduler.workers.values() if w.status.name == "paused"]
    waiting = [task.key for w in paused for task in w.processing if task not in w.executing]
    return any(w.executing for w in paused), waiting


def _store(path: Path, files: dict[str, bytes]) -> None:
    """Make the point's folder a copy of the worker's."""
    if not files:  # The point was refused before it began.
        return
    with folder.locked(path, wait=True):
        if not (path / folder.RESULT).exists():
            write_files(path, files)
            for checkpoint in path.glob(folder.CHECKPOINTS):
                if checkpoint.name not in files:
                    checkpoint.unlink()
