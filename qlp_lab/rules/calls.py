"""Games with several oracles, each of which is a named call.

A schedule is compiled into the oracle's own gates, so that every engine plays the same experiment.
What it measures goes onto the fresh wires of a *record*, which the adversary can know as well.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial
from operator import not_
from typing import Any

import numpy as np
import pennylane as qml

from qlp_lab import origin
from qlp_lab.circuits import (
    Block,
    Register,
    XorFunction,
    bits_for,
    flip,
    join,
    record,
    subroutine,
    when,
)
from qlp_lab.circuits.noise import dilating, noise_in, record_this_branch, transcript
from qlp_lab.circuits.registers import lab_register, mask_of
from qlp_lab.circuits.structure import increment, queue
from qlp_lab.errors import InputError, OracleError, shown, suggest
from qlp_lab.games import requirements
from qlp_lab.games.call import Call
from qlp_lab.games.listing import SURVEYED_KEYS, Listed
from qlp_lab.games.world import Circuit, World
from qlp_lab.rules.phases import Phase, budgets_of
from qlp_lab.rules.schedule import Ports, Schedule, position

END = "end"
"""The name under which an adversary ends a phase."""


class NamedCalls(Schedule):
    """Each query is one of several calls. Where there is a choice, the register ``call`` makes it.

    In a phase with budgets, any value of ``call`` that the budgets do not allow ends the phase. A
    register that one call reads and another XORs onto is exchanged with the oracle.
    """

    def __init__(
        self,
        calls: Mapping[str, Call],
        queries: int | tuple[Phase, ...],
        given: Ports,
        listed: Mapping[str, Listed],
        controlled: bool = False,
    ):
        self.calls, self._given, self._listed = calls, given, listed
        self.phases = None if isinstance(queries, int) else queries
        self._by_round = [phase for phase in self.phases or () for _ in range(phase.rounds)]
        can_end = any(not phase.required for phase in self._by_round)
        choices = len(calls) if self.phases is None else (len(calls) + 1) * can_end
        self.selector = lab_register("call", bits_for(max(choices, 1)))
        self.skip = lab_register("skip", int(controlled))
        self.own = [register for register in (self.selector, self.skip) if len(register)]
        read, written, both = (
            dict.fromkeys(r for call in calls.values() for r in getattr(call, part))
            for part in ("address", "answer", "exchanged")
        )
        both = dict.fromkeys([*(r for r in read if r in written), *both, *given.exchanged])
        address, answer = ([r for r in part if r not in both] for part in (read, written))
        ports = Ports([*self.own, *address], answer, list(both), given.held)
        rounds = queries if isinstance(queries, int) else len(self._by_round)
        super().__init__(ports, rounds, self.phases is None)
        self._port = [r for part in ports[:3] for r in part]
        self.scope = replace(
            self.scope,
            phases=tuple(phase.plain for phase in self.phases or ()),
            stops=not any(phase.required for phase in self.phases or ()),
            controlled=controlled,
            classical=tuple(name for name, call in calls.items() if call.classical),
        )

    @property
    def budgets(self) -> dict[str, int]:
        if self.phases is None:
            return dict.fromkeys([*self.calls, ""], self.rounds)
        return budgets_of(self.phases, self.calls)

    def attributes(self) -> dict[str, Any]:
        return self.ports._asdict()

    def played(self, name: str, written: World) -> World:
        circuits = circuits_of(name, written, self.calls, self._noisy)
        if not self._by_round:
            return replace(written, query=partial(self._freely, circuits))
        if not (len(self.skip) or self.scope.classical or len(self.selector)):
            return replace(written, query=[circuits[str(p.plain)] for p in self._by_round])
        return replace(written, query=[partial(self._within, p, circuits) for p in self._by_round])

    def relaxed(self) -> Sequence[Schedule]:
        """Drop the budgets, and first the measurements too. A fixed order stays."""
        if any(phase.required for phase in self._by_round):
            return ()
        quantum = {name: replace(call, classical=False) for name, call in self.calls.items()}
        versions = [quantum] * bool(self.scope.classical) + [self.calls] * bool(self._by_round)
        controlled = bool(len(self.skip))
        return [
            NamedCalls(each, self.rounds, self._given, self._listed, controlled)
            for each in versions
        ]

    def choice(self, done: int, name: Any) -> int:
        if not self._by_round:
            return position(name, list(self.calls), done)
        phase = self._by_round[done]
        position(name, [*phase.budgets, *[END] * (not phase.required)], done)
        return 0 if phase.required else [*self.calls, END].index(name)

    def call_in(self, done: int, value: Callable[[Register], int]) -> tuple[str, list[Register]]:
        name = self._chosen(done, value(self.selector) if len(self.selector) else 0)
        if name is None:
            return END, []
        unused = _registers(self.calls) - _registers({name: self.calls[name]}) | {self.selector}
        return name, [r for r in self._port if r not in unused]

    def read_only(self, done: int, sent: np.ndarray) -> np.ndarray | int:
        port = join(*self._port)
        chosen = (self._chosen(done, value) for value in range(2 ** len(self.selector)))
        masks = [mask_of(port, join(*self.calls[name].address)) if name else 0 for name in chosen]
        return np.array(masks)[sent >> len(port) - len(self.selector)]

    @cached_property
    def _noisy(self) -> Container[str] | None:
        return noisy_calls(self._listed, self.calls) if self.own else None

    def _chosen(self, done: int, value: int) -> str | None:
        """Name the call that a query asks for. With no phases, a larger value is the last call."""
        names = list(self.calls)
        if not self._by_round:
            return names[min(value, len(names) - 1)]
        phase = self._by_round[done]
        if phase.required:
            return str(phase.plain)
        return names[value] if value < len(names) and names[value] in phase.budgets else None

    def _freely(self, circuits: Mapping[str, Circuit]) -> None:
        seen = self._record(self.calls, 0)
        for name, circuit in circuits.items():
            with when(self.selector, lambda value, name=name: self._chosen(0, value) == name):
                self._make(name, circuit, seen)

    def _within(self, phase: Phase, circuits: Mapping[str, Circuit]) -> None:
        """Play one round of a phase."""
        if phase.required:
            name = str(phase.plain)
            self._make(name, circuits[name], self._record(phase.budgets, 0))
            return
        counts, names = phase.counts, list(self.calls)
        every, over = join(*counts.values()), lab_register(f"phase {phase.number} is over")
        whole = self._record(phase.budgets, 1 + len(every))
        ends, so_far, seen = whole.split(1, len(every), len(whole) - 1 - len(every))

        def is_out(value: int, is_over: int, *made: int) -> bool:
            name = names[value] if value < len(names) else ""
            left = phase.budgets.get(name, 0) - dict(zip(counts, made, strict=True)).get(name, 0)
            return not is_over and left <= 0

        XorFunction(is_out, [self.selector, over, *counts.values()], ends)
        XorFunction(int, ends, over)
        XorFunction(lambda ends, made: made * ends, [ends, every], so_far)
        for name, count in counts.items():
            number = names.index(name)
            with when([self.selector, over], lambda value, over, n=number: value == n and not over):
                increment(count)
                if self.calls[name].classical:
                    XorFunction(int, every, so_far)
                self._make(name, circuits[name], seen)

    def _record(self, names: Container[str], more: int) -> Register:
        """Make a round's record. It has room for any classical call, and for ``more`` wires."""
        classical = [call for name, call in self.calls.items() if call.classical and name in names]
        widths = [len(join(*call.address, *call.answer, self.skip)) for call in classical]
        return transcript(more + (bits_for(len(self.calls) + 1) + max(widths) if widths else 0))

    def _make(self, name: str, circuit: Circuit, seen: Register) -> None:
        call = self.calls[name]
        unless_skipped = when(self.skip, not_) if len(self.skip) else nullcontext()
        if not call.classical:
            with unless_skipped:
                circuit()
            return
        asked, answer = join(self.skip, *call.address), join(*call.answer)
        widths = bits_for(len(self.calls) + 1), len(asked), len(answer)
        which, question, reply, _ = seen.split(*widths, len(seen) - sum(widths))
        flip(which, 1 + list(self.calls).index(name))
        XorFunction(int, asked, question)
        with unless_skipped:
            with qml.QueuingManager.stop_recording():
                gates = circuit().map_wires(dict(zip(answer.wires, reply.wires, strict=True)))  # type: ignore[attr-defined]
            queue([gates])
        XorFunction(int, reply, answer)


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
    ops, is_noisy = noise_in(partial(requirements.applied, circuit, title))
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
    for register in _registers(calls) - _registers({name: call}):
        if not touched.isdisjoint(set(register.wires) - set(_own_wires(call))):
            error = OracleError(
                f"{title} touches the adversary's register '{register.name}'. List it in that "
                "Call, or use a private register."
            )
            raise origin.at(origin.defined(circuit), error)
    return block


def _own_wires(call: Call) -> Sequence[object]:
    return join(*call.address, *call.answer, *call.exchanged).wires


def _registers(calls: Mapping[str, Call]) -> set[Register]:
    return {r for call in calls.values() for r in (*call.address, *call.answer, *call.exchanged)}
