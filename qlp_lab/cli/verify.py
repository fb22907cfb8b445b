from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Json, emit


def command(
    receipt: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="receipt.json")],
    key: Annotated[Path, typer.Option(exists=True, dir_okay=False, help="public_key.pem")],
    cost: Annotated[float | None, typer.Option(help="The cost that the user claims.")] = None,
    as_json: Json = False,
) -> None:
    """Check a pay-per-use receipt with the public key alone. Exit status 1 if it is rejected."""
    from qlp_lab.constructions.applications.receipt import verify_receipt

    proved = verify_receipt(receipt.read_bytes(), key.read_bytes(), cost)
    emit({"accepted": True, "cost": proved}, as_json, lambda _: [f"accepted: the cost is {proved}"])
