"""The progress bar, with an estimate of the time left."""

import math
import time
from datetime import timedelta

from rich import progress
from rich.console import Console
from rich.text import Text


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
