"""How long games with classical calls, budgets and a random permutation take."""

import time

import cvxpy  # noqa: F401 - part of start-up

import qlp_lab as lab
from qlp_lab import Call, Game, Register, Win, World, XorFunction


def table_against_compressed(classical: bool) -> Game:
    x, y = Register("x", 3), Register("y")
    H = lab.RandomOracle("H", x, y)

    def table(key: int) -> World:
        return World({"H": lambda: XorFunction(lambda x: key >> x & 1, x, y)})

    return Game(
        calls={"H": Call([x], [y], classical=classical)},
        worlds={"table": table, "compressed": World({"H": lambda: H(x, y)})},
        world_keys={"table": range(256)},
        queries=2,
    )


def search() -> Game:
    x, hit = Register("x", 4), Register("hit")

    def world(marked: int) -> World:
        return World(dict.fromkeys("QC", lambda: XorFunction(lambda x: x == marked, x, hit)))

    return Game(
        calls={"Q": Call([x], [hit]), "C": Call([x], [hit], classical=True)},
        worlds={"w": world},
        keys=range(16),
        queries={"Q": 1, "C": 2},
        win=Win([x], lambda marked, x: x == marked),
    )


def inverting() -> Game:
    x, y, image = Register("x", 3), Register("y", 3), Register("image", 3)
    P = lab.RandomPermutation("P", x)
    world = World(lambda: P(x, y), finish=lambda: P(x, image))
    return Game([x], [y], {"P": world}, win=Win([image], lambda key, image: image == 0))


JOBS = {
    "table against compressed, quantum": lambda: lab.equivalence(table_against_compressed(False)),
    "the same, classical": lambda: lab.equivalence(table_against_compressed(True)),
    "a preimage under a permutation of 8 points": lambda: lab.upper_bound(inverting()),
    "16 points, 1 quantum and 2 classical calls": lambda: lab.upper_bound(search()),
}
for title, job in JOBS.items():
    started, found = time.perf_counter(), job()
    print(f"{title}: {found!r} in {time.perf_counter() - started:.1f} s", flush=True)
