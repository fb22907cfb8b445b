"""The progress bar, with an estimate of the time left, and the log that replaces it in a file."""

import math
import sys
import threading
import time
from datetime import timedelta
from typing import TYPE_CHECKING, Self

from rich import progress
from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from qlp_lab.certify.sdp import Bound

LOG_SECONDS = 5.0


class TimeLeft(progress.ProgressColumn):
    """Shows the time left, estimated from the pace so far or else from the time limit."""

    def __init__(self) -> None:
        super().__init__()
        self.started, self.share, self.end, self.deadline = time.monotonic(), 0.0, 0.0, math.inf

    def update(self, share: float, most: float) -> None:
        now = time.monotonic()
        if share < self.share:
            self.started = now
        if share != self.share:
            self.end = self.started + (now - self.started) / share if share else 0
        self.share, self.deadline = share, now + most

    def render(self, task: progress.Task) -> Text:
        now = time.monotonic()
        if now < self.end < self.deadline:
            return Text(f"about {timedelta(seconds=math.ceil(self.end - now))} left")
        if self.deadline - now < 1e6:
            return Text(f"at most {timedelta(seconds=max(0, int(self.deadline - now)))} left")
        return Text("")


class Bar(progress.Progress):
    def __init__(self, title: str):
        console, self.left = Console(stderr=True), TimeLeft()
        super().__init__(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            self.left,
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self.task = self.add_task(title, total=1)

    def stop(self) -> None:
        if not self.disable:  # Rich 13 prints an empty line even then.
            super().stop()

    def show(self, text: str, share: float | None, most: float = math.inf) -> None:
        self.left.update(share or 0, most)
        self.update(self.task, description=text, completed=min(share or 0, 0.99))


class BracketLog:
    """Writes the bracket to standard error if it has narrowed since the last line.

    The pause between lines grows with the time spent, so an hour gives at most about 25 lines.
    A thread writes them, because the solver may be inside one native call for minutes.
    """

    def __init__(self) -> None:
        self.started, self.bracket, self.done = time.monotonic(), "", threading.Event()
        self.thread = threading.Thread(target=self._write, daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.done.set()
        if self.thread.is_alive():
            self.thread.join()

    def offer(self, best: "Bound") -> None:
        from qlp_lab.finding import down, up

        first, self.bracket = not self.bracket, f"[{down(best.lower or 0)}, {up(best.value or 0)}]"
        if first:
            self.thread.start()

    def _write(self) -> None:
        written, pause = "", max(0.0, LOG_SECONDS - (time.monotonic() - self.started))
        while not self.done.wait(pause):
            spent, bracket = time.monotonic() - self.started, self.bracket
            if bracket != written:
                print(f"after {spent:.0f} s: optimum in {bracket}", file=sys.stderr, flush=True)
            written, pause = bracket, max(LOG_SECONDS, spent / 4)
