"""The Python variables that a user's function can reach: what they hold, and how to reset them."""

import operator
import random
import sys
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import count, islice
from types import CodeType, FunctionType, GeneratorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from qlp_lab.circuits import Register
from qlp_lab.shipped import is_library

PLAIN = (int, float, complex, Fraction, str, bytes, type(None), range, Register, np.number)
_MOST_VALUES = 20_000
_CACHED: Any = type(cache(int))
_UNSET = object()

Variables = dict[tuple[str, int], Any]


def variables(code: Any, in_dataclasses: bool = False) -> Variables:
    """Collect the plain values that ``code`` can reach, each under the name of its variable.

    With ``in_dataclasses``, also look into the dataclasses of libraries, such as a ``Game``.
    """
    plain = ((n, v) for n, v in _reached(code, in_dataclasses) if isinstance(v, PLAIN))
    return {
        (name, place): value if value == value else "nan"
        for place, (name, value) in enumerate(islice(plain, _MOST_VALUES))
    }


def saved(code: Any) -> Callable[[], None]:
    """Return a function that puts the variables of ``code`` back to what they hold now."""
    steps = [step for _, value in islice(_reached(code), _MOST_VALUES) for step in _resets(value)]

    def reset() -> None:
        for step in steps:
            step()

    return reset


def _reached(code: Any, in_dataclasses: bool = False) -> Iterator[tuple[str, Any]]:
    waiting, seen = deque([("", code)]), {}
    while waiting:
        name, value = waiting.popleft()
        if isinstance(value, PLAIN):
            yield name, value
        elif id(value) not in seen:
            seen[id(value)] = value
            yield name, value
            waiting.extend(_parts(name, value))
            if in_dataclasses and is_dataclass(value):
                waiting.extend((f.name, getattr(value, f.name, None)) for f in fields(value))


def _resets(value: Any) -> Iterator[Callable[[], object]]:
    if isinstance(value, dict | set | list | deque):
        yield partial(_refill, value, list(value.items() if isinstance(value, dict) else value))
    elif isinstance(value, FunctionType):
        for cell in value.__closure__ or ():
            if cell != type(cell)():
                yield partial(setattr, cell, "cell_contents", cell.cell_contents)
        if not is_library(value.__code__.co_filename):
            for name in _names(value.__code__):
                yield partial(_rebind, value.__globals__, name, value.__globals__.get(name, _UNSET))
            yield from _resets(vars(value))
    elif isinstance(value, _CACHED):
        if not value.cache_info().currsize:
            yield value.cache_clear
    elif isinstance(value, type):
        for name, held in vars(value).items() if _is_users(value) else ():
            if isinstance(held, PLAIN) and not name.startswith("_"):
                yield partial(type.__setattr__, value, name, held)
    elif not isinstance(value, PLAIN) and (isinstance(value, SimpleNamespace) or _is_users(value)):
        yield from _resets(getattr(value, "__dict__", None))


def _refill(container: Any, items: list[Any]) -> None:
    if isinstance(container, dict):
        for key in container.keys() - {key for key, _ in items}:
            del container[key]
        for key, item in items:
            if container.get(key, _UNSET) is not item:
                container[key] = item
    else:
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(items)


def _rebind(names: dict[str, Any], name: str, value: Any) -> None:
    if value is _UNSET:
        names.pop(name, None)
    else:
        names[name] = value


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    torch = sys.modules.get("torch")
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
    elif torch and isinstance(value, torch.Tensor | torch.Generator):
        held = value.get_state() if isinstance(value, torch.Generator) else value
        yield name, repr(held.flatten()[:_MOST_VALUES].tolist())
    elif isinstance(value, bytearray | array):
        yield name, bytes(value[:_MOST_VALUES])
    elif isinstance(value, _CACHED):
        yield name, value.__wrapped__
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
