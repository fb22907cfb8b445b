from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Json, emit
from qlp_lab.errors import InputError, shown


def command(
    receipt: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="receipt.json")],
    key: Annotated[Path, typer.Option(exists=True, dir_okay=False, help="public_key.pem")],
    cost: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="The cost that the user claims: 2.5, 7/3.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a pay-per-use receipt with the public key alone. Exit status 1 if it is rejected."""
    from qlp_lab.constructions.pay_per_use.receipt import verify_receipt

    proved = verify_receipt(receipt.read_bytes(), key.read_bytes(), _number(cost))
    emit({"accepted": True, "cost": proved}, as_json, lambda _: [f"accepted: the cost is {proved}"])


def _number(text: str | None) -> int | float | Fraction | None:
    if text is None:
        return None
    try:
        if "/" in text:
            return Fraction(text)
        return int(text) if text.isdecimal() and int(text) > 2**53 else float(text)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--cost is {shown(text)}. Use a number, such as 5, 2.5 or 7/3.") from None
