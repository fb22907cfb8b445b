"""The arguments and the output that the subcommands share."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

Config = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A YAML file, or a shipped config's name.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Argument(metavar="[KEY=VALUE]...", help="Overrides, such as game.queries=3."),
]
Device = Annotated[
    str, typer.Option(help="auto (the fastest engine, then a replay on lightning) or a profile.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, typer.Option(help="The folder to write. Default: one under runs/.")]
World = Annotated[str | None, typer.Option(help="One of game.worlds. Default: the first.")]


def emit(result: Any, as_json: bool, lines: Callable[[Any], Iterable[str]]) -> None:
    print(json.dumps(result, indent=2, default=str) if as_json else "\n".join(lines(result)))


def items(text: str) -> list[str]:
    """A comma-separated option."""
    return [item.strip() for item in text.split(",")] if text.strip() else []


def _give_up(message: str) -> None:
    print(f"error: {message}", file=sys.stderr, flush=True)
    os._exit(2)


@contextmanager
def working(title: str) -> Iterator[Callable[[str, float | None], None]]:
    """A progress bar on standard error, where anything that a user's code prints goes too."""
    from rich import progress
    from rich.console import Console

    from qlp_lab.limits import Budget

    Budget.last_resort = _give_up
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    with bar, redirect_stdout(sys.stderr):
        task = bar.add_task(title, total=1)
        yield lambda text, share: bar.update(
            task, description=text, completed=min(share or 0, 0.99)
        )
