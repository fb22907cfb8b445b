"""The one place where time and memory are enforced, whatever an estimate has said.

A thread watches the clock and the process's memory, and interrupts the job. It cannot interrupt
a native call, so the system is also told to refuse allocations far past the limit.
"""

import ctypes
import gc
import math
import numbers
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from copy import copy
from pathlib import Path
from typing import Any, ClassVar

import psutil

from qlp_lab.errors import InputError, TooLargeError, shown
from qlp_lab.shipped import is_library

MAX_AMPLITUDES = 20_000_000
_POLL_SECONDS, _REPEAT_SECONDS, _STUCK_SECONDS = 0.02, 0.5, 4.0
_NOISE_BYTES = 32e6
_WALKING = threading.RLock()
_amplitudes: ContextVar[int] = ContextVar("max_amplitudes", default=MAX_AMPLITUDES)


class LimitError(TooLargeError):
    """A job has run out of time or memory."""


def max_amplitudes() -> int:
    """The sparse engine's limit in the job that is running."""
    return _amplitudes.get()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Budget:
    """The time and memory that a job may use from now on. Importing libraries does not count.

    Attributes:
        keys: the names under which the user sets the two limits, for messages.
        renews: whether the time limit is for each part of the job, and not for the whole.
        doing: the last activity that was told.
        so_far: a sentence on what the job has proved, printed if the process has to be ended.
        best: the best ``Bound`` that a solve has reached so far.
        last_resort: prints a message and ends the process, if a native call does not return.
        watcher: is called with the current activity, its share done, and the seconds left.
        on_best: is called with each new ``best``.
    """

    last_resort: ClassVar[Callable[[str], None] | None] = None
    watcher: ClassVar[Callable[[str, float | None, float], None] | None] = None
    on_best: ClassVar[Callable[[Any], None] | None] = None

    def __init__(
        self,
        seconds: float = math.inf,
        memory_bytes: float = math.inf,
        amplitudes: int = MAX_AMPLITUDES,
        keys: tuple[str, str] = ("seconds", "memory_bytes"),
    ):
        for key, limit in zip(keys, (seconds, memory_bytes), strict=True):
            if not isinstance(limit, numbers.Real) or not limit > 0:
                raise InputError(f"{key} is {shown(limit)}. Use a number above 0.")
        self.seconds, self.deadline = seconds, time.monotonic() + seconds
        self.memory_bytes = min(memory_bytes, 0.9 * _machine_bytes())
        self.amplitudes, self.keys, self.so_far = amplitudes, keys, ""
        self.best: Any = None
        self.renews, self.doing = False, "starting"
        self.baseline = list(_in_use())

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def part(self, seconds: float, key: str | None = None) -> "Budget":
        """A copy that ends ``seconds`` from now. With ``key``, errors name that limit instead."""
        part = copy(self)
        part.deadline = time.monotonic() + seconds
        if key:
            part.seconds, part.keys, part.renews = seconds, (key, self.keys[1]), False
        return part

    def tell(self, text: str, share: float | None = None) -> None:
        self.doing = text
        if Budget.watcher:
            Budget.watcher(text, share, self.left)

    def keep(self, best: Any) -> None:
        """Record a solve's best ``Bound``, which outlasts an interruption."""
        self.best, self.so_far = best, f"The value lies in [{best.lower or 0}, {best.value}]."
        if Budget.on_best:
            Budget.on_best(best)

    def out_of_time(self) -> LimitError:
        return LimitError(f"the time limit of {self.seconds:g} s ran out ({self.keys[0]})")

    def out_of_memory(self) -> LimitError:
        return LimitError(
            f"it outgrew the memory limit of {self.memory_bytes / 1e9:.3g} GB ({self.keys[1]})"
        )

    def check(self, needed_bytes: float = 0) -> None:
        """Stop ahead of a step that is known not to fit."""
        if self.left < 0:
            raise self.out_of_time()
        if needed_bytes > self.memory_bytes:
            raise self.out_of_memory()

    @contextmanager
    def enforced(self, advice: str = "") -> Iterator[None]:
        """Raises :class:`LimitError`, with ``advice`` at its end, if the block passes a limit."""
        watch, token = _Watchdog(self), _amplitudes.set(self.amplitudes)
        try:
            try:
                watch.start()
                yield
            finally:
                watch.finish()
        except BaseException as error:
            watch.finish()  # The interruption may have hit the first attempt.
            if not isinstance(error, watch.stop) and not _is_refused_allocation(error):
                raise
            traceback.clear_frames(error.__traceback__)
            raise LimitError(f"{watch.passed or self.out_of_memory()}{advice}") from None
        finally:
            _amplitudes.reset(token)


class _Watchdog:
    def __init__(self, budget: Budget):
        self.budget, self.job = budget, threading.get_ident()
        self.stop = type("Stop", (BaseException,), {})  # So that `except Exception` lets it by.
        self.passed: LimitError | None = None
        self._done, self._lock, self._undo = threading.Event(), threading.Lock(), ExitStack()
        self._outer_imports = self._imports()
        self._is_main = threading.current_thread() is threading.main_thread()
        self._cap: tuple[int, int] | None = None

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        if self._is_main and sys.platform != "win32":  # Both are the whole process's.
            import resource

            before = signal.signal(signal.SIGURG, lambda *_: None) or signal.SIG_DFL
            self._undo.callback(signal.signal, signal.SIGURG, before)
            if sys.platform == "linux":
                self._cap = resource.getrlimit(resource.RLIMIT_DATA)
                self._undo.callback(resource.setrlimit, resource.RLIMIT_DATA, self._cap)
                self._cap_allocations()

    def finish(self) -> None:
        with self._lock:
            self._done.set()
            self._undo.close()

    def _cap_allocations(self) -> None:
        if self._cap:
            import resource

            limit = self.budget.memory_bytes
            spare = max(0.3 * limit, 1e8 + 4e7 * cores())  # BLAS reserves far more than it uses.
            cap, (soft, hard) = int(self.budget.baseline[1] + limit + spare), self._cap
            resource.setrlimit(resource.RLIMIT_DATA, (cap if soft < 0 else min(cap, soft), hard))

    def _watch(self) -> None:
        budget, since = self.budget, math.inf
        then, used_then = time.monotonic(), _in_use()
        while not self._done.wait(_REPEAT_SECONDS if self.passed else _POLL_SECONDS):
            now, used = time.monotonic(), _in_use()
            with self._lock:
                if self._done.is_set():
                    return
                if self._imports() > self._outer_imports:
                    budget.deadline += now - then
                    for i in (0, 1):
                        budget.baseline[i] += used[i] - used_then[i]
                    self._cap_allocations()
                elif self._over(used[0]):
                    since = min(since, now)
                    self._interrupt(stuck=now - since > _STUCK_SECONDS)
            then, used_then = now, used

    def _over(self, resident: int) -> bool:
        budget = self.budget
        if resident - budget.baseline[0] > max(budget.memory_bytes, _NOISE_BYTES):
            self.passed = self.passed or budget.out_of_memory()
        elif budget.left < 0:
            self.passed = self.passed or budget.out_of_time()
        return self.passed is not None

    def _interrupt(self, stuck: bool) -> None:
        if stuck and Budget.last_resort:
            Budget.last_resort(f"{self.passed}. {self.budget.so_far}".strip())
        job = ctypes.c_ulong(self.job)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(job, ctypes.py_object(self.stop))
        if self._is_main and sys.platform != "win32":
            signal.pthread_kill(self.job, signal.SIGURG)  # Ends a sleep or a wait.

    def _imports(self) -> int:
        """How many libraries the job is in the middle of importing."""
        # In Python 3.11 a collection can start inside f_back and let the job's thread return from
        # that frame meanwhile, which crashes the interpreter.
        with _WALKING:
            collecting = gc.isenabled()
            try:
                gc.disable()
                frame, count = sys._current_frames().get(self.job), 0
                while frame:
                    code = frame.f_code
                    count += code.co_name == "<module>" and is_library(code.co_filename)
                    frame = frame.f_back
            finally:
                if collecting:
                    gc.enable()
        return count


def _in_use() -> tuple[int, int]:
    """The process's resident bytes, and those that it has reserved for data."""
    info: Any = psutil.Process().memory_info()
    return info.rss, getattr(info, "data", 0)


def _machine_bytes() -> int:
    machine, container = psutil.virtual_memory().total, Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        return min(machine, int(text))
    return machine


def _is_refused_allocation(error: BaseException | None) -> bool:
    if error is None or isinstance(error, LimitError):
        return False
    by_torch = isinstance(error, RuntimeError) and "allocate memory" in str(error)
    return by_torch or isinstance(error, MemoryError) or _is_refused_allocation(error.__cause__)
