"""The queue in which the lab records a circuit. It refuses slips that PennyLane lets by."""

import functools
import warnings
from collections.abc import Callable, Iterator
from contextlib import ContextDecorator, contextmanager
from typing import Any, Generic, ParamSpec, TypeVar

from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue, QueuingManager

from qlp_lab import origin
from qlp_lab.circuits.registers import Register
from qlp_lab.errors import IgnoredWarning, InputError

P = ParamSpec("P")
T = TypeVar("T")


class Recording(AnnotatedQueue):
    """A queue that notes on each operation which line of the user's code has applied it."""

    def __init__(self) -> None:
        super().__init__()
        self.unentered: list[WithBlock[Any]] = []

    def append(self, obj: Any, **kwargs: Any) -> None:
        if isinstance(obj, Operator) and "origin" not in vars(obj):
            vars(obj)["origin"] = origin.here()
        super().append(obj, **kwargs)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        super().__exit__(kind, error, traceback)
        forgotten = [block for block in self.unentered if not block.is_used]
        for block in forgotten:
            block.is_used = True
        if kind is not None:
            return
        if forgotten:
            raise origin.at(forgotten[0].place, InputError(forgotten[0].advice))
        for op in self.queue:
            if not hasattr(op, "writes"):
                _require_wires(op)


def _require_wires(op: Any) -> None:
    for wire in getattr(op, "wires", ()):
        if isinstance(wire, Register):
            error = InputError(
                f"{getattr(op, 'name', 'a measurement')} is given the Register '{wire.name}' as a "
                f"wire. Give its wires, as in {wire.name}.wires or {wire.name}.wires[0]."
            )
            raise origin.at(origin.of(op), error)


class WithBlock(ContextDecorator, Generic[T]):
    """A context manager that notices if it is made and never entered."""

    def __init__(self, name: str, manager: Any):
        self._manager, self.place, self.is_used = manager, origin.here(), False
        self.advice = (
            f"{name}(...) is called without 'with', and so does nothing to the gates after it. "
            f"Write: with {name}(...): and indent those gates."
        )
        if isinstance(queue := QueuingManager.active_context(), Recording):
            queue.unentered.append(self)

    def __enter__(self) -> T:
        self.is_used = True
        entered: T = self._manager.__enter__()
        return entered

    def __exit__(self, *failure: Any) -> Any:
        return self._manager.__exit__(*failure)

    def __call__(self, circuit: Any) -> Any:
        self.is_used = True
        return self._manager(circuit)

    def __del__(self) -> None:
        if not self.is_used:  # In a QNode of the user's own, where the lab cannot raise.
            warnings.warn(f"{self.advice} (at {self.place})", IgnoredWarning, stacklevel=2)


def with_block(generator: Callable[P, Iterator[T]]) -> Callable[P, WithBlock[T]]:
    """Work like ``contextmanager``, but make it an error to leave out the ``with``."""
    manager = contextmanager(generator)

    @functools.wraps(generator)
    def made(*args: P.args, **kwargs: P.kwargs) -> WithBlock[T]:
        return WithBlock(generator.__name__, manager(*args, **kwargs))

    return made
