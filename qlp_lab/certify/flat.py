"""Write a game as the flat list of gates and truth tables that ``checker.py`` reads."""

import json
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qlp_lab import checker
from qlp_lab.circuits import (
    Block,
    Involution,
    Register,
    SelectSwap,
    XorFunction,
    gates,
    join,
    unpack,
)
from qlp_lab.circuits.blocks import as_block
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.engines.joint import Span
from qlp_lab.engines.multiplexer import Multiplexer
from qlp_lab.errors import TooLargeError
from qlp_lab.rules.compiled import Rules
from qlp_lab.rules.endings import Judged
from qlp_lab.rules.split import Split

Gate = dict[str, Any]


class _Rows(dict[str, Any]):
    """A truth table that computes each row when the checker first asks for it."""

    def __init__(self, function: Callable[..., Any], widths: Sequence[int]):
        self._function, self._widths = function, widths

    def __missing__(self, key: str) -> Any:
        value = self._function(*unpack(int(key), self._widths))
        self[key] = value if isinstance(value, float) else int(value)
        return self[key]


class FlatGame:
    """A game's gates, with circuits for this many rounds. Its tables fill as the checker runs."""

    def __init__(self, rules: Rules, rounds: int):
        if rules.schedule.names:
            raise TooLargeError("a game of moves, as at infinite width, has no list of gates")
        self._rules, self._places = rules, list[dict[Hashable, int]]()
        self._tables, self._matrices, self._circuits = list[Any](), dict[str, int](), list[Any]()
        keys: dict[str, int] = {}
        branches = []
        for name, key, chance in rules.branches:
            keys[name] = number = keys.get(name, -1) + 1
            about = {"world": list(rules.branches.signs).index(name), "weight": float(chance)}
            branches.append(about | {"key": number, **self._branch(name, key, rounds)})
        self.data: dict[str, Any] = {
            "worlds": list(rules.branches.signs),
            "queries": int(rules.queries),
            "scope": rules.scope.plain(),
            "stops": rules.scope.stops,
            "worst_case": rules.objective.by_key,
            "adversary": [len(join(*part)) for part in rules.ports],
            "players": [len(each) for each in rules.ending.answers],
            "wires": max(map(len, self._places)),
            "branches": branches,
            "circuits": self._circuits,
            "tables": self._tables,
            "matrices": list(map(json.loads, self._matrices)),
        }
        self.game = checker.Game(self.data)

    def states(self, name: str, span: Span, oracles: Sequence[Multiplexer], chosen: Any) -> Any:
        """Write a span of the branches ``chosen``, whose oracles these are, as named arrays."""
        own, owners = np.divmod(span.states, len(oracles))
        bits = np.zeros((len(own), self.data["wires"]), np.uint8)
        for i, (oracle, branch) in enumerate(zip(oracles, chosen, strict=True)):
            rows, wires = np.flatnonzero(owners == i), oracle.memory.wires
            values = checker.spelled([oracle.states[s] for s in own[rows]], len(wires))
            listed = [j for j, wire in enumerate(wires) if wire in self._places[branch]]
            bits[np.ix_(rows, [self._places[branch][wires[j]] for j in listed])] = values[:, listed]
        arrays = {"basis": span.basis, "branches": np.array(chosen, np.int64)[owners]}
        return {f"{name}.{k}": v for k, v in (arrays | {"states": np.packbits(bits, 1)}).items()}

    def _branch(self, name: str, key: Any, rounds: int) -> dict[str, Any]:
        rules, ending = self._rules, self._rules.ending
        world = rules.branches.recorded(name, key)
        known = join(rules.public, *ending.answers).wires
        self._places.append({wire: place for place, wire in enumerate(known)})
        count = 1 if world.repeats else min(rounds, world.most_queries or rounds)
        found: dict[str, Any] = {
            "prepare": self._circuit(world.prepare),
            "queries": [self._circuit(world.query(done)) for done in range(count)],
            "repeats": bool(world.repeats and not world.exact_for),
            "lost": self._wires(world.losses.wires),
        }
        if world.repeats and world.exact_for:
            found["queries"] *= rounds
        if not ending.is_guess:
            win = cast(Judged, ending).win
            found["finish"] = self._circuit([*world.finish, *cast(Judged, ending).before(key)])
            found["payoff"] = self._table(lambda *v: float(win.payoff(key, *v)), win.registers)
        if ending.answers:
            found["questions"] = list(cast(Split, ending).asked(name, key))
        return found

    def _wires(self, labels: Sequence[Hashable]) -> list[int]:
        places = self._places[-1]
        return [places.setdefault(wire, len(places)) for wire in labels]

    def _table(self, function: Callable[..., Any], reads: Sequence[Register]) -> int:
        wires = self._wires([wire for register in reads for wire in register.wires])
        self._tables.append({"wires": wires, "rows": _Rows(function, list(map(len, reads)))})
        return len(self._tables) - 1

    def _circuit(self, ops: Sequence[Operator]) -> int:
        with qml.QueuingManager.stop_recording():
            self._circuits.append([gate for op in ops for gate in self._gates(op, [])])
        return len(self._circuits) - 1

    def _gates(self, op: Operator, when: list[int]) -> Iterator[Gate]:
        if isinstance(op, XorFunction | Involution):
            targets = self._wires(op.target.wires)
            yield {"when": when, "targets": targets, "xor": self._table(op.evaluate, op.reads)}
        elif isinstance(op, SelectSwap):
            for index, cell in enumerate(op.cells[1:], 1):
                chosen = self._table(partial(_selects, op, index), op.inputs)
                for source, target in (cell, op.cells[0]), (op.cells[0], cell), (cell, op.cells[0]):
                    copy, targets = self._table(int, [source]), self._wires(target.wires)
                    yield {"when": [*when, chosen], "targets": targets, "xor": copy}
        elif isinstance(op, Block):
            inner = when if op.fn is None else [*when, self._table(op.evaluate, op.inputs)]
            yield from (gate for each in op.body for gate in self._gates(each, inner))
        elif isinstance(op, RegisterOperation):
            raise TooLargeError("a game at infinite width has no list of gates")
        elif isinstance(op, qml.ops.Controlled) and (len(op.wires) > 2 or not gates.by_matrix(op)):
            yield from self._gates(as_block(op), when)
        elif gates.by_matrix(op):
            matrix = gates.unitary(op)
            text = json.dumps([matrix.real.tolist(), matrix.imag.tolist()])
            number = self._matrices.setdefault(text, len(self._matrices))
            yield {"when": when, "targets": self._wires(op.wires.labels), "matrix": number}
        else:
            yield from (gate for each in gates.pieces(op) for gate in self._gates(each, when))


def _selects(op: SelectSwap, index: int, *values: int) -> bool:
    return op.evaluate(*values) == index
