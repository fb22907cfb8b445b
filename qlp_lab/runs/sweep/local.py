"""Run a sweep's points on this machine, each in a process of its own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Iterator
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from qlp_lab.runs.api import run_job
from qlp_lab.runs.config.loader import Job
from qlp_lab.runs.sweep.grid import Task, describe_failure

_TRIES = 3


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(tasks: list[Task], workers: int) -> Iterator[tuple[Path, str | None]]:
    """A point whose process is killed goes on from its checkpoint, up to three times."""
    context: Any = multiprocessing.get_context("spawn")
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["qlp_lab.runs.execute", "cvxpy"])  # Imported only once.
    waiting, tries = deque(tasks), Counter[Path]()
    running: dict[Any, tuple[Any, Task]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                task, (reader, writer) = waiting.popleft(), context.Pipe(duplex=False)
                threads = max(1, cores() // workers)
                process = context.Process(target=_work, args=(*task, threads, writer), daemon=True)
                process.start()
                writer.close()
                running[reader] = process, task
            ready: list[Any] = wait(list(running))
            for reader in ready:
                process, task = running.pop(reader)
                try:
                    yield task[1], reader.recv()
                except EOFError:
                    tries[task[1]] += 1
                    if tries[task[1]] < _TRIES:
                        waiting.append(task)
                    else:
                        yield task[1], f"its process died {_TRIES} times; it may be out of memory"
                process.join()
    finally:
        for process, _ in running.values():
            process.kill()


def _work(job: Job, path: Path, threads: int, report: Any) -> None:
    import torch

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    torch.set_num_threads(threads)
    sys.stdout = sys.stderr
    try:
        run_job(job, path, wait=True)
    except Exception as error:
        report.send(describe_failure(error))
    else:
        report.send(None)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
