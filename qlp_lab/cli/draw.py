import shutil
from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Config, Overrides, World, working
from qlp_lab.errors import InputError


def command(
    config: Config,
    overrides: Overrides = None,
    world: World = None,
    depth: Annotated[int, typer.Option(min=0, help="How many levels of subroutines to open.")] = 0,
    out: Annotated[Path | None, typer.Option(help="A .png or .pdf file, in place of text.")] = None,
) -> None:
    """Show a game's circuit, with one line for each register and a dot where it is only read."""
    from qlp_lab.config.loader import load
    from qlp_lab.store.folder import write_file

    job = load(config, overrides or ())
    if out and out.suffix not in (".png", ".pdf"):
        raise InputError(f"--out is {out}. Use a name that ends in .png or .pdf.")
    with working("building the circuit"):
        import pennylane as qml

        from qlp_lab.reports.drawing import diagram
        from qlp_lab.reports.plots import rendered

        tape, lines = diagram(job, world, depth)
    if out:
        figure, _ = qml.drawer.tape_mpl(tape, lines, label_options={"ha": "right"})
        write_file(out, rendered(figure, out.suffix[1:], bbox_inches="tight"))
    width = max(shutil.get_terminal_size((100, 24)).columns, 80)
    print(out or qml.drawer.tape_text(tape, lines, max_length=width))
