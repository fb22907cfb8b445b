"""How tight two published bounds are at toy sizes, and what a planted slip does to each ladder."""

import sys
import tempfile

import qlp_lab

WIDTH, BEFORE, SLIP = (f"construction.options.{key}" for key in ("width", "before", "slip"))
STUDIES = {
    "one_way_hiding": [
        *({WIDTH: width, "game.queries": q} for width, q in ((2, 1), (3, 1), (4, 1), (3, 2))),
        {WIDTH: "limit", "game.queries": 4},
        {SLIP: True},
    ],
    "reprogramming": [
        *({WIDTH: width, BEFORE: q} for width, q in ((1, 1), (2, 1), (3, 1), (2, 2))),
        {SLIP: True},
    ],
}

for config in sys.argv[1:] or STUDIES:
    for overrides in STUDIES[config]:
        with tempfile.TemporaryDirectory() as out:
            ladder = qlp_lab.ladder(config, overrides, search=False, out=out)
        print(f"{config}, {overrides}\n{ladder!r}\n", flush=True)
