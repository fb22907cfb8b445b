from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from qlp_lab.cli.common import Json, emit
from qlp_lab.errors import InputError, shown


def command(
    receipt: Annotated[
        Path,
        typer.Argument(exists=True, dir_okay=False, help="The receipt.json that evaluate wrote."),
    ],
    key: Annotated[
        Path, typer.Option(exists=True, dir_okay=False, help="The public_key.pem of the program.")
    ],
    cost: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER",
            help="Accept the receipt only if it proves this cost, such as 2.5 or 7/3.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the receipt of a pay-per-use program.

    It needs only the receipt and the public key, which evaluate --out writes. It prints the cost
    that the receipt proves. The exit status is 1 if the receipt is rejected.

    \b
    Examples:
      qlp-lab evaluate pay_per_use --inputs 0,1 --out paid
      qlp-lab verify paid/receipt.json --key paid/public_key.pem
    """
    from qlp_lab.paper.constructions.pay_per_use.receipt import verify_receipt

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
