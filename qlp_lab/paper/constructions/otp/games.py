"""Games on a one-time or one-shot program."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from qlp_lab.games.game import Game
from qlp_lab.games.keyspace import KeySpace
from qlp_lab.games.symmetries import IfTheyHold, WithOutput
from qlp_lab.games.win import Win
from qlp_lab.games.world import World
from qlp_lab.paper.constructions.otp.config import OTP
from qlp_lab.paper.constructions.otp.scripts import Access, Values, linear_maps
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.primitives.subspace import LinearMap, SubspaceKey, subspace_keys
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function


def build(c: OTP, game: Any, load: Load) -> Game:
    f = subjects.function(load, c.function)
    return chosen(game, f, subspace_keys(c.token.n, f.input_bits))


def chosen(game: Any, f: Function, keys: KeySpace[TokenKey]) -> Game:
    if game.name == "forge":
        return forge(f, keys, game.worlds[0], game.queries, game.verification)
    return distinguish(f, keys, game.worlds, game.queries, game.verification)


def distinguish(
    f: Function,
    keys: KeySpace[TokenKey],
    worlds: Sequence[str] = ("real", "simulated"),
    queries: int = 2,
    verification: bool = False,
) -> Game:
    """Build the game of one program oracle against another. The token starts in ``sigma``."""
    access = Access(f, keys.key(0), verification)
    return Game(
        access.address,
        [access.port.u],
        {name: partial(access.world, name, queries) for name in worlds},
        keys,
        queries=queries,
        playbook=access.playbook(),
        relabelling=access.relabelled if isinstance(keys.key(0), SubspaceKey) else None,
        words=access.words,
        symmetries=access.symmetries(keys.key(0)),
    )


def forge(
    f: Function,
    keys: KeySpace[TokenKey],
    world: str = "real",
    queries: int = 0,
    verification: bool = False,
) -> Game:
    """Build the game that is won by signing 0 (in ``sigma``) and 1 (in ``u``) under one serial."""
    width = keys.key(0).signature_bits
    access = Access(f, keys.key(0), verification and queries > 0, width)
    s, _, sigma, u = access.port

    def both_signed(key: TokenKey, s: int, first: int, second: int) -> bool:
        return key.verify(s, 0, first) and key.verify(s, 1, second)

    def without_oracle(key: TokenKey) -> World:
        return World(lambda: None, lambda: key.generate(s, sigma))

    def forged(change: LinearMap, *values: int) -> Values:
        """Move the signature of 0, and that of 1 in the last wires of ``u``."""
        *others, first, answer = values
        second = answer % 2**width
        return *others, change(0, first), answer ^ second ^ change(1, second)

    ends = [partial(forged, change) for change in linear_maps(keys.key(0))]
    during = access.symmetries(keys.key(0)) if queries else ends
    return Game(
        access.address if queries else (s, sigma),
        [u if queries else u.last(width)],
        {world: partial(access.world, world, queries) if queries else without_oracle},
        keys,
        queries=queries,
        win=Win([s, sigma, u.last(width)], both_signed),
        words=access.words if queries else None,
        symmetries=IfTheyHold(map(WithOutput, during, ends)),
    )
