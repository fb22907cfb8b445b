"""How a game and a world show themselves, in the terminal and in Jupyter. No circuit is run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any

from qlp_lab.circuits import Register
from qlp_lab.display import html_table

_ROLES = {
    "address": "the oracle reads it",
    "answer": "the oracle XORs onto it",
    "exchanged": "the oracle may do anything to it",
    "held": "the oracle never touches it",
}
_MOST_NAMES, _MOST_ROWS = 6, 40


class GameView:
    """The text and the HTML table that show a ``Game``."""

    @property
    def registers(self: Any) -> dict[str, Register]:
        """The adversary's registers by name. A second one of the same name is ``name#2``.

        In Jupyter a game shows a table of these registers and their fields, with what each holds.
        """
        found: dict[str, Register] = {}
        for register in (register for role in _ROLES for register in getattr(self, role)):
            names = (f"{register.name}#{n}" if n > 1 else register.name for n in count(1))
            found[next(name for name in names if name not in found)] = register
        return found

    def __repr__(self: Any) -> str:
        widths = (f"{name}[{len(r)}]" for name, r in self.registers.items() if len(r))
        return f"<Game: {_summary(self)}; registers {_listed(widths) or 'none'}>"

    def _repr_html_(self: Any) -> str:
        rows = [
            row
            for role, means in _ROLES.items()
            for register in getattr(self, role)
            for row in _rows(register, f"{role}: {means}")
        ]
        notes = [f"Moves: {_listed(self.kind.names)}."] if self.kind.names else []
        notes += [f"Calls: {_listed(self.calls)}."] if self.calls else []
        if self.win:
            notes.append(f"A win depends on {_listed(r.name for r in self.win.registers)}.")
        notes += [f"Players: {_listed(self.players)}."] if self.players else []
        notes += [self.covers] if self.covers else []
        heads = "register", "wires", "role", "holds"
        return _table(f"Game: {_summary(self)}", heads, rows, notes)


class WorldView:
    """The text and the HTML table that show a ``World``."""

    def __repr__(self) -> str:
        return f"<World: {'; '.join(f'{part} = {text}' for part, text in _parts(self))}>"

    def _repr_html_(self) -> str:
        return _table("World", ("part", "is"), _parts(self))


def _summary(game: Any) -> str:
    names = list(map(repr, game.worlds))
    if game.win or len(names) != 2:
        goal = f"{'win in' if game.win else 'worlds'} {_listed(names) or 'none'}"
    else:
        goal = "tell {} from {}".format(*names)
    one, many = ("move", "moves") if game.kind.names else ("query", "queries")
    counts = [_number(game.keys_of(name).count) for name in game.worlds]
    keys = " and ".join(counts if game.world_keys else counts[:1]) or "no"
    calls = f"{int(game.queries)} {one if game.queries == 1 else many}"
    return (
        f"{goal}, {calls}, {keys} key{'s' * (keys != '1')}{', worst case' * bool(game.worst_case)}"
    )


def _number(value: int) -> str:
    if value < 10**9:
        return f"{value:,}"
    return f"{'over ' * (value.bit_count() > 1)}2^{value.bit_length() - 1}"


def _rows(register: Register, role: str) -> Iterator[Sequence[object]]:
    if len(register):
        yield register.name, len(register), role, register.about
        for part in register.fields.values():
            yield from _rows(part, "")


def _parts(world: Any) -> list[tuple[str, str]]:
    named = isinstance(world.query, Mapping)
    prepare, finish = _called(world.prepare), _called(world.finish)
    parts = {
        "query": _listed(world.query if named else map(_called, world.circuits)),
        "prepare": "" if prepare == "nothing" else prepare,
        "finish": "" if finish == "nothing" else finish,
        "memory": _listed(memory.register.name for memory in world.memory),
        "ancillas": _listed(register.name for register in world.ancillas if len(register)),
        "moves": _listed(world.moves),
    }
    return [(part, text) for part, text in parts.items() if text]


def _called(circuit: Any) -> str:
    while isinstance(circuit, partial):
        circuit = circuit.func
    return str(getattr(circuit, "__name__", type(circuit).__name__))


def _listed(names: Iterable[object]) -> str:
    every = [text if len(text) <= 60 else f"{text[:57]}..." for text in map(str, names)]
    more = len(every) - _MOST_NAMES
    return ", ".join(every[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)


def _table(
    title: str, heads: Sequence[str], rows: Sequence[Sequence[object]], notes: Sequence[str] = ()
) -> str:
    if len(rows) > _MOST_ROWS:
        notes = [f"{len(rows) - _MOST_ROWS} more rows are left out.", *notes]
    return html_table(title, rows[:_MOST_ROWS], header=heads, notes=notes)
