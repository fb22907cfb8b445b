"""The entry point. Exit status: 0 done, 2 bad input, 1 failure, 130 Ctrl-C, 143 SIGTERM."""

import io
import shlex
import sys
import warnings
from typing import Annotated, Any

import typer

from qlp_lab.cli import (
    certify,
    check,
    devices,
    draw,
    evaluate,
    explain,
    ladder,
    listing,
    memory,
    report,
    run,
    schema,
    sweep,
    verify,
)
from qlp_lab.cli.stopping import Stopped
from qlp_lab.errors import Caller, InputError, LabError

_INTERRUPTED = 130

_HELP = """Test quantum security proofs by playing their games as circuits, at toy sizes.

In a game, an adversary queries an oracle, and has to tell two worlds apart or to meet a winning
condition. A config is a YAML file that names the game and the adversary. The lab ships the games
of the paper "Query-Limited RAM Programs and their Applications", and also takes your own. It is
for research, and is never production cryptography.

\b
To start:
  qlp-lab list                  see the shipped configs
  qlp-lab run otp --out first   train an attack on a one-time program
  qlp-lab report first          write a page that explains the result
  qlp-lab COMMAND --help        read about one command
"""

app = typer.Typer(
    help=_HELP,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (
    run,
    certify,
    check,
    ladder,
    explain,
    evaluate,
    verify,
    sweep,
    report,
    draw,
    memory,
    devices,
    schema,
):
    app.command(module.__name__.rpartition(".")[2])(module.command)
app.command("list")(listing.command)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qlp-lab {version('qlp-lab')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show every name.
        sys.stdout.reconfigure(errors="replace")
    Caller.is_command_line = True
    try:
        app(prog_name="qlp-lab")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED and not isinstance(stop, Stopped):
            command = shlex.join(["qlp-lab", *sys.argv[1:]])
            print(
                f"interrupted. Nothing that was saved is lost. To go on: {command}", file=sys.stderr
            )
        raise
    except LabError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: the machine ran out of memory. Lower the sizes; checkpoints are kept.")
    finally:
        Caller.is_command_line = False


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
