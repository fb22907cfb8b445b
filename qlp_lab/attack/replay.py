"""Play a frozen adversary again on lightning, as a check on the engine that trained it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from pennylane.operation import Operator

from qlp_lab.attack.on_device import GameCircuit
from qlp_lab.attack.on_sparse import ScriptedPlay, ScriptEngine
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Unitary, Variational, Weights
from qlp_lab.circuits import join, record
from qlp_lab.circuits.losing import counted, counter, marks
from qlp_lab.circuits.registers import lab_register
from qlp_lab.engines.packed import MAX_PACKED_WIRES, LookedUpOracle, PackedOracle
from qlp_lab.engines.profiles import Profile, profile
from qlp_lab.errors import TooLargeError
from qlp_lab.games.keys import own_key
from qlp_lab.games.win import award
from qlp_lab.rules.compiled import Rules
from qlp_lab.rules.endings import Judged

DEVICE = "lightning.qubit"
_SECONDS_PER_AMPLITUDE, _SECONDS_PER_GATE = 1.5e-9, 2e-4
_MAX_KEYS = 8


@dataclass(frozen=True)
class Replay:
    """How far the replay is from the search, on the first ``keys`` keys.

    Attributes:
        difference: the largest difference of a key's value.
        packed: the worlds whose own circuit was too wide or too slow, and which ran as their
            derived matrices on a renumbered memory.
    """

    device: str
    difference: float
    keys: int
    packed: tuple[str, ...] = ()


class PackedCircuit(GameCircuit):
    """A game's circuit in which the oracle's memory holds only the number of its state."""

    _matrices = 0
    """How many of the judge's first gates are the matrices of a finish."""

    def __init__(self, adversary: Variational, name: str, key: Any, sparse: bool = False):
        self.adversary, rules = adversary, adversary.rules
        oracle = rules.branches.multiplexer(name, key)
        registers = [join(*part) for part in rules.ports]
        self.oracle = PackedOracle(oracle, rules.queries, *registers)
        if sparse:
            self.oracle = LookedUpOracle(oracle, rules.queries, *registers)
        elif len(self.oracle.memory) > MAX_PACKED_WIRES:
            raise TooLargeError(
                f"world '{name}' reaches {len(oracle.states):,} memory states, and lightning can "
                f"replay {2**MAX_PACKED_WIRES}"
            )
        self.prepare, self.judge = record(self.oracle.prepare), []
        rounds = [record(partial(self.oracle.query, done)) for done in range(rules.queries)]
        losses = counter(sum(map(marks, rounds)))
        self.rounds = [counted(ops, losses) for ops in rounds]
        self.branch, self.losses = (name, key), losses
        if isinstance(ending := rules.ending, Judged):
            score = ending.score(name, key, oracle, oracle.support(rules.queries))
            if score.judgement is not None:
                outcome = lab_register("finish")
                self.judge = record(
                    partial(self.oracle.measure, rules.queries, score.judgement, outcome)
                )
                self._matrices = len(self.judge)
                self.judge += record(partial(award, float, [outcome], losses))
            else:
                table, registers = self.oracle.payoff(rules.queries, score.table)
                self.judge = ending.before(own_key(name, key)) + record(
                    partial(award, table, registers, losses)
                )

    def lowered(self, profile: Profile) -> GameCircuit:
        """Decompose only the judge's circuit. A replay takes no gradient, so matrices can stay."""
        self.judge[self._matrices :] = profile.native(self.judge[self._matrices :])
        return self


def circuit_forms(rules: Rules) -> list[type[GameCircuit]]:
    """List the circuits that can play a game, with its own first."""
    forms = [GameCircuit] if rules.schedule.playable else []
    return forms if rules.ending.answers else [*forms, PackedCircuit]


def replay(
    adversary: Variational,
    weights: Weights,
    keys: Sequence[Any],
    values: np.ndarray,
    seconds: float,
) -> Replay:
    """Replay the adversary on lightning, under as many keys as the time allows."""
    lightning, signs = profile(DEVICE), adversary.rules.branches.signs
    order = adversary.rules.objective.order(values)
    keys, values = [keys[i] for i in order], values[order]
    first: dict[str, GameCircuit] = {}
    cost = 0.0
    for name in signs:
        for form in circuit_forms(adversary.rules):
            first[name] = form(adversary, name, keys[0])
            needed = _cost(first[name], lightning, weights)
            if needed <= seconds / len(signs):
                break
        else:
            raise TooLargeError(f"world '{name}' would take longer than limits.replay_seconds")
        cost += needed
    count = min(len(keys), _MAX_KEYS, max(1, int(seconds / 5 / cost)))
    lightning = replace(lightning, given=lightning.open())

    def chance(name: str, key: Any) -> float:
        circuit = first[name]
        if key is not keys[0]:
            circuit = type(circuit)(adversary, name, key).lowered(lightning)
        return float(lightning.qnode(lambda: circuit(weights), diff_method=None)())

    replayed = [
        sum(sign * chance(name, key) for name, sign in signs.items()) for key in keys[:count]
    ]
    packed = tuple(name for name, circuit in first.items() if isinstance(circuit, PackedCircuit))
    return Replay(DEVICE, float(np.abs(values[:count] - replayed).max()), count, packed)


def replay_script(play: ScriptedPlay, weights: Weights, key: Any, seconds: float) -> Replay:
    """Replay a script on lightning under one key. Raise TooLargeError if it does not fit."""
    lightning = profile(DEVICE)
    for name in play.rules.branches.signs:
        ops = play.circuit(name, key)
        wires = len({wire for op in ops for wire in op.wires} | set(join(*play.measured).wires))
        if wires > (lightning.max_wires or 0):
            raise TooLargeError(f"world '{name}' has {wires} wires")
        if _seconds(lightning.native(ops), wires) > seconds / len(play.rules.branches.signs):
            raise TooLargeError(f"world '{name}' would take longer than limits.replay_seconds")
    again = ScriptedPlay(play.rules, play.script, profile=lightning)
    ours, theirs = (Scorer(ScriptEngine(each, [key])).by_key(weights) for each in (play, again))
    return Replay(DEVICE, abs((ours - theirs).item()), 1)


def _cost(circuit: GameCircuit, lightning: Profile, weights: Weights) -> float:
    try:
        lightning.require_fit(circuit.wires)
        with warnings.catch_warnings():  # The compiled engine has met every input that is reached.
            warnings.filterwarnings("ignore", ".* This device cannot check whether")
            circuit.lowered(lightning)
    except TooLargeError:
        return float("inf")
    adversary, queries = circuit.adversary, circuit.adversary.rules.queries
    dense = isinstance(adversary, Unitary)
    passes = (queries + 2) * adversary.dimension if dense else 2 * weights["parameters"].numel()
    gates = [*circuit.prepare, *chain(*circuit.rounds), *circuit.judge]
    return _seconds(gates, circuit.wires) + passes * 2**circuit.wires * _SECONDS_PER_AMPLITUDE


def _seconds(gates: Sequence[Operator], wires: int) -> float:
    """Estimate lightning's time: each gate visits the amplitudes that meet its controls."""
    passes = 0.0
    for gate in gates:
        controls = len(getattr(gate, "control_wires", ()))
        width = len(gate.wires) - controls
        passes += 2.0 ** (min(width, MAX_PACKED_WIRES) - controls)
    return passes * 2**wires * _SECONDS_PER_AMPLITUDE + (len(gates) + 100) * _SECONDS_PER_GATE
