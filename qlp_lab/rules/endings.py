"""How a play ends: with the adversary's guess, or with a judge. ``split.py`` has a third way."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from operator import or_
from typing import Any

import numpy as np
from pennylane.operation import Operator

from qlp_lab.circuits import Register, join, record
from qlp_lab.circuits.losing import marks
from qlp_lab.engines.judging import Score, expectation
from qlp_lab.engines.multiplexer import Multiplexer, matrix_on
from qlp_lab.errors import InputError, OracleError
from qlp_lab.games import requirements
from qlp_lab.games.keys import own_key
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.win import VERDICT, Win
from qlp_lab.results import Chances
from qlp_lab.rules import checking
from qlp_lab.rules.recorded import Recorded
from qlp_lab.rules.schedule import Schedule


class Ending:
    """The adversary guesses which of two worlds it is in. Its output is its first wire, measured.

    A ``lose_if`` aborts the experiment, whose output is then 0. The subclasses are the other
    endings.

    Attributes:
        name, measure: the kind of game and its value, as results call them.
        signs: the factor of each world's chance in the value.
        is_guess: whether the output is one bit, so that Helstrom's measurement is the best.
        reads: the registers that decide the outcome, other than a guess.
        answers: the registers that players write after the adversary's last turn.
    """

    name, measure, is_guess = "distinguish", "advantage", True
    signs: Sequence[int] = (1, -1)
    reads: Sequence[Register] = ()
    answers: Sequence[Register] = ()

    def goal(self, worlds: Sequence[str]) -> str:
        return f"tell {' from '.join(worlds)}"

    def chances(self, by_world: Mapping[str, float]) -> Chances:
        """Write each world's chance as the key of a result."""
        return {"chance_of_1": dict(by_world)}

    def judging(self, world: Recorded, key: Any) -> list[Operator]:
        """Record the gates that follow the adversary's last turn."""
        return []

    def output(self, own: Register) -> Register:
        """Give the wire that reads 1 for output 1 or a win, if the adversary has these wires."""
        return own[:1]

    def judged(self, public: Register) -> Register:
        """Give the wires that a score acts on beside the memory, for these of the adversary."""
        return public

    def script_output(self, key: Any, losses: Register, playbook: Playbook) -> list[Register]:
        """Apply what ends a script, and return the registers to measure."""
        if len(losses):
            raise InputError(
                "the world has a lose_if and the game has no win, which a script cannot play. Use "
                "the adversary unitary or layered."
            )
        return [*playbook.look()]

    def score(self, name: str, key: Any, oracle: Multiplexer, final: np.ndarray) -> Score:
        """Give what each outcome scores, on these final memory states."""
        return Score(np.ones((len(final), 1)))

    def can_hurt(self, world: Multiplexer | Recorded) -> bool:
        """Say whether a query can lower the value, whatever the adversary does with it."""
        return bool(len(world.losses))

    def require_pure(self, key: Any, effort: checking.Effort) -> None:
        return

    def require_fit(self, world: Recorded, has_finish: bool) -> None:
        if has_finish:
            raise requirements.NoWinError(
                f"world '{world.name}' has a finish, and the game has no win, so its adversary can "
                "neither win nor lose. Give the game a Win, or remove the finish."
            )


class Judged(Ending):
    """The world's ``finish`` runs, and a ``Win`` gives the payoff.

    Attributes:
        sees_memory: whether the ``Win`` reads a wire that the adversary does not have.
    """

    name, measure, is_guess = "win", "chance to win", False
    signs = (1,)

    def __init__(self, win: Win, public: Register, schedule: Schedule):
        self.win, self.public, self._schedule, self.reads = win, public, schedule, win.registers
        self.sees_memory = not set(join(*win.registers).wires) <= set(public.wires)

    def goal(self, worlds: Sequence[str]) -> str:
        return f"win in {', '.join(worlds)}"

    def chances(self, by_world: Mapping[str, float]) -> Chances:
        return {"chance_to_win": next(iter(by_world.values()))}

    def judging(self, world: Recorded, key: Any) -> list[Operator]:
        return world.finish + record(partial(self.win.judge, key, world.losses))

    def output(self, own: Register) -> Register:
        return VERDICT

    def judged(self, public: Register) -> Register:
        return self.public

    def script_output(self, key: Any, losses: Register, playbook: Playbook) -> list[Register]:
        return [self.win.judge(key, losses)]

    def score(self, name: str, key: Any, oracle: Multiplexer, final: np.ndarray) -> Score:
        key = own_key(name, key)
        before = self.before(key)
        basis = matrix_on(before, self.public, "Win.before") if self.win.before else None
        if not oracle.finish or not len(final):
            return Score(self._table(key, oracle, final), basis)
        ends = oracle.finished(final, before, self.win.registers, self.public)
        scores = np.array(self.win.payoffs(key, ends.values))[ends.groups]
        return Score(np.ones((len(final), 1)), judgement=expectation(ends.matrix, scores))

    def before(self, key: Any) -> list[Operator]:
        """Record ``Win.before`` under a world's own key."""
        if self.win.before is None:
            return []
        ops = requirements.recorded(partial(self.win.before, key), "Win.before")
        if marks(ops):
            raise OracleError("Win.before has a lose_if. Move it to the World's finish.")
        return ops

    def can_hurt(self, world: Multiplexer | Recorded) -> bool:
        return bool(len(world.losses) or world.finish or self.sees_memory)

    def require_pure(self, key: Any, effort: checking.Effort) -> None:
        checking.require_pure_win(self.win, key, effort)

    def require_fit(self, world: Recorded, has_finish: bool) -> None:
        return

    def _table(self, key: Any, oracle: Multiplexer, final: np.ndarray) -> np.ndarray:
        """Tabulate the payoff of each memory state with each basis state of ``public``."""
        registers = tuple(self.win.registers)
        private, rows = _distinct([oracle.values(r, final) for r in registers], len(final))
        public, columns = _shown(self.public, registers)
        each = (
            [tuple(map(or_, own, p)) for p in public] if any(own) else public for own in private
        )
        with self._schedule.watched():
            table = [self.win.payoffs(key, outcomes) for outcomes in each]
        return np.array(table, float).reshape(-1, len(public))[rows][:, columns]


@lru_cache(8)
def _shown(
    public: Register, registers: tuple[Register, ...]
) -> tuple[list[tuple[int, ...]], np.ndarray]:
    """List the distinct values that ``public`` gives the registers, and index its basis states."""
    states = range(2 ** len(public))
    values, index = _distinct(
        [[public.extract(s, r) for s in states] for r in registers], len(states)
    )
    return values, np.array(index)


def _distinct(columns: list[list[int]], count: int) -> tuple[list[tuple[int, ...]], list[int]]:
    seen: dict[tuple[int, ...], int] = {}
    index = [seen.setdefault(tuple(c[i] for c in columns), len(seen)) for i in range(count)]
    return list(seen), index
