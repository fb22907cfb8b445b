"""Games with several oracles, each of which is a named call."""

from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qlp_lab import origin
from qlp_lab.circuits import Block, Register, bits_for, join, record, subroutine, when
from qlp_lab.circuits.noise import dilating, noise_in, record_this_branch
from qlp_lab.circuits.registers import lab_register, mask_of
from qlp_lab.circuits.structure import queue
from qlp_lab.errors import InputError, OracleError, shown, suggest
from qlp_lab.games import rules
from qlp_lab.games.kinds import SURVEYED_KEYS, Listed, Ports, Queries
from qlp_lab.games.world import Circuit, World
from qlp_lab.scope import Scope


@dataclass(frozen=True)
class Call:
    """One of several oracles in a game, described by the adversary's registers that it uses.

    List the calls by name in ``Game(calls=...)``, and give each :class:`~qlp_lab.World` a dict with
    a circuit for each name. Different calls may share registers.

    Args:
        address: the registers that this oracle reads.
        answer: the registers that this oracle XORs onto.

    Raises:
        InputError: if two registers of this call share a wire.

    Example:
        Two oracles ``F`` and ``G`` are one random function, or two independent ones. The adversary
        asks each once:

        >>> import qlp_lab as lab
        >>> x, u = lab.Register("x"), lab.Register("u")
        >>> f, g = lab.RandomOracle("f", x, u), lab.RandomOracle("g", x, u)
        >>> same = lab.World({"F": lambda: f(x, u), "G": lambda: f(x, u)})
        >>> apart = lab.World({"F": lambda: f(x, u), "G": lambda: g(x, u)})
        >>> calls = {"F": lab.Call([x], [u]), "G": lab.Call([x], [u])}
        >>> game = lab.Game(calls=calls, worlds={"same": same, "apart": apart}, queries=["F", "G"])
        >>> lab.equivalence(game).first_difference
        2
    """

    address: Sequence[Register] = ()
    answer: Sequence[Register] = ()

    @origin.located
    def __post_init__(self) -> None:
        for name in ("address", "answer"):
            object.__setattr__(self, name, rules.registers(getattr(self, name), f"Call's {name}"))
        both = join(*self.address, *self.answer)
        if len(set(both.wires)) < len(both):
            raise InputError(f"a Call's registers ({both.name}) share a wire. List each once.")


class Order(int):
    """A number of queries, together with the call that each of them makes."""

    calls: tuple[str, ...] = ()


def order_of(names: Sequence[Any], calls: Mapping[str, Call]) -> Order:
    if not calls:
        raise InputError(f"queries is {shown(names)}, and the game has no calls. Give a number.")
    for name in names:
        if not isinstance(name, str) or name not in calls:
            raise InputError(f"queries has {shown(name)}. {suggest(name, calls)}")
    order = Order(len(names))
    order.calls = tuple(names)
    return order


class NamedCalls(Queries):
    """Each query is one of several calls: in a fixed order, or chosen by the register ``call``.

    A register that one call reads and another XORs onto is exchanged with the oracle.
    """

    def __init__(
        self,
        calls: Mapping[str, Call],
        order: Sequence[str],
        given: Ports,
        listed: Mapping[str, Listed],
    ):
        self.calls, self.order, self._listed = calls, order, listed
        self.scope = Scope(order=tuple(order), stops=not order)
        self.selector = lab_register("call", 0 if order else bits_for(len(calls)))
        read, written = (
            dict.fromkeys(r for call in calls.values() for r in getattr(call, part))
            for part in ("address", "answer")
        )
        self.ports = Ports(
            [self.selector] * bool(len(self.selector)) + [r for r in read if r not in written],
            [r for r in written if r not in read],
            [*(r for r in read if r in written), *given.exchanged],
            given.held,
        )
        self._port = [r for part in self.ports[:3] for r in part]

    def played(self, name: str, written: World) -> World:
        circuits = circuits_of(name, written, self.calls, self._noisy)
        if self.order:
            return replace(written, query=[circuits[call] for call in self.order])

        def query() -> None:
            for call, circuit in circuits.items():
                with when(self.selector, lambda value, call=call: self._chosen(0, value) == call):
                    circuit()

        return replace(written, query=query)

    def call_in(self, done: int, value: Callable[[Register], int]) -> tuple[str, list[Register]]:
        name = self._chosen(done, value(self.selector) if len(self.selector) else 0)
        unused = _registers(self.calls) - _registers({name: self.calls[name]}) | {self.selector}
        return name, [r for r in self._port if r not in unused]

    def read_only(self, done: int, sent: np.ndarray) -> np.ndarray | int:
        port = join(*self._port)
        chosen = (self._chosen(done, value) for value in range(2 ** len(self.selector)))
        masks = [mask_of(port, join(*self.calls[name].address)) for name in chosen]
        return np.array(masks)[sent >> len(port) - len(self.selector)]

    @cached_property
    def _noisy(self) -> Container[str] | None:
        return noisy_calls(self._listed, self.calls) if len(self.selector) else None

    def _chosen(self, done: int, value: int) -> str:
        """Name the call that a query makes. Any larger selector value means the last call."""
        names = list(self.calls)
        return self.order[done] if self.order else names[min(value, len(names) - 1)]


def noisy_calls(listed: Mapping[str, Listed], calls: Mapping[str, Call]) -> set[str]:
    """Find the calls that have a measurement or a channel in any world that the game lists."""
    found: set[str] = set()
    for name, each in listed.items():
        for world in each.surveyed():
            with suppress(Exception):  # Playing the world reports its failure.
                for call, circuit in _by_call(name, world, calls).items():
                    if call not in found:
                        with dilating("survey") as noise:
                            record(circuit)
                        found |= {call} if noise.happens else set()
    return found


def circuits_of(
    name: str, world: World, calls: Mapping[str, Call], noisy: Container[str] | None
) -> dict[str, Circuit]:
    """Wrap a world's circuit for each call as one operation, which has the call's name.

    The world records whether each call in ``noisy`` was made. ``noisy`` is None if the adversary
    has no choice of call, and so there is nothing to record.
    """
    given = _by_call(name, world, calls)
    return {call: partial(_applied, name, call, given[call], calls, noisy) for call in calls}


def _by_call(name: str, world: World, calls: Mapping[str, Call]) -> Mapping[str, Circuit]:
    given = world.query
    if not isinstance(given, Mapping):
        if len(calls) > 1 or not callable(given):
            raise InputError(
                f"world '{name}' has no named calls, and the game has [{', '.join(calls)}]. "
                "Give World a dict with a circuit for each."
            )
        given = dict.fromkeys(calls, given)
    for call in given.keys() - calls.keys():
        raise InputError(f"world '{name}' has the call {shown(call)}. {suggest(call, calls)}")
    for call in (call for call in calls if call not in given):
        raise InputError(f"world '{name}' lacks the call '{call}'. Add a circuit for it.")
    return given


def _applied(
    world: str,
    name: str,
    circuit: Circuit,
    calls: Mapping[str, Call],
    noisy: Container[str] | None,
) -> Block:
    title, call = f"the call '{name}' of world '{world}'", calls[name]
    ops, is_noisy = noise_in(partial(rules.applied, circuit, title))
    if is_noisy and noisy is not None and name not in noisy:
        raise OracleError(
            f"{title} is noisy under a few keys, and under none of the {SURVEYED_KEYS} that were "
            "sampled. Every key has to record whether a noisy call was made: add "
            "qml.measure(wire) on an unused private wire to this call, under every key."
        )

    @subroutine(name)
    def whole() -> None:
        if noisy is not None and name in noisy:
            record_this_branch()
        queue(ops)

    block = whole()
    touched = set(block.wires.labels)
    for register in _registers(calls) - {*call.address, *call.answer}:
        if not touched.isdisjoint(set(register.wires) - set(_own_wires(call))):
            error = OracleError(
                f"{title} touches the adversary's register '{register.name}'. List it in that "
                "Call, or use a private register."
            )
            raise origin.at(origin.defined(circuit), error)
    return block


def _own_wires(call: Call) -> Sequence[object]:
    return join(*call.address, *call.answer).wires


def _registers(calls: Mapping[str, Call]) -> set[Register]:
    return {r for call in calls.values() for r in (*call.address, *call.answer)}
