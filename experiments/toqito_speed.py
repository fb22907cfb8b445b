"""The time of toqito's upper bound for two monogamy games, to set beside two_players.py.

It needs toqito and not the lab, so run it in an environment of its own.
"""

import time
from itertools import product

import numpy as np
from toqito.nonlocal_games.extended_nonlocal_game import ExtendedNonlocalGame

H, (j, k) = np.array([[1, 1], [1, -1]]) / 2**0.5, np.ogrid[:3, :3]
GAMES = {
    "bb84_2": [np.kron(a, b) for a, b in product((np.eye(2), H), repeat=2)],
    "unbiased_bases": [
        np.eye(3),
        *(np.exp(2j * np.pi * (j * k + m * j * j) / 3) / 3**0.5 for m in range(3)),
    ],
}
for name, bases in GAMES.items():
    size, count = len(bases[0]), len(bases)
    predicate = np.zeros((size, size, size, size, count, count), np.result_type(*bases))
    for x, a in product(range(count), range(size)):
        predicate[:, :, a, a, x, x] = np.outer(bases[x][:, a], bases[x][:, a].conj())
    game, started = ExtendedNonlocalGame(np.eye(count) / count, predicate), time.perf_counter()
    bound = game.commuting_measurement_value_upper_bound(1)
    print(f"{name}: {bound:.6f} in {time.perf_counter() - started:.1f} s", flush=True)
