"""Checks on the tables that define functions and programs."""

from collections.abc import Sequence
from typing import Any

from qlp_lab.errors import InputError, shown


def shape(table: Any, axes: Sequence[str]) -> tuple[int, ...]:
    """Check that a table of whole numbers is rectangular, and return the size of each axis.

    >>> shape([[0, 1], [0, 1]], ["x", "r"])
    (2, 2)
    """
    sizes: list[int] = []
    layout = "table" + "".join(f"[{axis}]" for axis in axes)

    def visit(node: Any, path: str, depth: int) -> None:
        if depth == len(axes):
            if not isinstance(node, int) or isinstance(node, bool) or node < 0:
                raise InputError(f"{path} is {shown(node)}. Use a whole number from 0 in {layout}.")
            return
        if not isinstance(node, list | tuple) or not node:
            raise InputError(
                f"{path} is {shown(node)}. Use a non-empty list: the layout is {layout}."
            )
        if depth == len(sizes):
            sizes.append(len(node))
        if len(node) != sizes[depth]:
            raise InputError(
                f"the table is ragged: {path} is {shown(node)}, of length {len(node)}, while "
                f"table{'[0]' * depth} has length {sizes[depth]}. Give both the same length."
            )
        for i, child in enumerate(node):
            visit(child, f"{path}[{i}]", depth + 1)

    visit(table, "table", 0)
    return tuple(sizes)


def register_width(count: int, what: str, least: int = 1) -> int:
    """Return the number of qubits that hold exactly ``count`` values, or refuse that count."""
    if count < least or count & (count - 1):
        padded = max(least, 1 << (count - 1).bit_length())
        raise InputError(
            f"the number of {what} is {count}, and a quantum register needs a power of two "
            f"from {least}. Use {padded}."
        )
    return count.bit_length() - 1
