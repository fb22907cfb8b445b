"""``lose_if``: a mark in a circuit, which becomes unitary gates that count the losses.

A counter that cannot overflow is 0 at the end exactly on the branches that never lost. Devices
carry it through the game. The derived matrices drop a branch as soon as its count is not 0.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits.blocks import Block, as_block
from qlp_lab.circuits.lowering import Lowering
from qlp_lab.circuits.native import Cube
from qlp_lab.circuits.operations import (
    Mark,
    Registers,
    XorFunction,
    given_registers,
    require_function,
)
from qlp_lab.circuits.registers import Register, lab_register
from qlp_lab.errors import InputError, OracleError

NO_LOSSES = lab_register("losses", 0)


class Lose(Mark):
    """The mark that :func:`lose_if` leaves. No device runs it until :func:`counted` replaces it."""

    wire = lab_register("lose_if").wires[0]

    def lowered(self, lowering: Lowering, known: Cube) -> Iterator[Operator]:
        raise OracleError(
            "lose_if is used outside a game, or by the adversary or the Win. Call it only in the "
            "query or the finish of a World, in a game with a win."
        )

    @classmethod
    def misplaced(cls, how: str) -> OracleError:
        return OracleError(
            f"lose_if {how}, and a loss is final. Call it directly, or under when or qml.ctrl. If "
            "its condition is on a scratch register, call it in the body of with temporarily(...)."
        )


def lose_if(inputs: Registers, holds: Callable[..., Any] = bool) -> None:
    """Make the adversary lose the game on the branches where a condition holds.

    This measures the condition. The other branches go on, with the amplitudes that they had. A lost
    branch takes no memory in a search or a bound. On a device it keeps running, and a counter of
    losses rules out its win.

    Call this in the ``query`` or the ``finish`` of a :class:`~qlp_lab.World`. In a game with two
    worlds the experiment aborts there, and its output is 0. It may be inside :func:`~qlp_lab.when`,
    ``qml.ctrl`` or ``qml.cond``. It cannot be undone.

    Args:
        inputs: the register that the condition reads, or a list of them. They may be the
            adversary's, or private to the world.
        holds: the condition, a pure function that takes one integer for each register. By default
            it is that the one register is not 0.

    Raises:
        InputError: if ``inputs`` is not registers, or if several registers come without ``holds``.
        OracleError: if it is undone, or used anywhere but in a world's query or finish.

    Example:
        A bomb goes off if ``x`` is 1, so a query in uniform superposition survives half of the
        time:

        >>> import qlp_lab as lab
        >>> from qlp_lab import qnodes
        >>> x = lab.Register("x")
        >>> bomb = lab.World(lambda: lab.lose_if(x, lambda x: x == 1))
        >>> game = lab.Game([x], [], {"bomb": bomb}, win=lab.Win([], lambda key: True))
        >>> def probe(oracle):
        ...     lab.hadamard(x)
        ...     oracle()
        >>> round(float(qnodes.play(game, "bomb", probe)()), 9)
        0.5
    """
    listed = given_registers(inputs, "lose_if's inputs")
    require_function(holds, "lose_if's holds", listed)
    if holds is bool and not listed:
        raise InputError("lose_if has no register and no holds. To lose always, give lambda: True.")
    Lose(holds, listed)


def marks(ops: Sequence[Any]) -> int:
    """Count the calls of :func:`lose_if` in these operations."""
    return sum(map(_marks, ops))


def counter(most: int) -> Register:
    """Make the register that counts up to ``most`` losses."""
    return lab_register("losses", most.bit_length())


def counted(ops: Sequence[Any], losses: Register) -> list[Any]:
    """Replace each :func:`lose_if` by gates that add 1 to ``losses`` where its condition holds."""
    if not len(losses):
        return list(ops)
    with qml.QueuingManager.stop_recording():
        return [_counted(op, losses) for op in ops]


def _marks(op: Any) -> int:
    if Lose.wire not in op.wires.labels:
        return 0
    if isinstance(op, Block):
        return marks(op.body)
    if isinstance(op, qml.ops.Controlled):
        return _marks(op.base)
    if isinstance(op, Lose):
        return 1
    raise Lose.misplaced(f"is inside {op.name.partition('(')[0]}")


def _counted(op: Any, losses: Register) -> Any:
    if Lose.wire not in op.wires.labels:
        return op
    if isinstance(op, Lose):
        carries = [XorFunction(_full(len(r) - 1), r[1:], r[0]) for r in _tails(losses)]
        return Block([Block(carries, title="Lose")], op.fn, op.inputs)
    block = op if isinstance(op, Block) else as_block(op)
    return block.with_body(counted(block.body, losses))


def _tails(register: Register) -> list[Register]:
    return [register[start:] for start in range(len(register))]


def _full(width: int) -> Callable[[int], bool]:
    return lambda value: value == 2**width - 1
