"""Print an oracle's private memory as a superposition of databases or stacks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qlp_lab.circuits import join, record
from qlp_lab.circuits.ownership import Renaming
from qlp_lab.circuits.registers import by_register
from qlp_lab.engines.sparse.simulate import simulate
from qlp_lab.limits import MAX_AMPLITUDES
from qlp_lab.oracles.base import Memory, Oracle, short

_KETS = 4


class Term(NamedTuple):
    """One basis state of the memory, and the adversary's state that goes with it."""

    memory: str
    probability: float
    rest: list[tuple[complex, str]]
    """The first few amplitudes, each with the other registers that are not 0."""
    amplitudes: int


def memory_terms(
    circuit: Callable[[], object], memory: Sequence[Memory], max_amplitudes: int = MAX_AMPLITUDES
) -> list[Term]:
    """The state after the circuit, grouped by what the memory holds; the likeliest first."""
    renaming = Renaming(ops := record(circuit))
    state = simulate(renaming.applied(ops), max_amplitudes)
    state.settle()
    registers = [renaming.register(part.register) for part in memory]
    values, groups = state.distinct(registers)
    private = set(join(*registers).wires)
    others = by_register(wire for wire in state.layout.wires if wire not in private)
    columns = {name: state.read(others[name].wires) for name in sorted(others)}
    narrow = [column for column in columns.values() if column.dtype != object]
    rows_of = np.split(np.lexsort([*narrow[::-1], groups]), np.cumsum(np.bincount(groups))[:-1])

    def label(row: int) -> str:
        held = ((name, int(column[row])) for name, column in columns.items())
        return " ".join(f"{name}={short(value)}" for name, value in held if value) or "0"

    terms = [
        Term(
            ", ".join(part.show(v) for part, v in zip(memory, value, strict=True)),
            float(np.sum(np.abs(state.amplitudes[rows]) ** 2)),
            [(complex(state.amplitudes[row]), label(row)) for row in rows[:_KETS]],
            len(rows),
        )
        for value, rows in zip(values, rows_of, strict=True)
    ]
    return sorted(terms, key=lambda term: (-round(term.probability, 12), term.memory))


def format_terms(terms: Sequence[Term], most: int = 12) -> str:
    """One line for each memory state: its probability, itself, and the other registers."""
    lines = []
    for term in terms[:most]:
        kets = [f"{_amplitude(amplitude)} |{label}>" for amplitude, label in term.rest]
        more = f" ... {term.amplitudes} terms" if term.amplitudes > _KETS else ""
        lines.append(f"{term.probability:6.4f}  |{term.memory}>  ({' '.join(kets)}{more})")
    if len(terms) > most:
        rest = sum(term.probability for term in terms[most:])
        lines.append(f"{rest:6.4f}  in {len(terms) - most} more memory states")
    return "\n".join(lines)


def show_memory(circuit: Callable[[], object], oracle: Oracle, most: int = 12) -> str:
    """The oracle's memory after a circuit that queries it."""
    return format_terms(memory_terms(circuit, oracle.memory), most)


def _amplitude(value: complex) -> str:
    return f"{value.real:+.3f}" if abs(value.imag) < 1e-12 else f"+({value:.3f})"
