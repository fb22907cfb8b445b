"""Pay-per-use receipts (``fig:PPU-program-compiler-construction-2``): the verifier's side."""

import base64
import json
from fractions import Fraction

from qlp_lab.errors import InputError, RejectedError, shown
from qlp_lab.paper.primitives.real import verify_with
from qlp_lab.paper.programs.policies import Number, amount, plain

FORMAT = 1


def write_receipt(cost: Fraction, r: int, r_1: bytes, signature: bytes) -> bytes:
    """Write a receipt as JSON. A cost that no decimal shows exactly is written as a fraction."""
    exact = Fraction(str(plain(cost))) == cost
    fields = {
        "format": FORMAT,
        "cost": plain(cost) if exact else str(cost),
        "r": str(r),
        "r_1": base64.b64encode(r_1).decode(),
        "signature": base64.b64encode(signature).decode(),
    }
    return json.dumps(fields, indent=1).encode() + b"\n"


def verify_receipt(
    receipt: bytes | str, public_key: bytes | str, cost: Number | None = None
) -> int | float:
    """Check the receipt of a pay-per-use program, and return the cost that it proves.

    Args:
        receipt: what the program's ``prove()`` returned, or the text of that JSON file.
        public_key: the program's ``public_key``, as bytes or text in PEM.
        cost: if given, the receipt has to prove this cost, up to float rounding.

    Returns:
        The proved cost.

    Raises:
        RejectedError: if the signature does not verify, or the receipt proves another cost.
        InputError: if the receipt or the key cannot be read.

    Example:
        >>> from qlp_lab import RAMProgram, compile_pay_per_use, verify_receipt
        >>> echo = RAMProgram(lambda state, x, r: (state, x))
        >>> metered = compile_pay_per_use(echo, cost=5, repaired=True)
        >>> metered.evaluate(1)
        1
        >>> verify_receipt(metered.prove(), metered.public_key)
        5
        >>> verify_receipt(metered.prove(), metered.public_key, cost=2)
        Traceback (most recent call last):
        qlp_lab.errors.RejectedError: rejected: the receipt proves the cost 5, not 2.
    """
    if not isinstance(receipt, bytes | bytearray | str):
        raise InputError(f"the receipt is {shown(receipt)}. Use the bytes or the text of its file.")
    try:
        fields = json.loads(receipt)
        version, r = fields["format"], int(fields["r"])
        written = fields["cost"]
        if isinstance(written, str):
            written = Fraction(*map(int, written.split("/")))
        amount(written, "the cost")
        proved = Fraction(str(written))  # To the last digit, as it was signed.
        total = plain(proved)
        r_1, signature = (base64.b64decode(fields[k], validate=True) for k in ("r_1", "signature"))
    except (ValueError, TypeError, KeyError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"this is not a whole receipt ({type(error).__name__}: {error}). Use the file that "
            "the program wrote."
        ) from None
    if version != FORMAT:
        raise InputError(
            f"the receipt has format {shown(version)}. This release reads format {FORMAT}."
        )
    if not verify_with(public_key, (str(proved), r, r_1), signature):
        raise RejectedError(
            f"rejected: the signature does not cover the cost {shown(total)} under this public "
            "key. The receipt was changed, or belongs to another program."
        )
    if cost is not None:
        claimed = amount(cost, "the claimed cost")
        rounded = isinstance(cost, float) and (cost == total or claimed == amount(total, "it"))
        if claimed != proved and not rounded:
            said = cost if isinstance(cost, float) else plain(claimed)
            raise RejectedError(
                f"rejected: the receipt proves the cost {proved if said == total else total}, "
                f"not {shown(said)}."
            )
    return total
