"""Make a variational adversary from what a user or a config names."""

import inspect
from typing import Any

import torch

from qlp_lab.attack.ansatz import Ansatz, ModuleAnsatz, Shape, resolved
from qlp_lab.attack.separated import Separated
from qlp_lab.attack.variational import Layered, Seat, Unitary, Variational
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.rules.compiled import Rules

_LAYERS = 4


def adversary_of(
    rules: Rules, ansatz: Any, shape: Shape | None, work_qubits: int, argument: str = "shape"
) -> Variational:
    """``ansatz`` is ``"unitary"``, ``"layered"``, a function or a module."""

    def at(seat: Seat) -> Variational:
        if not len(seat.register):
            raise InputError("work_qubits is 0, and the game gives the adversary no wire. Use 1.")
        if callable(ansatz):
            return _users(rules, seat, ansatz, shape, argument)
        return _named(rules, seat, ansatz, shape)

    if rules.ending.answers:
        return Separated(rules, work_qubits, at)
    return at(Seat.of(rules, work_qubits))


def _users(rules: Rules, seat: Seat, given: Any, shape: Any, argument: str) -> Variational:
    is_module = isinstance(given, torch.nn.Module)
    if isinstance(given, type):
        raise InputError(f"ansatz is the class {given.__name__}. Give {given.__name__}(...).")
    if shape is not None:
        if is_module and "turn" in inspect.signature(given.forward).parameters:
            raise InputError(
                f"{argument} is {shown(shape)}, and the module has its own weights. Leave it out."
            )
        return Ansatz(rules, seat, given, shape)
    if not is_module:
        raise InputError(
            f"{argument} is missing. Give the sizes of the weights that one call of the ansatz "
            "takes, such as shape=lambda n: (4, n, 3) for n wires, or [4, wires, 3] in a config."
        )
    return ModuleAnsatz(rules, seat, given)


def _named(rules: Rules, seat: Seat, name: Any, shape: Shape | None) -> Variational:
    if isinstance(name, str) and name == "optimal":
        raise InputError(
            "ansatz is 'optimal', which is solved and not trained. Use "
            "result = run(game, {'adversary.name': 'optimal'}), and then "
            "Adversary.load(result['run_dir'], game=game)."
        )
    if not isinstance(name, str) or name not in ("unitary", "layered"):
        choices = suggest(name, ["unitary", "layered"])
        raise InputError(f"ansatz is {shown(name)}. {choices} Or give ansatz(weights, wires).")
    if name == "unitary":
        if shape is not None:
            raise InputError(f"shape is {shown(shape)}, and unitary has its own. Leave it out.")
        return Unitary(rules, seat)
    wires = len(seat.register)
    sizes = (_LAYERS, wires, 3) if shape is None else resolved(shape, wires)
    if sizes[1:] != (wires, 3):
        raise InputError(f"shape is {sizes}. For layered, give (layers, {wires}, 3).")
    return Layered(rules, seat, sizes[0])


def party_of(adversary: Variational) -> Variational:
    """Give the adversary or, with players, the splitter. All parties' turns have one form."""
    return adversary.parties[0] if isinstance(adversary, Separated) else adversary


def module_of(adversary: Variational) -> torch.nn.Module | None:
    """Give the user's module that holds the adversary's parameters, if there is one."""
    party = party_of(adversary)
    return party.function if isinstance(party, ModuleAnsatz) else None
