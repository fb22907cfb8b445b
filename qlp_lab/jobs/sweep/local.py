"""Run a sweep's points on this machine, each in a process of its own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.errors import Caller
from qlp_lab.jobs.run import Draw, run_job
from qlp_lab.jobs.sweep.grid import Outcomes, Task, describe_failure
from qlp_lab.limits import cores

TRIES = 3
DIED = f"its process died {TRIES} times; it may be out of memory"
_EXIT_SECONDS = 5
_PRELOADED = ["qlp_lab.jobs.execute", "cvxpy", "matplotlib.figure", "torch._dynamo"]
"""Imported once for all points. Torch's optimizers import the last one when they are first used."""


class Child:
    """Calls ``work`` in a process of its own, so that a crash there harms no other point."""

    def __init__(self, work: Callable[[], Any], threads: int):
        context: Any = multiprocessing.get_context("spawn")
        if "forkserver" in multiprocessing.get_all_start_methods():
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(_PRELOADED)
            _start_server()
        self.reader, self._writer = context.Pipe(duplex=False)
        arguments = work, threads, self._writer, Caller.is_command_line
        self.process = context.Process(target=_work, args=arguments, daemon=True)

    def start(self) -> None:
        self.process.start()
        self._writer.close()

    def answer(self) -> Any:
        """Wait for what ``work`` returns. Raises ``EOFError`` if the process died first."""
        with self.reader:
            try:
                return self.reader.recv()
            finally:
                self.process.join(_EXIT_SECONDS)
                stop([self])  # A thread of the user's may keep it alive.


def run_locally(tasks: list[Task], draw: Draw, workers: int) -> Outcomes:
    """Run the points in parallel. One whose process dies resumes, with three tries in all."""
    threads = threads_for(workers)
    waiting, deaths = deque(tasks), Counter[Path]()
    running: dict[Any, tuple[Child, Task]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                task = waiting.popleft()
                child = Child(partial(_attempt, *task, draw), threads)
                running[child.reader] = child, task
                child.start()
            for reader in wait(list(running)):
                child, (job, path) = running[reader]
                try:
                    yield path, child.answer()
                except EOFError:
                    deaths[path] += 1
                    if deaths[path] < TRIES:
                        waiting.append((job, path))
                    else:
                        yield path, DIED
                del running[reader]
    finally:
        stop([child for child, _ in running.values()])


def run_here(tasks: list[Task], draw: Draw) -> Outcomes:
    """Run the points one after another in this process, which suits any script or notebook."""
    for job, path in tasks:
        yield path, _attempt(job, path, draw)


def _attempt(job: Job, path: Path, draw: Draw) -> str | None:
    """Finish the point's folder and return None, or return why that failed."""
    try:
        run_job(job, draw, path, wait=True)
    except Exception as error:
        return describe_failure(error)
    return None


def threads_for(workers: int) -> int:
    """Choose a worker's threads: as the environment says, or an equal share of the cores."""
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        if (text := os.environ.get(name, "").partition(",")[0].strip()).isdecimal() and int(text):
            return int(text)
    return max(1, cores() // workers)


def _start_server() -> None:
    """Start the fork server with Ctrl-C blocked, which would end its imports in a traceback."""
    from multiprocessing import forkserver, resource_tracker

    resource_tracker.ensure_running()  # It would lift the block.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def stop(children: list[Child]) -> None:
    """Kill the children and their descendants, and the fork server if a child still awaits it."""
    import psutil

    processes = [child.process for child in children]
    pids = [process.pid for process in processes if process.is_alive()]
    if any(process.pid is None for process in processes):
        server = getattr(sys.modules.get("multiprocessing.forkserver"), "_forkserver", None)
        pids.append(getattr(server, "_forkserver_pid", None))
    for pid in filter(None, pids):
        with suppress(psutil.Error):
            for member in [top := psutil.Process(pid), *top.children(recursive=True)]:
                with suppress(psutil.Error):
                    member.kill()
    for process in processes:
        if process.pid:
            process.join(_EXIT_SECONDS)


def _work(work: Callable[[], Any], threads: int, report: Any, is_command_line: bool) -> None:
    import torch

    Caller.is_command_line = is_command_line
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    torch.set_num_threads(threads)
    sys.stdout = sys.stderr
    report.send(work())


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
