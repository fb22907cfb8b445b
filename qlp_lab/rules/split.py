"""The ending in which the adversary splits its state between two players, who cannot talk."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

from qlp_lab import origin
from qlp_lab.circuits import Register, join
from qlp_lab.circuits.opaque import is_wide
from qlp_lab.errors import InputError, OracleError, TooLargeError, shown
from qlp_lab.games.game import Game
from qlp_lab.games.keys import own_key
from qlp_lab.games.player import Player
from qlp_lab.rules import checking
from qlp_lab.rules.endings import Judged
from qlp_lab.rules.recorded import Recorded
from qlp_lab.rules.schedule import Schedule
from qlp_lab.usercode import purity

_MOST_KEYS = 100_000


class Split(Judged):
    """Each player is told a value and answers. The ``Win`` sees the answers and private memory.

    So a score is an operator on the memory and on ``answers``, which take the place of the
    adversary's registers.
    """

    def __init__(self, game: Game, public: Register, schedule: Schedule):
        self.players, self._game, self._splitter = dict(game.players), game, public
        self.answers = [join(*player.registers) for player in self.players.values()]
        _require_supported(game, public, schedule, join(*self.answers))
        assert game.win is not None
        super().__init__(game.win, join(*self.answers), schedule)

    @cached_property
    def questions(self) -> list[dict[Hashable, int]]:
        """For each player, a number for each value that it can be told."""
        spaces = [self._game.keys_of(name) for name in self._game.worlds]
        if any(keys.count > _MOST_KEYS for keys in spaces):
            raise TooLargeError(
                f"a game with players takes at most {_MOST_KEYS:,} keys. Use fewer."
            )
        told = (
            dict.fromkeys(self._told(n, k) for keys in spaces for k in keys) for n in self.players
        )
        return [{value: number for number, value in enumerate(values)} for values in told]

    def asked(self, name: str, key: Any) -> tuple[int, ...]:
        """Give the number of each player's question, in one world under one key."""
        pairs = zip(self.players, self.questions, strict=True)
        return tuple(numbers[self._told(player, own_key(name, key))] for player, numbers in pairs)

    def require_pure(self, key: Any, effort: checking.Effort) -> None:
        super().require_pure(key, effort)
        for name, player in self.players.items():
            told = player.told
            purity.repeatable(f"what '{name}' is told", partial(self._told, name, key), told, 2)

    def require_fit(self, world: Recorded, has_finish: bool) -> None:
        early = {w for op in (*world.prepare, *world.query(0)) for w in op.wires}
        for name, answer in zip(self.players, self.answers, strict=True):
            if not early.isdisjoint(answer.wires):
                raise OracleError(
                    f"world '{world.name}' touches '{answer.name}', the register of player "
                    f"'{name}', before the split. A player starts at 0 and has no queries: hand "
                    "the state to the adversary under held."
                )
        if not {w for op in world.finish for w in op.wires}.isdisjoint(self._splitter.wires):
            raise OracleError(
                f"the finish of world '{world.name}' touches the adversary's registers, which it "
                "has split between the players. Use the players' registers and private memory."
            )

    def _told(self, name: str, key: Any) -> Hashable:
        told = self.players[name].told
        with origin.blamed(origin.defined(told)):
            value = told(key) if told else None
            try:
                hash(value)
            except TypeError:
                raise InputError(
                    f"player '{name}' is told {shown(value)}, which is not hashable. Return a "
                    "number, a text or a tuple."
                ) from None
        return value


def _require_supported(game: Game, public: Register, schedule: Schedule, answers: Register) -> None:
    players: list[Player] = list(game.players.values())
    read = set(join(*game.win.registers).wires) if game.win else set()
    wide = schedule.names or any(is_wide(r) for player in players for r in player.registers)
    for wrong, problem in (
        (len(players) != 2, f"has {len(players)} of them, and the lab takes exactly two."),
        (not game.win, "has no win. Give a Win that reads their registers."),
        (wide, "has a wide register. Use finite widths."),
        (game.worst_case, "has worst_case. The lab takes only the mean: remove worst_case."),
        (
            len({*public.wires, *answers.wires}) < len(public) + len(answers),
            "lists one of their registers twice. Give each player registers of its own.",
        ),
        (
            read & set(public.wires),
            "has a Win that reads the adversary's registers, which it has split between the "
            "players. Read the players' registers and private memory only.",
        ),
    ):
        if wrong:
            raise InputError(f"the game has players, and {problem}")
