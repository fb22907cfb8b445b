"""Run a sweep's points on this machine, each in a process of its own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from qlp_lab.config.job import Job
from qlp_lab.jobs.run import Draw, run_job
from qlp_lab.jobs.sweep.grid import Outcomes, Task, describe_failure
from qlp_lab.limits import cores

_TRIES = 3


def run_locally(tasks: list[Task], draw: Draw, workers: int) -> Outcomes:
    """A point whose process is killed goes on from its checkpoint, up to three times."""
    context: Any = multiprocessing.get_context("spawn")
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["qlp_lab.jobs.execute", "cvxpy", "matplotlib.figure"])
        _start_server()
    threads = threads_for(workers)
    waiting, tries = deque(tasks), Counter[Path]()
    running: dict[Any, tuple[Any, Task]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                task, (reader, writer) = waiting.popleft(), context.Pipe(duplex=False)
                process = context.Process(
                    target=_work, args=(*task, draw, threads, writer), daemon=True
                )
                running[reader] = process, task
                process.start()
                writer.close()
            ready: list[Any] = wait(list(running))
            for reader in ready:
                process, task = running[reader]
                try:
                    yield task[1], reader.recv()
                except EOFError:
                    tries[task[1]] += 1
                    if tries[task[1]] < _TRIES:
                        waiting.append(task)
                    else:
                        yield task[1], f"its process died {_TRIES} times; it may be out of memory"
                process.join()
                del running[reader]
    finally:
        _stop([process for process, _ in running.values()])


def run_here(tasks: list[Task], draw: Draw) -> Outcomes:
    """One after another in this process, which suits any script or notebook."""
    for job, path in tasks:
        try:
            run_job(job, draw, path, wait=True)
        except Exception as error:
            yield path, describe_failure(error)
        else:
            yield path, None


def threads_for(workers: int) -> int:
    """The user's own number, or an equal share of the cores."""
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        if (text := os.environ.get(name, "").partition(",")[0].strip()).isdecimal() and int(text):
            return int(text)
    return max(1, cores() // workers)


def _start_server() -> None:
    """Deaf to Ctrl-C, which would otherwise end its slow imports with a traceback."""
    from multiprocessing import forkserver, resource_tracker

    resource_tracker.ensure_running()  # It would lift the block.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _stop(processes: list[Any]) -> None:
    """With all that they started. One that has no pid yet is waiting for the server."""
    import psutil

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
            process.join(5)


def _work(job: Job, path: Path, draw: Draw, threads: int, report: Any) -> None:
    import torch

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    torch.set_num_threads(threads)
    sys.stdout = sys.stderr
    try:
        run_job(job, draw, path, wait=True)
    except Exception as error:
        report.send(describe_failure(error))
    else:
        report.send(None)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
