"""Private registers that hold a random object, which is drawn before anything else happens.

The object is a uniform superposition of its descriptions, so results are exact averages. Whoever
records a whole experiment puts the draws of all such registers at its start.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml

from qlp_lab.circuits.blocks import Block, nested
from qlp_lab.circuits.noise import is_dilating
from qlp_lab.circuits.recording import Recording
from qlp_lab.circuits.registers import bits_for, own_register
from qlp_lab.circuits.structure import record, subroutine
from qlp_lab.errors import OracleError


@dataclass(eq=False)
class Drawn:
    """A random object that is described by some digits, each of them uniform.

    Attributes:
        name: the title of each use of the object.
        most_uses: how often one play may use it, if it stands in for another only so far.
        what: its kind, for messages.
    """

    name: str
    what: str
    radices: Sequence[int]
    most_uses: int | None = None
    more_wires: int = 0

    def __post_init__(self) -> None:
        widths = [*map(bits_for, self.radices), self.more_wires]
        self.register = own_register(self.name, sum(widths), drawn=self)
        *self.digits, self.rest = self.register.split(*widths)

    def __deepcopy__(self, memo: Any) -> "Drawn":
        return self

    def use(self, circuit: Callable[[], object]) -> Block:
        """Apply one use. In a user's own QNode, the first also puts the draw at the very start."""
        contexts = qml.QueuingManager._active_contexts
        if contexts and not isinstance(contexts[0], Recording) and not is_dilating():
            self._draw_into(contexts[0])
        return subroutine(self.name)(circuit)()

    def draw(self) -> None:
        for digit, radix in zip(self.digits, self.radices, strict=True):
            size = 2 ** len(digit)
            normal = np.eye(size)[0] - (np.arange(size) < radix) / np.sqrt(radix)
            if radix == size:
                for wire in digit.wires:
                    qml.Hadamard([wire])
            else:
                reflection = np.eye(size) - 2 * np.outer(normal, normal) / (normal @ normal)
                qml.QubitUnitary(reflection, digit.wires)

    def _draw_into(self, queue: Any) -> None:
        uses = vars(queue).setdefault("drawn", Counter())
        uses[self] += 1
        self.require_exact(uses[self], "the circuit")
        for op in record(self.draw) if uses[self] == 1 else ():
            queue.append(op)
            queue.move_to_end(next(reversed(queue)), last=False)

    def require_exact(self, uses: int, subject: str) -> None:
        if self.most_uses is not None and uses > self.most_uses:
            raise OracleError(
                f"{subject} can use the {self.what} '{self.name}' {uses} times, and it is exact "
                f"for {self.most_uses} uses only. Lower the queries or their budgets."
            )


def drawn_in(wires: Iterable[Hashable]) -> list[Drawn]:
    return list(dict.fromkeys(filter(None, (getattr(wire, "drawn", None) for wire in wires))))


def draws_for(ops: Sequence[Any]) -> list[Any]:
    """Record the draws that these operations need."""
    needed = drawn_in(wire for op in ops for wire in op.wires.labels)
    return [
        op
        for each in needed
        if each.radices
        for op in record(subroutine(f"draw {each.name}")(each.draw))
    ]


def uses_in(ops: Sequence[Any]) -> Counter[Drawn]:
    """Count the uses of each random object, in all branches together."""
    blocks = (op for op in nested(ops) if isinstance(op, Block))
    return Counter(each for op in blocks for each in drawn_in(op.wires.labels) if _is_use(op, each))


def _is_use(block: Block, drawn: Drawn) -> bool:
    inner = (op for op in nested(block.body) if isinstance(op, Block))
    return block.title == drawn.name and not any(op.title == drawn.name for op in inner)
