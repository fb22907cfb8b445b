"""Refuse Python code that is not the same every time it is called.

The engines record a circuit once and call a classical function once for each input. So a count of
calls, or a draw from ``random``, would be frozen at its first value without anyone noticing.
"""

import operator
import random
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count, islice, product
from types import CodeType, FunctionType, GeneratorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.circuits import Block, Involution, Register
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.errors import OracleError
from qlp_lab.shipped import is_library

_WAY = (
    "It has to be the same every time. Keep a count in a private Register, and make a random "
    "choice from the game's keys or by hadamard on a private Register."
)
_PLAIN = (int, float, complex, str, bytes, type(None), range, Register, np.number)
_MOST_VALUES, _MOST_TWISTS = 20_000, 64


def is_shipped(function: Any) -> bool:
    """Whether a function is the lab's own, which its tests answer for."""
    while isinstance(function, partial):
        function = function.func
    home = getattr(function, "__globals__", {}).get("__name__", "")
    return home.startswith("qlp_lab.")


def repeatable(title: str, act: Callable[[], Any], code: Any, times: int) -> None:
    """``act`` has to return the same each time, and leave the variables of ``code`` alone.

    The first call may fill a cache. With ``code`` None, only the results are compared.
    """
    with _no_draws(title):
        first, before = act(), _variables(code)
        for done in range(1, times):
            again = act()
            after = _variables(code) if done == 1 else before
            for place in (p for p in before | after if before.get(p) != after.get(p)):
                raise OracleError(f"{title} changes the Python variable '{place[0]}'. {_WAY}")
            if again != first:
                raise OracleError(f"{title} differs from one call to the next. {_WAY}")


def behaviour(ops: Sequence[Operator], inputs: int, renumber: bool = False) -> list[Any]:
    """The gates of a circuit, and what its classical functions give on a few inputs."""
    numbers: dict[Hashable, int] = {}

    def describe(op: Operator) -> Any:
        wires = [numbers.setdefault(w, len(numbers)) if renumber else w for w in op.wires.labels]
        if not isinstance(op, RegisterOperation):
            data = [np.asarray(value).tobytes() for value in qml.math.unwrap(op.data)]
            return op.name, wires, data, list(getattr(op, "control_values", ()))
        reads = (*op.inputs, op.target) if isinstance(op, Involution) else op.inputs
        body = list(map(describe, op.body)) if isinstance(op, Block) else None
        return op.name, wires, op.fn and values(op.fn, reads, inputs), body

    return list(map(describe, ops))


def values(fn: Callable[..., Any], registers: Sequence[Register], most: int) -> list[Any]:
    """``fn`` on all inputs if there are few, and else on a fixed sample."""
    sizes, rng = [2 ** min(len(register), 12) for register in registers], random.Random(0)
    points = list(islice(product(*map(range, sizes)), most + 1))
    if len(points) > most:
        points = [tuple(map(rng.randrange, sizes)) for _ in range(most)]
    found: list[Any] = []
    for point in points:
        try:
            result = fn(*point)
            found.append(repr(result) if isinstance(result, (*_PLAIN, tuple, np.bool_)) else None)
        except Exception:  # The game may never reach this input. If it does, it fails there.
            found.append(None)
    return found


@contextmanager
def _own_draws() -> Iterator[list[object]]:
    """Empty if this thread has left ``random`` alone. A cluster's worker has others that use it."""
    if threading.current_thread() is threading.main_thread():
        yield [None]
        return
    calls, shared, outer = list[object](), vars(random)["_inst"], sys.getprofile()

    def note(frame: object, event: str, called: object) -> None:
        if event == "c_call" and getattr(called, "__self__", None) is shared:
            calls.append(called)

    sys.setprofile(note)
    try:
        yield calls
    finally:
        sys.setprofile(outer)


@contextmanager
def _no_draws(title: str) -> Iterator[None]:
    """Code that first seeds the shared generators, say with its key, is repeatable."""
    theirs = random.getstate(), np.random.get_state()
    random.seed()
    np.random.seed()
    try:
        before = _shared_generators()
        with _own_draws() as ours:
            yield
        after = _shared_generators()
    finally:
        random.setstate(theirs[0])
        np.random.set_state(theirs[1])
    for name, old, new in zip(("random", "np.random"), before, after, strict=True):
        if name == "random" and not ours:
            continue
        clone = random.Random()
        clone.setstate((3, old, None))
        for _ in range(_MOST_TWISTS if old != new else 0):
            if clone.getstate()[1][:-1] == new[:-1]:
                raise OracleError(f"{title} draws from {name}. {_WAY}")
            clone.getrandbits(32 * 624)


def _shared_generators() -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Two Mersenne twisters, each as 624 words and a position."""
    state: Any = np.random.get_state()
    return random.getstate()[1], (*state[1].tolist(), state[2])


def _variables(code: Any) -> dict[tuple[str, int], Any]:
    """The plain values that a function can reach, each under the name of its variable."""
    found: dict[tuple[str, int], Any] = {}
    waiting, seen, places = deque([("", code)]), {}, count()
    while waiting and len(found) < _MOST_VALUES:
        name, value = waiting.popleft()
        if isinstance(value, _PLAIN):
            found[name, next(places)] = value if value == value else "nan"
        elif id(value) not in seen:
            seen[id(value)] = value
            waiting.extend(_parts(name, value))
    return found


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, FunctionType):
        for variable, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            if cell != type(cell)():
                yield variable, cell.cell_contents
        if not is_library(value.__code__.co_filename):
            yield from ((n, value.__globals__.get(n)) for n in _names(value.__code__))
            yield "a default argument", (value.__defaults__, value.__kwdefaults__)
            yield from vars(value).items()
    elif isinstance(value, partial):
        yield name, (value.func, value.args, value.keywords)
    elif hasattr(type(value), "__self__"):
        yield name, (value.__self__, getattr(value, "__func__", None))
    elif isinstance(value, Mapping | list | tuple | set | frozenset | deque):
        items = value.items() if isinstance(value, Mapping) else value
        yield name, len(value)
        yield from ((name, item) for item in islice(items, _MOST_VALUES // 10))
    elif isinstance(value, GeneratorType):
        yield name, value.gi_frame and (value.gi_frame.f_lasti, dict(value.gi_frame.f_locals))
    elif isinstance(value, Iterator):
        yield name, repr(value) if isinstance(value, count) else operator.length_hint(value)
    elif isinstance(value, np.ndarray):
        yield name, value.flat[:_MOST_VALUES].tobytes()
    elif isinstance(value, np.random.Generator):
        yield name, value.bit_generator.state
    elif isinstance(value, np.random.RandomState):
        yield name, value.get_state()
    elif type(value) is random.Random:
        yield name, hash(value.getstate()[1])
    elif isinstance(value, SimpleNamespace) or _is_users(value):
        slots = {slot: getattr(value, slot, None) for slot in getattr(value, "__slots__", ())}
        own = {**getattr(value, "__dict__", {}), **slots}
        yield from ((n, v) for n, v in own.items() if n == "__call__" or not n.startswith("__"))
        yield name, getattr(value, "__bases__", type(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_users(value: Any) -> bool:
    """Whether a module, a class or an object's class is written by the user."""
    name = (value if isinstance(value, type) else type(value)).__module__
    module = value if isinstance(value, ModuleType) else sys.modules.get(name)
    file = getattr(module, "__file__", None)
    return not is_library(file) if file else module is None or module.__name__ == "__main__"
