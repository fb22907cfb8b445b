"""Notice when a user's code draws from a generator that it has not seeded, or reads the clock."""

import datetime
import os
import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import count
from types import FrameType
from typing import Any

import numpy as np

from qlp_lab.shipped import is_library

_MOST_TWISTS, _MOST_EVENTS = 64, 10**6
_ENTROPY = "draws from the operating system's randomness (an unseeded generator, or secrets)"
_CLOCKS = "time", "monotonic", "perf_counter", "process_time", "thread_time", "clock_gettime"
_CALLS = {
    **{clock + unit: "reads the clock" for clock in _CLOCKS for unit in ("", "_ns")},
    **dict.fromkeys(("now", "utcnow", "today"), "reads the clock"),
    **dict.fromkeys(("urandom", "getrandom"), _ENTROPY),
}
_OWNERS = time, sys.modules[os.name], datetime.datetime, datetime.date
_SEEDS_LATER = {"RandomState", "seed", "setstate"}
"""Code with these names may make an unseeded generator, and seed it before it draws."""


@contextmanager
def draws(calls: bool = True, reseed: bool = True) -> Iterator[list[str]]:
    """Watch a ``with`` block for randomness, and then list what it did, as "draws from random".

    Code that first seeds a shared generator, say with its key, is not random.

    Args:
        calls: also look at each call, for the clock and the operating system. That is slower.
        reseed: run the block on freshly seeded shared generators, and then put the old ones back.
    """
    found: list[str] = []
    alone = threading.current_thread() is threading.main_thread()
    torch = getattr(sys.modules.get("torch"), "default_generator", None)
    with _reseeded(torch) if reseed else nullcontext():
        before, torch_before = _twisters(), _torch_state(torch)
        watch: Any = _calls(found, alone) if calls or not alone else nullcontext([])
        with watch as ours:
            yield found
        after, torch_after = _twisters(), _torch_state(torch)
    if (alone or ours) and _follows(before[0], after[0]):  # A cluster's other threads use it too.
        found.insert(0, "draws from random")
    if _follows(before[1], after[1]):
        found.insert(0, "draws from np.random")
    if torch_before[0] == torch_after[0] and torch_before != torch_after:
        found.insert(0, "draws from torch's generator")


@contextmanager
def _reseeded(torch: Any) -> Iterator[None]:
    theirs = random.getstate(), np.random.get_state(), torch and torch.get_state()
    random.seed()
    np.random.seed(random.getrandbits(32))
    if torch:
        torch.manual_seed(random.getrandbits(63))
    try:
        yield
    finally:
        random.setstate(theirs[0])
        np.random.set_state(theirs[1])
        if torch:
            torch.set_state(theirs[2])


def _twisters() -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The Mersenne twisters of ``random`` and ``np.random``, each as 624 words and a position."""
    state: Any = np.random.get_state()
    return random.getstate()[1], (*state[1].tolist(), state[2])


def _torch_state(generator: Any) -> tuple[int, bytes]:
    if not generator:
        return 0, b""
    return generator.initial_seed(), generator.get_state().numpy().tobytes()


def _follows(old: tuple[int, ...], new: tuple[int, ...]) -> bool:
    """Tell whether drawing takes a Mersenne twister from the old state to the new one."""
    if old[:-1] == new[:-1]:
        return old[-1] < new[-1]
    clone = random.Random(0)
    clone.setstate((3, old, None))
    for _ in range(_MOST_TWISTS):
        clone.getrandbits(32 * 624)
        if clone.getstate()[1][:-1] == new[:-1]:
            return True
    return False


@contextmanager
def _calls(found: list[str], alone: bool) -> Iterator[list[object]]:
    """Watch this thread's calls. The list is empty if none of them was to ``random``'s twister."""
    ours, shared, outer, events = list[object](), vars(random)["_inst"], sys.getprofile(), count()
    if outer and not callable(outer):  # cProfile, which could not be put back.
        yield ours
        return

    def note(frame: FrameType, event: Any, called: Any) -> None:
        if outer:
            outer(frame, event, called)
        if event == "c_call":
            owner = getattr(called, "__self__", None)
            if owner is shared:
                ours[:] = [called]
            if what := _outside(frame, called.__name__, owner):
                found[:] = [what]
        elif alone and next(events) > _MOST_EVENTS:  # Long computations keep their speed.
            sys.setprofile(None)

    sys.setprofile(note)
    try:
        yield ours
    finally:
        sys.setprofile(outer)


def _outside(frame: Any, name: str, owner: Any) -> str | None:
    """Describe a built-in's use of the clock or of entropy, unless a library made the call."""
    if name == "seed" and isinstance(owner, random.Random) and frame.f_locals.get("a", 0) is None:
        what = _ENTROPY
    elif name in _CALLS and any(owner is known for known in _OWNERS):
        what = _CALLS[name]
    else:
        return None
    while frame.f_back and frame.f_globals.get("__name__") in ("random", "secrets", "uuid"):
        frame = frame.f_back
    excused = what == _ENTROPY and not _SEEDS_LATER.isdisjoint(frame.f_code.co_names)
    return None if excused or is_library(frame.f_code.co_filename) else what
