"""Look inside a game: its circuit with named registers, and its oracle's memory."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from qlp_lab.attack.moves import play
from qlp_lab.circuits import Block, Involution, Register, SelectSwap, XorFunction, join, record
from qlp_lab.circuits.boxes import Box, boxed
from qlp_lab.circuits.gates import changed_wires
from qlp_lab.circuits.losing import counted, counter, marks
from qlp_lab.circuits.operations import RegisterOperation
from qlp_lab.circuits.registers import by_register, lab_register, role_of
from qlp_lab.circuits.structure import queue
from qlp_lab.config.job import Job
from qlp_lab.config.schema import Trained
from qlp_lab.engines.sparse import simulate
from qlp_lab.errors import InputError, TooLargeError, suggest
from qlp_lab.games.game import Game, rules_of
from qlp_lab.jobs.build import build_game
from qlp_lab.jobs.players import script_of
from qlp_lab.jobs.resources import guarded, job_budget
from qlp_lab.jobs.trained import Finished
from qlp_lab.oracles.view import Term, memory_terms
from qlp_lab.reports import style
from qlp_lab.reports.qasm import GATES, layers
from qlp_lab.rules.recorded import Recorded

_SECONDS_PER_AMPLITUDE = 4e-4
_TITLES = {XorFunction: "XOR", Involution: "Exchange", SelectSwap: "Select"}


def one_world(job: Job, name: str | None) -> tuple[Game, Recorded]:
    """Build the game, and record the named world (by default the first) under its first key."""
    game = build_game(job)
    name = name or next(iter(game.worlds))
    if name not in game.worlds:
        raise InputError(
            f"--world is '{name}'. {suggest(name, game.worlds)} Others need game.worlds=[...]."
        )
    return game, rules_of(game).branches.recorded(name, game.key_space.key(0))


def memory(job: Job, world_name: str | None, moves: Sequence[str] | None) -> list[Term]:
    """Play moves and return the oracle's memory. The default is the config's or game's script."""
    with guarded(job):
        game, recorded = one_world(job, world_name)
        if not game.playbook:
            raise InputError(
                "memory plays named moves, and this game has none. For circuits of your own, "
                "call qlp_lab.show_memory."
            )
        world = recorded.world
        default = script_of(job, rules_of(game)) or next(
            iter(rules_of(game).playbook.scripts.values())
        )

        def circuit() -> None:
            world.prepare()
            ops = record(lambda: play(world, default if moves is None else moves))
            queue(counted(ops, counter(marks(ops))))

        limits = job.config.limits
        start = simulate(record(world.prepare), limits.max_amplitudes)
        amplitudes = len(start) << len(start.turned)
        if amplitudes * _SECONDS_PER_AMPLITUDE > (seconds := job_budget(job).seconds):
            raise TooLargeError(
                f"the game starts with {amplitudes:,} amplitudes, too many to follow within "
                f"limits.seconds, {seconds:g}. Raise that limit, or lower the sizes."
            )
        return memory_terms(circuit, world.memory, limits.max_amplitudes)


def diagram(job: Job, world_name: str | None, depth: int, trained: Finished | None = None) -> Any:
    """Make a tape to draw. A dot marks a register that is read; ``depth`` opens subroutines.

    A trained ``layered`` or ``custom`` adversary has a line for each wire, with its gates.
    """
    with guarded(job):
        game, world = one_world(job, world_name)
        ops = list(world.prepare)
        chosen = job.config.adversary
        apart: Sequence[Hashable] = ()
        if isinstance(chosen, Trained):
            work = chosen.work_qubits if isinstance(chosen.work_qubits, int) else 1
            work = trained.result["work_qubits"] if trained else work
            handed = {n: lab_register(f"work of {n}", work) for n in game.players}
            own = [*join(game.public, *handed.values() or [lab_register("work", work)]).wires]
            apart = own if trained and chosen.name in GATES and not handed else ()
            for done in range(game.queries + 1):
                title = _title(done, game, chosen.name) if trained else "Turn"
                with qml.QueuingManager.stop_recording():
                    ops += layers(trained, done) if trained and apart else [Box(title, own)]
                ops += world.query(done) if done < game.queries else []
            with qml.QueuingManager.stop_recording():
                players = game.players.items()
                ops += [Box(name, join(*p.registers, handed[name]).wires) for name, p in players]
        else:
            script = script_of(job, rules_of(game)) or next(
                iter(rules_of(game).playbook.scripts.values())
            )
            moves = trained.result["moves"] if trained else script
            played = record(lambda: play(world.world, moves))
            ops += counted(played, world.losses or counter(marks(played)))
        ops += world.finish
        registers = by_register([*game.public.wires, *(w for op in ops for w in op.wires)])
        line = {w: f"{name} ({_width(r)})" for name, r in registers.items() for w in r.wires}
        line |= {wire: str(wire) for wire in apart}
        with qml.QueuingManager.stop_recording():
            boxes = [box for op in ops for box in _boxes(op, line, depth, ())]
    used = {name for box in boxes for name in box.wires}
    return qml.tape.QuantumScript(boxes), [n for n in dict.fromkeys(line.values()) if n in used]


@style.paper()
def picture(tape: Any, lines: Sequence[str]) -> Any:
    """Plot what ``diagram`` returns. No box covers a line that its operation leaves alone."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = FigureCanvasAgg(Figure()).figure
    with qml.QueuingManager.stop_recording():
        tape = qml.tape.QuantumScript([boxed(op, 2) for op in tape.operations])
    names = {"ha": "right", "va": "center", "fontsize": 13, "parse_math": False}
    with matplotlib.rc_context():  # PennyLane's drawer sets its own style.
        qml.drawer.tape_mpl(tape, lines, decimals=2, label_options=names, fig=figure)
    return figure


def _width(register: Register) -> int | str:
    return "limit" if role_of(register.wires[0]) else len(register)


def _title(done: int, game: Game, adversary: str) -> str:
    rules = rules_of(game)
    by_helstrom = rules.ending.is_guess and not rules.objective.by_key and adversary not in GATES
    measures = done == rules.queries and by_helstrom
    return "Measure" if measures else f"Turn {done + 1}"


def _name(op: Operator) -> str:
    if isinstance(op, RegisterOperation):
        return op.title if isinstance(op, Block) else op.name
    return op.label()


def _is_plain_gate(op: Operator) -> bool:
    """Whether PennyLane knows how to draw the operation, with its angles."""
    return type(op).__module__.startswith("pennylane.") and len(op.wires) > 0


def _boxes(
    op: Operator, line: dict[Hashable, str], depth: int, reads: tuple[Hashable, ...]
) -> Iterator[Operator]:
    if isinstance(op, Block) and (
        op.fn is not None or (depth > 0 and op.title not in ("H", "Lose"))
    ):
        conditions = tuple(wire for register in op.inputs for wire in register.wires)
        for inner in op.body:
            yield from _boxes(inner, line, depth - (op.fn is None), reads + conditions)
    elif _is_plain_gate(op) and all(line[w] == str(w) for w in op.wires):
        on_lines = op.map_wires(line)
        yield qml.ctrl(on_lines, list(dict.fromkeys(map(line.get, reads)))) if reads else on_lines
    elif len(op.wires):
        changed = changed_wires(op) or frozenset(op.wires)
        targets = list(dict.fromkeys(line[wire] for wire in op.wires if wire in changed))
        controls = [
            n for n in dict.fromkeys(map(line.get, (*reads, *op.wires))) if n not in targets
        ]
        box = Box(_TITLES.get(type(op)) or _name(op), targets)
        yield qml.ctrl(box, controls) if controls else box
